"""Objectives, bus prices and shadow prices against an independent model."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import batchopf
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from batchopf.study.space import expand
from batchopf.sweep.sweeper import Sweeper
from tests.opf.networks import METHODS, edited, listed, named, stressed
from tests.reference.ipopt import IpoptOpf
from tests.reference.physics import worst_error

DEMO = Path(__file__).parents[2] / "studies" / "demo.toml"
BOTH = ["active", "reactive"]
EXPORTS = [-15, -25, -26, 32]  # case30's ties from area 2, by the end that lies in it
TAP_ROWS = np.flatnonzero(named("pglib:case30_ieee").branches.is_transformer)

# The network, our keywords, the reference model's, and a kind of limit that must bind.
FEATURES = {
    "taps": (
        "pglib:case30_ieee",
        {
            "controls": [*BOTH, "taps"],
            "taps": [{"branch": int(row) + 1, "range": [0.99, 1.01]} for row in TAP_ROWS],
        },
        {"taps": dict.fromkeys(TAP_ROWS.tolist(), (0.99, 1.01))},
        "tap_",
    ),
    "shifters": (
        "pglib:case30_ieee",
        {"controls": [*BOTH, "shifters"], "shifters": [{"branch": 1, "range": [-1, 1]}, 10]},
        {"shifters": {0: (-1, 1), 9: (-30, 30)}},
        "shift_",
    ),
    "tap and shift on one branch": (
        "five",
        {
            "controls": [*BOTH, "taps", "shifters"],
            "taps": [4, 6],
            "shift_range": [0.9, 1.1],
            "flow_limit": "current",
        },
        {"taps": {3: (0.9, 1.1), 5: (0.9, 1.1)}, "shifters": {5: (0.9, 1.1)}, "flow_limit": "current"},
        "shift_",
    ),
    "shunts": (
        "pglib:case30_ieee",
        {"controls": [*BOTH, "shunts"]},
        {"shunts": {9: (0, 19), 23: (0, 4.3)}},
        "shunt_",
    ),
    "interfaces": (
        "pglib:case118_ieee",
        {
            "interfaces": [
                {"name": "a", "branches": [8, -30], "max": 250},
                {"name": "b", "branches": [104, 107], "min": -300},
            ]
        },
        {"interfaces": [([8, -30], -np.inf, 250), ([104, 107], -300, np.inf)]},
        "interface_",
    ),
    "an area's exports": (
        "case30",
        {"interfaces": [{"name": "east", "area": 2, "min": -15}]},
        {"interfaces": [(EXPORTS, -15, np.inf)]},
        "interface_",
    ),
    "reserves": (
        "pglib:case30_as",
        {
            "reserves": [
                {"name": "a", "mw": 84, "unit_share": 0.2},
                {"name": "b", "mw": 65, "generators": [1, 3]},
            ]
        },
        {"reserves": [(range(6), 84, 0.2), ([0, 2], 65, 1.0)]},
        "reserve",
    ),
    "MW limits": ("pglib:case118_ieee", {"flow_limit": "mw"}, {"flow_limit": "mw"}, "flow_"),
    "current limits": ("pglib:case118_ieee", {"flow_limit": "current"}, {"flow_limit": "current"}, "flow_"),
    "lines by current": (
        "pglib:case118_ieee__api",
        {"flow_limit": "line_current"},
        {"flow_limit": "line_current"},
        "flow_",
    ),
    "angle limits": ("pglib:case30_as__sad", {}, {}, "angle_"),
    "piecewise-linear costs": ("case30pwl", {}, {}, "flow_"),
}


@cache
def reference(feature):
    name, _, keywords, _ = FEATURES[feature]
    return IpoptOpf(named(name), **keywords).solve()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("feature", FEATURES)
def test_objective_and_multipliers(feature, method):
    name, keywords, _, binds = FEATURES[feature]
    solution, answer = batchopf.solve(named(name), method=method, **keywords), reference(feature)
    assert answer.solved
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(answer.objective, rel=1e-7)
    np.testing.assert_allclose(solution.buses.price_p, answer.price_p, atol=1e-3)
    np.testing.assert_allclose(solution.buses.price_q, answer.price_q, atol=1e-3)
    assert solution.bindings.kind.str.startswith(binds).any()
    ours, units = listed(solution.bindings, "shadow_price"), named(name).generators
    set_points = {
        (f"p_{side}", row + 1)
        for row in np.flatnonzero(units.p_min == units.p_max)
        for side in ("min", "max")
    }
    for limit in (answer.shadow.keys() | ours.keys()) - set_points:
        assert ours.get(limit, 0) == pytest.approx(answer.shadow.get(limit, 0), rel=1e-3, abs=2e-3), limit


@pytest.mark.parametrize("method", METHODS)
def test_taps_without_resistance_at_a_generator_bus(method):
    """Such a tap's own second derivative is zero while the unit's Q is free."""
    case = edited(named("five"), "branches", r={4: 0, 5: 0})
    solution = batchopf.solve(case, controls=[*BOTH, "taps"], objective="losses", method=method)
    answer = IpoptOpf(case, objective="losses", taps={3: (0.9, 1.1), 4: (0.9, 1.1)}).solve()
    assert solution.losses_mw + solution.load_mw == pytest.approx(answer.objective, abs=1e-5)


def test_a_sample_of_the_demo_in_cost_and_prices():
    space = expand(batchopf.load_study(DEMO))
    sweeper, ipopt, compared = Sweeper(space), IpoptOpf(space.variants["base"]), 0
    for scenario_id in np.sort(np.random.default_rng(0).choice(len(space), 40, replace=False)).tolist():
        scenario, outcome = sweeper.solve(scenario_id)
        if ipopt.is_connected(scenario.case) and (answer := ipopt.solve(scenario.case)).solved:
            compared += 1
            assert outcome.status == "optimal"
            assert outcome.cost == pytest.approx(answer.objective, rel=1e-7)
            np.testing.assert_allclose(outcome.details.buses.price_p, answer.price_p, rtol=1e-4, atol=1e-3)
    assert compared >= 30


def after_a_stalled_warm_start(name, scale, branch):
    intact = stressed(named(f"pglib:{name}"), scale)
    outage, solver = stressed(intact, branches=[branch]), CaseSolver(intact, OpfOptions())
    return outage, solver.attempt(outage, solver.attempt(intact).point).outcome


def test_a_stalled_warm_start_does_not_end_in_a_dearer_minimum():
    """With slack allowed, this outage converges to a feasible point that costs 2.6% more."""
    outage, outcome = after_a_stalled_warm_start("case179_goc", 1.1, 182)
    assert outcome.cost == pytest.approx(IpoptOpf(outage, tolerance=1e-7).solve().objective, rel=1e-6)


def test_a_stalled_warm_start_does_not_end_relaxed_where_a_solution_exists():
    """With slack allowed, this one has a local minimum that lacks 37 MVAr. Ipopt does not solve it."""
    outage, outcome = after_a_stalled_warm_start("case300_ieee", 1.0, 373)
    assert outcome.status == "optimal"
    assert worst_error(outage, outcome.details) < 1e-6
