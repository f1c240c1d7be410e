"""The odd corners of the MATPOWER model, and the options, worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runpf

import batchopf
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.cases.model import CostCurve
from tests.opf.networks import edited, line, listed, named, tiny, unit

STEPS = [1, 0, 0, 4, 0, 0, 50, 500, 100, 1500, 200, 5500]  # 10, 20 and 40 $/MWh


@pytest.mark.parametrize(
    ("rival", "output", "price"), [(5, 0, 5), (15, 50, 15), (30, 100, 30), (50, 150, 40)]
)
def test_a_piecewise_cost_stops_exactly_on_its_breakpoints(solve, rival, output, price):
    solution = solve(tiny([0, 150], [unit(1, 0, cost=STEPS), unit(2, rival)], [line(1, 2)]))
    assert solution.generators.pg[0] == pytest.approx(output, abs=1e-6)
    assert solution.cost == pytest.approx(
        np.interp(output, STEPS[4::2], STEPS[5::2]) + rival * (150 - output)
    )
    assert solution.buses.price_p[1] == pytest.approx(price)


def test_a_breakpoint_on_a_limit_leaves_the_limit_its_price(solve):
    solution = solve(tiny([0, 150], [unit(1, 0, cost=STEPS, p_min=50, p_max=100), unit(2, 12)], [line(1, 2)]))
    assert listed(solution.bindings, "shadow_price") == pytest.approx({("p_min", 1): 8})


def test_all_costs_two_point_piecewise(solve):
    units = [
        unit(1, 0, p_max=60, cost=[1, 0, 0, 2, 0, 100, 50, 600]),
        unit(2, 0, cost=[1, 0, 0, 2, 0, 0, 10, 300]),
    ]
    assert solve(tiny([0, 100], units, [line(1, 2)])).cost == pytest.approx(100 + 600 + 1200)


def test_a_cubic_cost(solve):
    units = [unit(1, 0, cost=[2, 0, 0, 4, 0.001, 0, 0, 0]), unit(2, 30)]
    assert solve(tiny([0, 150], units, [line(1, 2)])).generators.pg[0] == pytest.approx(100)


@pytest.mark.parametrize("cost", [[1, 0, 0, 3, 0, 0, 50, 1000, 200, 2000], [2, 0, 0, 3, -0.01, 20, 0]])
def test_a_non_convex_cost_is_refused(solve, cost):
    with pytest.raises(batchopf.InputError, match=r"cost curve of gen 2 at bus 2 .* not convex"):
        solve(tiny([0, 100], [unit(1, 10), unit(2, 0, cost=cost)], [line(1, 2)]))


def test_a_dispatchable_load_keeps_its_power_factor(solve):
    load = unit(2, 25, p_min=-80, p_max=0, q_min=-20, q_max=0)
    solution = solve(tiny([0, 0], [unit(1, 10, p_max=60), load], [line(1, 2)]))
    assert solution.generators.loc[1, ["pg", "qg"]].tolist() == pytest.approx([-60, -15])
    assert solution.cost == pytest.approx(600 - 1500)


@pytest.mark.parametrize("q_limit", [-20, 20])
def test_a_dispatchable_load_pays_its_reactive_cost(solve, q_limit):
    """Beyond 10 MVAr either way, which is 40 MW, the load pays 100 $/MVArh and is no longer worth serving."""
    load = unit(2, 25, p_min=-80, p_max=0, q_min=min(q_limit, 0), q_max=max(q_limit, 0))
    case = tiny([0, 0], [unit(1, 10), load], [line(1, 2)])
    bath = CostCurve(points=((-20, 1000), (-10, 0), (10, 0), (20, 1000)))
    solution = solve(replace(case, generators=replace(case.generators, q_cost=(CostCurve(), bath))))
    assert solution.generators.pg[1] == pytest.approx(-40)


def test_infinite_limits(solve):
    units = [
        unit(1, 10, p_max=np.inf, q_min=-np.inf, q_max=np.inf),
        unit(2, 0, p_min=-np.inf, p_max=np.inf, cost=[2, 0, 0, 3, 0.1, 0, 0]),
    ]
    assert solve(tiny([0, 150], units, [line(1, 2)])).generators.pg.tolist() == pytest.approx([100, 50])


@pytest.mark.parametrize("first", [unit(2, 1, status=0), unit(3, 1)])
def test_results_land_on_the_right_unit_when_the_first_is_off_or_isolated(solve, first):
    case = tiny([0, 70, 500], [first, unit(1, 10)], [line(1, 2), line(2, 3)], kinds=[3, 1, 4])
    solution = solve(case)
    assert solution.generators.pg.tolist() == pytest.approx([0, 70])
    assert solution.generators.in_service.tolist() == [False, True]
    assert (solution.status, solution.load_mw, solution.islands) == ("optimal", 70, 1)


def test_a_single_zero_angle_limit_is_a_real_bound(solve):
    units = [unit(1, 10), unit(2, 30)]
    assert solve(tiny([0, 50], units, [line(1, 2, angles=(-30, 0))])).cost == pytest.approx(1500)
    assert solve(tiny([0, 50], units, [line(1, 2, angles=(0, 0))])).cost == pytest.approx(500)


def test_a_150_degree_transformer_shift(solve):
    solutions = [
        solve(tiny([0, 0, 50], [unit(1, 10)], [line(1, 2, r=0.01, tap=1, shift=shift), line(2, 3, r=0.01)]))
        for shift in (0, 150)
    ]
    assert solutions[1].cost == pytest.approx(solutions[0].cost)
    assert solutions[1].buses.va[2] == pytest.approx(solutions[0].buses.va[2] - 150)


def test_with_no_controls_it_is_a_power_flow_with_q_limits(solve):
    case = named("case118")
    solution = solve(case, controls=[], objective="losses")
    ppc = to_ppc(case)
    limited = np.isclose(solution.generators.qg, case.generators.q_max) | np.isclose(
        solution.generators.qg, case.generators.q_min
    )
    rows = case.bus_rows(case.generators.bus)
    ppc["bus"][rows[limited], 1], ppc["gen"][limited, 2] = 1, solution.generators.qg[limited]
    flow, converged = runpf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))
    assert (converged, solution.status) == (1, "optimal")
    assert 0 < limited.sum() < 10
    np.testing.assert_allclose(solution.buses[["vm", "va"]], flow["bus"][:, 7:9], atol=1e-5)
    # A unit at Qmax has let its voltage fall, and one at Qmin has let it rise.
    sag = (case.generators.vg - solution.buses.vm[rows].to_numpy())[limited]
    np.testing.assert_array_equal(sag > 0, np.isclose(solution.generators.qg, case.generators.q_max)[limited])


def test_active_only_dispatches_at_the_set_points(solve):
    solution = solve(named("five"), controls=["active"])
    assert solution.buses.vm[[0, 2]].tolist() == pytest.approx([1.04, 1.03])
    assert solution.branches.loading[0] == pytest.approx(1)


def test_steps_are_kept_and_their_cost_is_reported(solve):
    options = {"controls": ["active", "reactive", "taps", "shifters", "shunts"]}
    smooth = solve(named("five"), **options)
    stepped = solve(named("five"), tap_step=0.025, shift_step=2, shunt_step=5, **options)
    for settings, step in (
        (stepped.branches.tap - 1, 0.025),
        (stepped.branches["shift"], 2),
        (stepped.buses.bs, 5),
    ):
        np.testing.assert_allclose(settings / step, np.round(settings / step), atol=1e-9)
    assert smooth.rounding_cost is None
    assert stepped.rounding_cost == pytest.approx(stepped.cost - smooth.cost, abs=1e-5)
    assert stepped.rounding_cost > 0.01


def test_a_range_is_widened_to_hold_the_present_tap(solve):
    case = edited(named("five"), "branches", tap={4: 1.06})
    solution = solve(case, controls=["active", "reactive", "taps"], tap_range=[1.08, 1.1], taps=[4])
    assert listed(solution.bindings, "limit")["tap_min", 4] == pytest.approx(1.06)
    assert solution.branches.tap[4] == 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metod": "coupled"}, 'did you mean "method"'),
        ({"controls": ["taps"], "taps": [9]}, "opf.taps names branch 9"),
        ({"tap_step": 0.01}, 'no effect unless controls includes "taps"'),
        ({"interfaces": [{"name": "x", "area": 7, "max": 1}]}, r"interfaces \(x\) names area 7"),
        ({"reserves": [{"name": "x", "mw": 5, "generators": [1, 1]}]}, "generator 1 twice"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(batchopf.InputError, match=message):
        batchopf.solve(named("five"), **options)


def test_a_case_without_costs_is_told_what_to_do():
    case = replace(named("five"), generators=replace(named("five").generators, p_cost=None))
    with pytest.raises(batchopf.InputError, match=r'costs = .* objective = "losses"'):
        batchopf.solve(case)
    assert batchopf.solve(case, objective="losses").cost is None
