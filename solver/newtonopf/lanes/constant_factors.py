"""The lanes as Python sees them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numba.core import types

from newtonopf.jit.once import Signatures, compile_once
from newtonopf.jit.vectors import WIDTH
from newtonopf.lanes.allocation import new_anchor, new_lanes, new_tally
from newtonopf.lanes.anchor import prepare_anchor
from newtonopf.lanes.confirmation import Referee
from newtonopf.lanes.data import (
    LOOKS_INFEASIBLE,
    PARTLY_SOLVED,
    SOLVED,
    UNSOLVED,
    Anchor,
    LaneSet,
    Tally,
)
from newtonopf.lanes.iteration import run_lanes
from newtonopf.model.data import STRICT, Model
from newtonopf.model.refresh import load_problem
from newtonopf.newton.system import new_system
from newtonopf.problem import Batch
from newtonopf.result import Point, Start
from newtonopf.values import Values
from newtonopf.workspace import Workspace

_SIGNATURES: Signatures = {
    prepare_anchor: (Anchor, LaneSet, types.boolean, types.boolean),
    run_lanes: (Anchor, LaneSet, Referee, Tally, types.int64),
}

# The share by which loads change in the trial of the halves.
_PROBE = 0.01


def prepare_lanes(announce: Callable[[], None] = lambda: None) -> None:
    compile_once(_SIGNATURES, announce)


class ConstantFactors:
    def __init__(self, spare: Model, work: Workspace, batch: Batch, values: Values) -> None:
        """`spare` is a second model like the workspace's, which stays at the anchor."""
        prepare_lanes()
        self._batch, self._problem, self._settings = batch, work.problem, work.settings
        self._anchor = new_anchor(spare, new_system(spare, work.settings.recouple))
        self._lanes, self.tally = new_lanes(self._anchor), new_tally(spare, len(batch.lower))
        self._referee = Referee(
            batch=batch,
            problem=work.problem,
            model=work.model,
            system=work.system,
            active=work.active,
            progress=work.progress,
            values=values,
        )

    def anchor_at(self, point: Point) -> None:
        """A strict solution of the problem as it now stands, which is also the batch's first row."""
        model, settings = self._anchor.model, self._settings
        model.costs.weight, model.costs.elastic_price = (
            point.weight,
            point.weight * self._problem.elastic_price,
        )
        model.point[:], model.ranges.multiplier[:] = point.unknowns, point.multipliers
        load_problem(self._problem, model, STRICT)
        prepare_anchor(self._anchor, self._lanes, settings.decoupled, settings.recouple)
        if self._anchor.has_halves and settings.recouple and self._anchor.quantities.standing_count > 1:
            self._anchor.has_halves = self._halves_converge()

    def solve(self, count: int) -> Tally:
        """With the halves where they converge, and then with the whole W where that is allowed."""
        tally = self.tally
        tally.ending[:] = UNSOLVED
        tally.decoupled_iterations[:] = tally.coupled_iterations[:] = tally.switches[:] = 0
        if self._anchor.has_halves:
            self._run(count, is_decoupled=True)
        if self._settings.recouple:
            self._run(count, is_decoupled=False)
        return tally

    def unsolved(self, count: int, anchor: Point) -> dict[int, Start]:
        """How each row that the lanes have left should go on, with fresh factors."""
        tally, starts = self.tally, {}
        for row in np.flatnonzero(tally.ending[:count] != SOLVED).tolist():
            point = anchor
            if tally.ending[row] == PARTLY_SOLVED:
                point = anchor._replace(unknowns=tally.unknowns[row], multipliers=tally.multipliers[row])
            starts[row] = Start(point, self._settings.recouple, tally.ending[row] == LOOKS_INFEASIBLE)
        return starts

    def _run(self, count: int, is_decoupled: bool) -> None:
        self._lanes.is_decoupled = is_decoupled
        run_lanes(self._anchor, self._lanes, self._referee, self.tally, count)

    def _halves_converge(self) -> bool:
        """Binding flow limits tie the halves together, so try them on small changes of load."""
        for table in vars(self._batch).values():
            if getattr(table, "ndim", 0) == 2:
                table[1:WIDTH] = table[0]
        changes = np.cos(np.outer(np.arange(WIDTH), np.arange(self._batch.p_demand.shape[1]) ** 2))
        self._batch.p_demand[:WIDTH] *= 1 + _PROBE * changes
        self.tally.ending[:] = UNSOLVED
        self._run(WIDTH, is_decoupled=True)
        return bool(np.mean(self.tally.ending[:WIDTH] == SOLVED) >= 0.5)
