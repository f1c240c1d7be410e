"""The slopes of a flow's limits, and of its shedding, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from batchopf.opf.kinds import KINDS
from batchopf.study.edits.edit import with_columns
from batchopf.sweep.powerflow.answer.limits import exceeded
from batchopf.sweep.powerflow.answer.slopes import shedding_slopes, slopes
from batchopf.sweep.sweeper import Sweeper
from tests.powerflow.support import flows_of


def dispatch_of(case, contingencies, **sections):
    space, _ = flows_of(case, contingencies, sections, dispatch="optimal")
    return Sweeper(space).intact("base", 0).dispatch


def nudged(dispatch, what, index, step):
    """The flows of every contingency, with one thing changed before them."""
    solver, state = dispatch.variant.flows, dispatch.state
    positions = np.arange(1, dispatch.variant.space.n_contingencies)
    ((_, case, _),) = dispatch.cases(positions, solver.batch_size)
    by_bus = np.eye(len(state.vm))[index] * step
    if what == "by_set_point":
        state = replace(state, vm=state.vm + by_bus)
    output = state.pg + (np.eye(len(state.pg))[index] * step if what == "by_output" else 0)
    posed = solver.pose(state, with_columns(case, "generators", pg=output), len(positions))
    return solver.solve(posed.with_load(-by_bus * (what == "by_p"), -by_bus * (what == "by_q")))


@pytest.mark.parametrize("flow_limit", ["mva", "mw", "current"])
@pytest.mark.parametrize(
    ("what", "index", "step"),
    [
        ("by_p", 8, 1e-2),
        ("by_q", 7, 1e-2),
        ("by_q", 0, 1e-2),
        ("by_set_point", 12, 1e-5),
        ("by_output", 11, 1e-2),
    ],
)
def test_every_kind_of_limit_has_the_right_slope(flow_limit, what, index, step):
    opf = {
        "flow_limit": flow_limit,
        "interfaces": [{"name": "tie", "branches": [7, -14], "min": -900, "max": 900}],
    }
    outages = {"branches": [5, 7, 11, 23], "generators": [23]}
    dispatch = dispatch_of("pglib:case24_ieee_rts", outages, opf=opf, monitor={"voltage_deviation": 0.1})
    flows = nudged(dispatch, what, index, 0.0)
    assert flows.q_side.any() and flows.is_clipped.any() and not flows.is_collapsed.any()
    limits = exceeded(flows, np.inf)
    assert len({KINDS[kind].name for kind in limits.kind}) == 10
    above, below = (exceeded(nudged(dispatch, what, index, sign * step), np.inf).excess for sign in (1, -1))
    expected = (above - below) / (2 * step)
    is_smooth = ~np.isin(limits.kind, [6, 7]) | (limits.value > 1.0)
    found = getattr(slopes(flows, limits), what)[:, index]
    assert found[is_smooth] == pytest.approx(expected[is_smooth], abs=2e-4 * np.abs(expected).max() + 1e-9)


@pytest.mark.parametrize(
    ("outage", "what", "index"), [({"branches": [1]}, "by_q", 4), ({"generators": [1]}, "by_p", 4)]
)
def test_the_slope_of_shedding_is_near_what_a_change_gives(outage, what, index):
    dispatch = dispatch_of("pglib:case30_ieee", outage)
    flows = nudged(dispatch, what, index, 0.0)
    assert flows.is_collapsed[0]
    expected = (
        nudged(dispatch, what, index, 2.0).relief_mw - nudged(dispatch, what, index, -2.0).relief_mw
    ) / 4
    assert expected[0] < -0.1
    assert getattr(shedding_slopes(flows, np.array([0])), what)[0, index] == pytest.approx(
        expected[0], rel=0.25
    )
