"""Stranded units, cut-off load, commitment and soft limits, in networks small enough to work by hand."""

import pytest

from tests.opf.networks import line, named, tiny, unit
from tests.study.support import space_of
from tests.sweep.comparing import in_batches


def after(case, outage, **keys):
    contingencies = outage | keys.pop("contingencies", {})
    outcomes = dict(in_batches(space_of(case, contingencies=contingencies, **keys)))
    return outcomes[0], outcomes[1]


def spur(load, *units):
    """100 MW and a 30 $/MWh unit at bus 1, and these units with this load behind one line."""
    return tiny([100, load], [unit(1, 30, p_max=300), *units], [line(1, 2)])


def test_a_unit_with_no_load_trips_and_costs_nothing():
    intact, outage = after(spur(0, unit(2, 10, p_min=40, p_max=80)), {"branches": [1]})
    assert intact.cost == pytest.approx(80 * 10 + 20 * 30)
    assert (outage.status, outage.penalty_cost) == ("optimal", 0)
    assert (outage.cost, outage.lost_generation_mw) == pytest.approx((100 * 30, 80))
    assert outage.details.generators.in_service.tolist() == [True, False]


def test_an_island_keeps_the_units_that_its_load_can_carry():
    units = unit(2, 10, p_min=40, p_max=80), unit(2, 20, p_min=10, p_max=35)
    _, outage = after(spur(30, *units), {"branches": [1]})
    assert outage.status == "optimal"
    assert outage.details.generators.pg == pytest.approx([100, 0, 30])
    assert (outage.cost, outage.lost_generation_mw) == pytest.approx((100 * 30 + 30 * 20, 80))


def test_load_that_is_left_without_a_unit_is_cut_off_not_shed_for_limits():
    _, outage = after(spur(30, unit(2, 10, p_min=40, p_max=80)), {"branches": [1]})
    assert outage.status == "relaxed"
    assert (outage.shed_mw, outage.disconnected_mw, outage.cost) == pytest.approx((30, 30, 100 * 30))


def test_a_unit_that_the_point_left_off_stays_off_after_an_outage():
    units = [unit(1, 10, p_max=80), unit(1, 20, p_max=70), unit(1, 500, p_min=50)]
    case = tiny([100, 0], units, [line(1, 2)])
    intact, outage = after(case, {"generators": [1]}, generation={"commitment": "economic"})
    assert intact.cost == pytest.approx(80 * 10 + 20 * 20)
    assert outage.details.generators.in_service.tolist() == [False, True, False]
    assert (outage.shed_mw, outage.disconnected_mw) == pytest.approx((30, 0), abs=1e-5)


def test_load_is_shed_where_that_is_cheaper_than_passing_soft_limits():
    """Without redispatch, a lost unit's MW could be made up by raising voltages until losses vanish."""
    _, outage = after(
        named("case_RTS_GMLC"),
        {"generators": [3]},
        contingencies={"redispatch": 0},
        opf={"soft": {"flow": 1000, "voltage": 100_000}},
    )
    assert outage.lost_generation_mw == pytest.approx(76)
    assert outage.details.buses.vm.max() < 1.2
    assert 30 < outage.shed_mw < 76
    assert outage.penalty_cost < 76 * 10_000
