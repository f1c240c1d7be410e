"""Every first and second derivative against finite differences, and the step against a dense solve."""

import numpy as np
import pytest

from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from newtonopf.model.data import ELASTIC
from newtonopf.model.gradient import evaluate
from newtonopf.model.hessian import assemble
from newtonopf.model.limits import lagrangian_gradient
from newtonopf.newton.step import has_minimum, refine_step
from newtonopf.newton.system import weigh
from tests.opf.networks import edited, named
from tests.solver.dense import to_dense


@pytest.fixture(params=["mva", "mw", "current", "line_current"])
def work(request):
    """A random point of a model with every kind of term, and flows on both sides of their ratings."""
    case = edited(
        named("t_case9_dcline"), "branches", g_from={2: 0.02}, b_to={2: 0.03}, tap={6: 1.04}, shift={6: 3}
    )
    case = edited(case, "branches", is_transformer={1: True, 6: True})
    case = edited(case, "buses", gs={5: 4}, bs={5: 9, 7: 12})
    options = OpfOptions(
        flow_limit=request.param,
        recouple=False,
        controls=["active", "reactive", "taps", "shifters", "shunts"],
        taps=[3, 5],
        shifters=[5, 8],
        shunts=[7],
        interfaces=[{"name": "cut", "branches": [5, -3, 2], "max": 50}],
        reserves=[{"name": "spare", "mw": 50}],
    )
    work = CaseSolver(case, options).engine.work
    work.load(ELASTIC, 1e-3, 2.0, None)
    model, random = work.model, np.random.default_rng(3)
    model.point[:] += random.normal(0, 0.08, len(model.point)) * model.free
    model.limits.multiplier[:] = random.uniform(0.1, 1, len(model.limits.multiplier))
    evaluate(model)
    flows = model.limits.value[model.limits.linear : model.limits.count]
    assert flows.min() < 0 < flows.max()
    return work


def differences(model, function):
    """By each free unknown in turn, as the last axis."""
    columns = []
    for unknown in np.flatnonzero(model.free):
        centre, ends = model.point[unknown], []
        for offset in (1e-6, -1e-6, 0):
            model.point[unknown] = centre + offset
            evaluate(model)
            ends.append(np.copy(function(model)))
        columns.append((ends[0] - ends[1]) / 2e-6)
    return np.stack(columns, axis=-1)


def limit_values(model):
    return model.limits.value[: model.limits.count]


def lagrangian(model):
    prices = slice(1, 4 * model.pattern.nodes, 2)
    held = model.limits.multiplier[: model.limits.count] @ limit_values(model)
    return model.costs.total + model.point[prices] @ model.gradient[prices] + held


def gradient(model):
    result = np.zeros(len(model.point))
    lagrangian_gradient(model, model.limits.multiplier, 1.0, result)
    return result[model.free]


def test_the_gradient(work):
    np.testing.assert_allclose(gradient(work.model), differences(work.model, lagrangian), atol=1e-6)


def test_the_hessian_and_jacobian(work):
    model, system = work.model, work.system
    assemble(model, system.unweighted, system.source_curvature)
    free = model.free[: 4 * model.pattern.nodes]
    expected = differences(model, gradient)[: free.sum(), : free.sum()]
    np.testing.assert_allclose(
        to_dense(model.pattern, system.unweighted)[np.ix_(free, free)], expected, atol=1e-6
    )


@pytest.mark.parametrize("decoupled", [False, True])
def test_the_step_with_weighted_limits_and_eliminated_sources(work, decoupled):
    model, system, limits = work.model, work.system, work.model.limits
    weights = np.random.default_rng(4).uniform(0.5, 20, limits.count)
    limits.weight[: limits.count], limits.estimate[:] = weights, limits.multiplier
    slopes = differences(model, limit_values)
    expected = np.linalg.solve(differences(model, gradient) + slopes.T * weights @ slopes, -gradient(model))
    system.decoupled = decoupled
    assemble(model, system.unweighted, system.source_curvature)
    weigh(model, system)
    has_minimum(model, system, system.all_rows)
    assert refine_step(model, system, 1e-9, False)
    np.testing.assert_allclose(system.step[model.free], expected, atol=1e-5 * np.abs(expected).max())
    np.testing.assert_allclose(limits.change[: limits.count], slopes @ system.step[model.free], atol=1e-6)
