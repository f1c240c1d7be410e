"""Each kind of shadow price against the change in cost when its limit is moved."""

import numpy as np
import pytest

import batchopf
from batchopf.opf.kinds import KINDS
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from tests.opf.networks import edited, named

BOTH = ["active", "reactive"]


def in_case(name, table, *columns, **changes):
    def pose(element, loosening):
        case = edited(named(name), table, **changes)
        row = case.bus_rows(np.array([element]))[0] + 1 if table == "buses" else element
        moved = {
            column: {row: getattr(getattr(case, table), column)[row - 1] + loosening} for column in columns
        }
        return edited(case, table, **moved), {}, None

    return pose


def in_range(control, key, element, low, high, is_upper):
    def pose(_, change):
        bounds = [low, high + change] if is_upper else [low + change, high]
        return named("five"), {"controls": [*BOTH, control], control: [{key: element, "range": bounds}]}, None

    return pose


def in_options(make):
    return lambda _, change: (named("five"), make(change), None)


def in_band(make):
    return lambda _, change: (named("five"), {}, tuple(np.array(side, float) for side in make(change)))


# How to move each kind of limit upwards by a given amount.
MOVES = {
    "v_min": in_case("pglib:case300_ieee", "buses", "v_min"),
    "v_max": in_case("five", "buses", "v_max"),
    "p_min": in_case("pglib:case118_ieee", "generators", "p_min"),
    "p_max": in_case("pglib:case118_ieee", "generators", "p_max"),
    "q_min": in_case("pglib:case118_ieee", "generators", "q_min"),
    "q_max": in_case("pglib:case118_ieee", "generators", "q_max"),
    "flow_from": in_case("five", "branches", "rate_a"),
    "flow_to": in_case("pglib:case5_pjm", "branches", "rate_a"),
    "angle_min": in_case("t_case9_opfv2", "branches", "angle_min"),
    "angle_max": in_case("five", "branches", "angle_max", angle_max={1: 3.0}),
    "tap_min": in_range("taps", "branch", 5, 1.05, 1.1, False),
    "tap_max": in_range("taps", "branch", 4, 0.9, 0.97, True),
    "shift_min": in_range("shifters", "branch", 6, 3, 12, False),
    "shift_max": in_range("shifters", "branch", 6, -1, 1, True),
    "shunt_min": in_range("shunts", "bus", 4, 60, 80, False),
    "shunt_max": in_range("shunts", "bus", 4, 0, 2, True),
    "interface_min": in_options(
        lambda change: {"interfaces": [{"name": "x", "branches": [-1], "min": -100 + change}]}
    ),
    "interface_max": in_options(
        lambda change: {"interfaces": [{"name": "x", "branches": [1], "max": 100 + change}]}
    ),
    "reserve": in_options(
        lambda change: {"reserves": [{"name": "x", "generators": [1], "mw": 120 + change}]}
    ),
    "redispatch_min": in_band(lambda change: ([0, 70 + change], [260, 210])),
    "redispatch_max": in_band(lambda change: ([0, 0], [130 + change, 210])),
    "capability_min": in_case("t_case9_opfv2", "generators", "qc1_min", "qc2_min"),
    "capability_max": in_case(
        "t_case9_opfv2", "generators", "qc1_max", "qc2_max", qc1_max={3: 5}, qc2_max={3: -5}
    ),
    "dc_p_min": in_case("t_case9_dcline", "dc_lines", "p_min", p_min={2: 9, 4: 9.5}),
    "dc_p_max": in_case("t_case9_dcline", "dc_lines", "p_max"),
    "dc_qf_min": in_case("t_case9_dcline", "dc_lines", "qf_min", qf_min={1: 25}, qf_max={1: 60}),
    "dc_qf_max": in_case("t_case9_dcline", "dc_lines", "qf_max", qf_min={1: -60}, qf_max={1: -25}),
    "dc_qt_min": in_case("t_case9_dcline", "dc_lines", "qt_min", qt_min={4: 70}, qt_max={4: 80}),
    "dc_qt_max": in_case("t_case9_dcline", "dc_lines", "qt_max", qt_min={4: -30}, qt_max={4: -20}),
}


def solved(kind, element, change):
    case, keywords, band = MOVES[kind](element, change)
    outcome = CaseSolver(case, OpfOptions(**keywords)).attempt(case, band=band).outcome
    assert outcome.status == "optimal"
    return outcome


def test_every_kind_of_limit_is_covered():
    slack, of_flows = ["load_shed", "surplus", "reactive_support"], ["v_drop", "v_rise"]
    of_sites = [kind.name for kind in KINDS if kind.element == "site"]
    assert [kind.name for kind in KINDS if kind.name not in MOVES] == slack + of_flows + of_sites


@pytest.mark.parametrize("kind", MOVES)
def test_a_shadow_price_is_the_fall_in_cost_per_unit_loosened(kind):
    code = [one.name for one in KINDS].index(kind)
    bindings = solved(kind, 1, 0.0).details.bindings
    assert code in bindings.kind
    dearest = np.argmax(bindings.shadow_price * (bindings.kind == code))
    step = {"p.u.": 1e-5, "deg": 1e-3}.get(KINDS[code].unit, 1e-2)
    higher, lower = (solved(kind, bindings.element[dearest], change).cost for change in (step, -step))
    loosens = -1 if kind.endswith("_min") or kind == "reserve" else 1
    assert bindings.shadow_price[dearest] == pytest.approx(loosens * (lower - higher) / (2 * step), rel=2e-3)


@pytest.mark.parametrize(("demand", "price"), [("pd", "price_p"), ("qd", "price_q")])
def test_bus_prices_are_the_rise_in_cost_per_unit_of_load(demand, price):
    case = named("pglib:case30_ieee")
    present = getattr(case.buses, demand)[29]
    more, less = (
        batchopf.solve(edited(case, "buses", **{demand: {30: present + step}})).cost for step in (0.01, -0.01)
    )
    assert batchopf.solve(case).buses[price][29] == pytest.approx((more - less) / 0.02, rel=1e-3)
