"""A binding set depends on the scenario alone."""

from dataclasses import replace

import numpy as np
import pytest

import batchopf
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from batchopf.study.space import expand
from batchopf.sweep.sweeper import Sweeper
from tests.opf.networks import METHODS, line, listed, named, stressed, tiny, unit

WAYS = [{"method": "decoupled"}, {"method": "coupled"}, {"algorithm": "III"}]


@pytest.mark.parametrize(
    "name", ["case24_ieee_rts", "case39_epri", "case73_ieee_rts", "case118_ieee", "case240_pserc"]
)
def test_the_same_whatever_the_method_or_the_start(name):
    case = named(f"pglib:{name}")
    solvers = [CaseSolver(case, OpfOptions(method=method)) for method in METHODS]
    starts = [None, *(solvers[0].attempt(stressed(case, scale)).point for scale in (1.0, 0.9))]
    for row in np.random.default_rng(0).choice(len(case.branches.r), 25, replace=False):
        outage = stressed(case, branches=[row + 1])
        outcomes = [solver.attempt(outage, start).outcome for solver in solvers for start in starts]
        assert len({(outcome.status, outcome.binding_set) for outcome in outcomes}) == 1, row


def test_results_do_not_depend_on_what_was_solved_before():
    contingencies = {"branches": "all", "generators": "all", "redispatch": 0.2}
    space = expand(
        batchopf.Study(case=named("pglib:case30_as"), load={"scale": [0.4, 1.3]}, contingencies=contingencies)
    )
    runs = []
    for order in (range(len(space)), np.random.default_rng(0).permutation(len(space)).tolist()):
        sweeper = Sweeper(space)
        runs.append({one: replace(sweeper.solve(one)[1], solve_seconds=0, details=None) for one in order})
    assert runs[0] == runs[1]
    assert {outcome.status for outcome in runs[0].values()} == {"optimal", "relaxed"}


@pytest.mark.parametrize("way", WAYS)
def test_identical_parallel_lines_share_their_price(way):
    case = tiny([0, 150], [unit(1, 10), unit(2, 30)], [line(1, 2, rating=50, r=1e-3)] * 2)
    flows = {
        limit: price
        for limit, price in listed(
            batchopf.solve(case, flow_limit="mw", **way).bindings, "shadow_price"
        ).items()
        if "flow" in limit[0]
    }
    assert flows == pytest.approx({("flow_from", 1): 20, ("flow_from", 2): 20}, rel=0.01)


@pytest.mark.parametrize("way", WAYS)
def test_tied_marginal_units_do_not_bind(way):
    """The two $20 units can share 70 MW in many ways, some of which put one at a limit."""
    units = [unit(1, 10, p_max=30), unit(1, 20, p_max=40), unit(2, 20, p_max=60), unit(2, 35)]
    solution = batchopf.solve(tiny([0, 100], units, [line(1, 2)]), **way)
    assert solution.cost == pytest.approx(1700)
    assert listed(solution.bindings, "shadow_price") == pytest.approx({("p_max", 1): 10, ("p_min", 4): 15})


@pytest.mark.parametrize("way", WAYS)
def test_units_on_one_bus_reach_their_q_limits_together(way):
    units = [unit(1, 10), unit(2, 50, q_max=5), unit(2, 50, q_max=15)]
    prices = listed(
        batchopf.solve(tiny([0, 80], units, [line(1, 2, r=0.02)], q_loads=[0, 60]), **way).bindings,
        "shadow_price",
    )
    assert prices["q_max", 2] == pytest.approx(prices["q_max", 3])


def test_a_set_point_is_not_listed():
    solution = batchopf.solve(tiny([0, 100], [unit(1, 10), unit(2, 30, p_min=20, p_max=20)], [line(1, 2)]))
    assert (solution.cost, solution.n_binding) == (pytest.approx(1400), 0)


def test_the_id_of_a_set_never_changes_between_releases():
    """Five-bus binds v_max:5 and flow_from:1, whose kinds are numbers 1 and 6."""
    from hashlib import blake2b

    assert (
        batchopf.solve(named("five")).binding_set
        == blake2b(np.array([1, 6, 5, 1], "<i8").tobytes(), digest_size=8).hexdigest()
    )
