"""Lossless networks whose secure dispatch can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from batchopf.sweep.secure import screening, stepper
from tests.opf.networks import line, named, stressed, tiny, unit
from tests.secure.support import intact_row, secure_space

BY_MW = {"flow_limit": "mw"}


def two_circuits(ratings=(60, 60), dear_unit=200):
    """100 MW of load behind two circuits, with power at $10 before them and at $30 behind."""
    units = [unit(1, 10), unit(2, 30, p_max=dear_unit)]
    return tiny([0, 100], units, [line(1, 2, rating) for rating in ratings])


def test_one_circuit_must_carry_all_the_imports():
    row = intact_row(secure_space(two_circuits((60, 80)), BY_MW, branches="all"))
    assert (row.outcome.status, row.outcome.penalty_cost) == ("optimal", 0)
    assert (row.outcome.cost, row.outcome.security_cost) == approx((1800, 800), abs=0.01)
    assert row.outcome.details.buses.price_p == approx([10, 30], abs=1e-3)
    assert row.outcome.congestion_rent == approx(60 * 20, rel=1e-4)
    (((contingency, kind, branch), price),) = row.listed("bindings", "shadow_price").items()
    assert (contingency, kind[:4], branch, price) == ("branch:2", "flow", 1, approx(20, abs=1e-3))


def test_a_plain_opf_that_is_secure_costs_no_more():
    row = intact_row(secure_space(two_circuits((150, 150)), BY_MW, branches="all"))
    assert (row.outcome.status, row.outcome.cost, row.outcome.security_cost) == ("optimal", approx(1000), 0)
    assert not row.listed("bindings", "limit")


def test_an_excess_is_bought_while_its_expected_price_is_below_the_saving():
    steps = {"flow": [[5, 100], [10, 150], [np.inf, 250]]}
    row = intact_row(secure_space(two_circuits((60, 99)), BY_MW, branches=[2], probability=0.1, soft=steps))
    assert row.outcome.status == "relaxed"
    assert row.outcome.details.generators.pg == approx([75, 25], abs=1e-3)
    assert row.outcome.penalty_cost == approx(5 * 10 + 10 * 15, abs=0.01)
    assert row.listed("violations", "amount") == approx(
        {("branch:2", "flow_from", 1): 15, ("branch:2", "flow_to", 1): 15}, abs=1e-3
    )


def test_many_contingencies_that_exceed_one_limit_each_pay():
    """The loss of any of 40 idle spurs changes nothing, but brings in the lower rating."""
    spurs = [line(1, bus) for bus in range(3, 43)]
    case = tiny([0, 100] + [0] * 40, [unit(1, 10), unit(2, 30)], [line(1, 2, 200), *spurs])
    case.branches.rate_b[0] = 60
    for price, imported in ((0.45, 100), (0.55, 60)):  # against a saving of $20, or 40 times $0.5
        keys = {"branches": list(range(2, 42)), "rating": "B", "soft": {"flow": price}}
        found = intact_row(secure_space(case, BY_MW, **keys)).outcome
        assert found.details.generators.pg[0] == approx(imported, abs=1e-2)


def test_only_monitored_limits_are_kept():
    row = intact_row(secure_space(two_circuits((60, 80)), BY_MW, {"branches": [2]}, branches="all"))
    assert row.outcome.details.generators.pg[0] == approx(80, abs=1e-3)


def test_an_interface_is_kept_when_a_unit_is_lost():
    """The two units that remain share the lost one's output by Pmax, so half of it is imported."""
    units = [unit(1, 10), unit(2, 30), unit(2, 5, p_max=40)]
    imports = {"interfaces": [{"name": "imports", "branches": [1], "max": 70}]}
    row = intact_row(secure_space(tiny([0, 120], units, [line(1, 2)]), imports, generators=[3]))
    assert row.outcome.details.generators.pg == approx([50, 30, 40], abs=1e-3)
    assert row.listed("bindings", "shadow_price") == approx({("gen:3", "interface_max", 1): 20}, abs=1e-3)


def test_the_least_violation_where_no_dispatch_is_secure():
    row = intact_row(secure_space(two_circuits((60, 80), dear_unit=30), BY_MW, branches="all"))
    assert (row.outcome.status, row.outcome.shed_mw) == ("relaxed", 0)
    assert row.listed("violations", "amount")["branch:2", "flow_from", 1] == approx(10, abs=1e-3)
    assert row.outcome.penalty_cost == approx(10 * 10_000, rel=1e-4)
    assert row.statuses == {"branch:1": "secure", "branch:2": "violated"}
    assert "after 1 contingency (branch:2)" in row.outcome.message


def test_a_limit_that_costs_more_than_shedding_is_still_kept():
    row = intact_row(secure_space(two_circuits(), BY_MW | {"shed_price": 15}, branches="all"))
    assert (row.outcome.status, row.outcome.cost) == ("optimal", approx(1800, abs=0.01))


def test_a_hopeless_contingency_gives_way_to_one_that_can_be_kept():
    """Losing branch 2 overloads three branches in a row unless bus 4 makes 140 MW, which it cannot.
    Losing branch 6 allows its unit only 50 MW, and that is the smaller overload to accept."""
    lines = [
        line(1, 2, x=1e-2),
        line(1, 4, x=1e-2),
        line(2, 3, x=1e-2),
        line(3, 4, x=1e-2),
        line(4, 5),
        line(4, 5),
    ]
    case = tiny([0, 0, 0, 200, 0], [unit(1, 10, p_max=300), unit(5, 30, p_max=100)], lines)
    case.branches.rate_b[[0, 2, 3, 4]] = 60, 60, 60, 50
    row = intact_row(secure_space(case, BY_MW, branches=[2, 6], rating="B"))
    assert row.statuses == {"branch:2": "violated", "branch:6": "secure"}
    assert row.outcome.details.generators.pg == approx([150, 50], abs=1e-2)


