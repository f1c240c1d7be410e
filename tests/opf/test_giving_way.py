"""Scenarios with no feasible point, and islands. The answers are worked by hand on lossless networks."""

import numpy as np
import pytest

from tests.opf.networks import edited, line, listed, named, stressed, tiny, unit


def gave_way(solution):
    assert solution.status == "relaxed"
    return listed(solution.violations, "amount")


def test_load_beyond_capacity_is_shed_at_its_power_factor(solve):
    solution = solve(tiny([0, 250], [unit(1, 10)], [line(1, 2)], q_loads=[0, 50]), shed_price=3000)
    assert gave_way(solution) == pytest.approx({("load_shed", 2): 50})
    assert solution.violations.injection_mvar[0] == pytest.approx(10)
    assert (solution.cost, solution.penalty_cost, solution.shed_mw) == pytest.approx((2000, 150_000, 50))
    assert (solution.load_mw, solution.losses_mw) == pytest.approx((250, 0), abs=1e-5)
    assert solution.buses.price_p[1] == pytest.approx(3000)
    assert solution.message == "50.0 MW of load shed at 1 bus"


def test_load_is_shed_before_a_rating_is_exceeded(solve):
    solution = solve(tiny([0, 120], [unit(1, 10)], [line(1, 2, rating=100)]), flow_limit="mw")
    assert gave_way(solution) == pytest.approx({("load_shed", 2): 20})


def test_load_below_the_sum_of_pmin_leaves_a_surplus(solve):
    solution = solve(tiny([0, 50], [unit(1, 10, p_min=80)], [line(1, 2)]))
    assert gave_way(solution) == pytest.approx({("surplus", 1): 30})
    assert (solution.cost, solution.losses_mw) == pytest.approx((800, 0), abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_missing_reactive_support_either_way(solve, sign):
    solution = solve(tiny([0], [unit(1, 10, q_min=-10, q_max=10)], [], q_loads=[sign * 35]))
    assert gave_way(solution) == pytest.approx({("reactive_support", 1): 25})
    assert solution.violations.injection_mvar[0] == pytest.approx(sign * 25)


def test_a_limit_is_exceeded_where_nothing_else_helps(solve):
    """A 10 degree shifter drives at least 0.9^2 sin(5) / 0.05 p.u. round an unloaded loop."""
    case = tiny([0, 0], [unit(1, 10)], [line(1, 2, rating=50), line(1, 2, shift=10)])
    solution = solve(case, flow_limit="mw")
    excess = max(amount for (kind, _), amount in gave_way(solution).items() if kind.startswith("flow_"))
    assert excess == pytest.approx(100 * 0.81 * np.sin(np.deg2rad(5)) / 0.05 - 50, rel=1e-6)


@pytest.mark.parametrize("price", [2e4, 1e6, 1e8])
def test_an_expensive_solution_is_still_optimal(solve, price):
    solution = solve(tiny([0, 250], [unit(1, 10, p_max=60)] * 4 + [unit(2, price)], [line(1, 2)]))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(2400 + 10 * price)


def test_high_prices_from_congestion_alone_are_still_optimal(solve):
    case = named("pglib:case118_ieee__api")
    solution = solve(case, shed_price=1)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(2.4961e05, rel=1e-4)


def test_a_soft_limit_is_exceeded_only_where_that_is_cheaper(solve):
    case = tiny([0, 120], [unit(1, 10), unit(2, 30)], [line(1, 2, rating=100)])
    cheap, dear = (solve(case, flow_limit="mw", soft={"flow": price}) for price in (4, 15))
    assert gave_way(cheap) == pytest.approx({("flow_from", 1): 20, ("flow_to", 1): 20})
    assert (cheap.cost, cheap.penalty_cost) == pytest.approx((1200, 2 * 20 * 4))
    assert (dear.status, dear.cost) == ("optimal", pytest.approx(1600))


def test_each_island_with_generation_is_optimised_and_a_dead_one_is_shed(solve):
    case = tiny(
        [0, 60, 40, 0, 25], [unit(1, 10), unit(4, 30), unit(3, 40)], [line(n, n + 1) for n in range(1, 5)]
    )
    solution = solve(stressed(case, branches=[2, 4]))
    assert gave_way(solution) == pytest.approx({("load_shed", 5): 25})
    assert (solution.islands, solution.cost) == (3, pytest.approx(600 + 1200))
    np.testing.assert_allclose(solution.buses.price_p, [10, 10, 30, 30, np.nan])
    assert solution.buses.va[[0, 3]].tolist() == [0, 0]
    assert solution.buses.vm[4] == 0


@pytest.mark.parametrize("controls", [["active", "reactive"], ["reactive"]])
@pytest.mark.parametrize("outage", [{"generators": [1]}, {"branches": [1]}])
def test_losing_the_reference_bus_or_its_unit_is_ordinary(solve, outage, controls):
    case = tiny([0, 60, 0], [unit(1, 10), unit(3, 30)], [line(1, 2), line(2, 3)])
    solution = solve(stressed(case, **outage), controls=controls)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(1800))
    assert solution.bindings.empty


def test_a_network_with_no_unit_left_sheds_everything(solve):
    solution = solve(stressed(named("five"), generators=[1, 2]))
    assert (solution.status, solution.shed_mw, solution.cost) == ("relaxed", 200, 0)


def test_an_island_can_be_fed_through_a_dc_line(solve):
    case = edited(stressed(named("t_case9_dcline"), branches=[8, 9]), "buses", pd={9: 6}, qd={9: 1})
    solution = solve(edited(case, "dc_lines", in_service={2: False}))
    assert solution.shed_mw == 0
    assert solution.dc_lines.pf[3] == pytest.approx(6 / 0.95)


@pytest.mark.parametrize("algorithm", ["I", "II", "III"])
def test_an_algorithm_run_alone_says_when_it_fails(solve, algorithm):
    solution = solve(stressed(named("five"), scale=3), algorithm=algorithm)
    assert (solution.status, solution.cost) == ("failed", None)
    assert solution.message.startswith(f"Algorithm {algorithm}, run alone,")
    assert solution.buses.empty
    assert solution.bindings.columns.tolist() == ["kind", "element", "label", "limit", "shadow_price"]