def weak_tie(local_unit):
    """Without the strong circuit, the weak one carries 1.1 * 1.1 / 2 p.u. at the very most."""
    units = [unit(1, 10, q_max=500), unit(2, 30, p_max=local_unit, q_max=500), unit(3, 40)]
    lines = [line(1, 2), line(1, 2, x=2.0), line(1, 3, rating=40), line(1, 3, rating=40)]
    return tiny([0, 100, 60], units, lines)


def test_a_collapse_is_prevented():
    row = intact_row(secure_space(weak_tie(local_unit=100), BY_MW, branches="all"))
    assert row.outcome.status == "optimal"
    assert row.outcome.details.generators.pg[1] == approx(100 - 60.5, abs=1)
    assert row.listed("bindings", "shadow_price")["branch:1", "collapse", 1] == approx(20, rel=0.05)


def test_a_deep_collapse_is_prevented_by_no_more_than_it_takes():
    """Bus 2 has no MVAr, and its unit takes up half the losses. So the most that it may import is that
    through z = r / 2 + jx into a resistance, which is V^2 / (2 (|z| + r / 2))."""
    units = [unit(1, 10, p_max=900, q_max=900), unit(2, 30, p_max=900, q_max=0)]
    case = tiny([0, 300], units, [line(1, 2, x=0.02), line(1, 2, x=0.5)])
    case.branches.r[1] = 0.2
    row = intact_row(secure_space(case, branches=[1], voltage=[0.1, 1.5]))
    assert row.outcome.status == "optimal"
    assert 300 - row.outcome.details.generators.pg[1] == approx(121 / (2 * (abs(0.1 + 0.5j) + 0.1)), abs=0.5)


def test_a_collapse_that_nothing_prevents_leaves_the_others_secure():
    row = intact_row(secure_space(weak_tie(local_unit=10), BY_MW, branches="all"))
    assert list(row.statuses.values()) == ["collapsed", "secure", "secure", "secure"]
    assert row.outcome.details.generators.pg[1:] == approx([10, 20], abs=0.1)
    assert row.listed("violations", "amount") == approx({("branch:1", "load_shed", 2): 29.5}, abs=1)
    assert (row.outcome.status, row.outcome.shed_mw) == ("relaxed", 0)


def test_an_area_keeps_the_reserve_that_the_loss_of_its_unit_needs():
    case = tiny([0, 150], [unit(1, 30), unit(2, 10, p_max=100), unit(2, 12, p_max=100)], [line(1, 2)])
    case.buses.area[1] = 2
    row = intact_row(secure_space(case, generation={"responders": "area"}, generators=[2]))
    assert row.outcome.status == "optimal"
    assert row.outcome.details.generators.pg == approx([50, 100, 0], abs=0.2)


def test_no_more_reserve_is_kept_than_is_needed_when_keeping_it_cuts_the_losses():
    """The two units of bus 1 may give together just what one of them can give alone."""
    units = [unit(1, 10, p_max=200), unit(1, 10, p_max=120), unit(2, 30)]
    case = tiny([100, 100], units, [line(1, 2)])
    case.buses.area[1], case.branches.r[0] = 2, 0.15
    row = intact_row(secure_space(case, generation={"responders": "area"}, generators=[1]))
    assert row.outcome.status == "optimal"
    assert row.outcome.details.generators.pg[:2].sum() == approx(120, abs=0.2)


def test_a_change_of_voltage_is_kept_within_its_limit():
    case, outages = stressed(named("pglib:case14_ieee"), 0.7), {"branches": [1, 3, 7], "voltage": [0.9, 1.1]}
    free = intact_row(secure_space(case, {"flow_limit": "none"}, **outages))
    held = intact_row(secure_space(case, {"flow_limit": "none"}, {"voltage_deviation": 0.02}, **outages))
    assert held.outcome.status == "optimal"
    assert held.outcome.cost > free.outcome.cost + 0.1
    assert "v_drop" in {kind for _, kind, _ in held.listed("bindings", "limit")}


@pytest.mark.parametrize("soft", [{}, {"flow": 3.0}])
def test_a_study_too_large_to_solve_whole_each_round_reaches_the_same_cost(monkeypatch, soft):
    case = stressed(named("pglib:case57_ieee"), 0.8)
    case = replace(case, branches=replace(case.branches, rate_b=np.minimum(case.branches.rate_a, 150)))
    keys = {"branches": list(range(1, 29)), "rating": "B", "voltage": [0.8, 1.2], "soft": soft}
    whole = intact_row(secure_space(case, **keys)).outcome
    for module in (screening, stepper):
        monkeypatch.setattr(module, "AFFORDABLE", 100)
    partial = intact_row(secure_space(case, **keys)).outcome
    assert whole.security_cost > 0.001 * whole.cost
    assert partial.status == whole.status
    assert partial.cost + partial.penalty_cost == approx(whole.cost + whole.penalty_cost, rel=1e-4)
