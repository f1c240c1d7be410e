"""A solver whose cuts are rewritten between solves."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from newtonopf.cuts.problem import KINKS, Cuts
from newtonopf.fallbacks import Opening, Searches
from newtonopf.jit.structs import Floats
from newtonopf.problem import Batch, Layout, Problem
from newtonopf.result import Minimum, Point, Start
from newtonopf.search.barrier import BarrierRun
from newtonopf.settings import Algorithm, Settings
from newtonopf.solver import Solver

# Of the typical price. Without any, the cuts of one group would cancel in the Schur complement.
_EXCESS_STIFFNESS = 1e-4
_NEAR = Opening(1e-3, 1e-2)
_FROM_NEAR = BarrierRun(goal=1e-7, iterations=150, patience=12, highest_price=1e7, persists=True)


class _SearchesWithCuts(Searches):
    def _automatically(self, start: Start) -> Minimum | None:
        """New cuts switch too many limits for Algorithm III, so a barrier goes first."""
        point = start.point
        if point is not None:
            self._load(point.mode, point)
            minimum = self._barrier(_FROM_NEAR, _NEAR)
            if minimum is not None:
                return minimum
        return super()._automatically(Start())


class CutSolver(Solver):
    """Takes a layout from `with_room_for_cuts`. Until `pose` is called there are none."""

    def __init__(self, problem: Problem, layout: Layout, settings: Settings, batch: Batch) -> None:
        settings = replace(settings, decoupled=False, recouple=True, algorithm=Algorithm.AUTO)
        super().__init__(problem, layout, settings, batch)
        self.room, end, model = layout.dense_sums, len(layout.controls), self.work.model
        self._searches = _SearchesWithCuts(problem, model, settings, self.typical_price)
        self.work, self._own_costs = self._searches.work, model.costs.polynomial.copy()
        self._totals, self._excesses = np.arange(end - 2 * self.room, end).reshape(2, -1)

    def pose(self, cuts: Cuts, near: Point) -> Point:
        """Returns the start that an earlier solution gives."""
        totals, excesses = self._totals[: len(cuts.value)], self._excesses[: len(cuts.price)]
        for lower, upper in ((self.problem.controls.lower, self.problem.controls.upper),
                             (self.batch.lower[0], self.batch.upper[0])):  # fmt: skip
            lower[self._totals[0] :] = upper[self._totals[0] :] = 0.0
            lower[totals], upper[excesses] = -math.inf, math.inf
        excess = np.zeros(len(cuts.price))
        np.maximum.at(excess, cuts.group, cuts.value)
        self._write_border(cuts)
        self._write_costs(cuts, excess)

        unknown, border = self.work.model.costs.variable, self.work.model.border
        point, multipliers = near.unknowns.copy(), near.multipliers.copy()
        point[border.equation] = multipliers[unknown[self._totals]] = 0.0
        point[unknown[excesses]], point[unknown[totals]] = 0.0, np.minimum(cuts.value, 0.0)
        multipliers[unknown[excesses]] = -cuts.price * near.weight
        return near._replace(unknowns=point, multipliers=multipliers)

    def cut_prices(self) -> Floats:
        """Each cut's multiplier in the last solution."""
        return np.maximum(self.values.multiplier[0, self._totals[: self.work.model.border.count]], 0.0)

    def _write_border(self, cuts: Cuts) -> None:
        border, unknown = self.work.model.border, self.work.model.costs.variable
        is_kept = cuts.slopes != 0
        border.count, end, columns = len(cuts.value), 0, unknown[cuts.columns]
        border.offset[: border.count] = cuts.value - (cuts.slopes * is_kept) @ cuts.centre
        for row, (kept, group) in enumerate(zip(is_kept, cuts.group, strict=True)):
            start, end = end, end + int(kept.sum()) + 1
            border.unknown[start:end] = np.append(columns[kept], unknown[self._excesses[group]])
            border.slope[start:end] = np.append(cuts.slopes[row, kept], -1.0)
            border.start[row + 1] = end

    def _write_costs(self, cuts: Cuts, excess: Floats) -> None:
        costs, groups = self.work.model.costs, len(excess)
        costs.polynomial[:] = self._own_costs
        costs.polynomial[self._excesses[:groups], 1] = cuts.price
        for rows, stiffness, centre in (
            (cuts.columns, cuts.stiffness, cuts.centre),
            (self._excesses[:groups], np.full(groups, _EXCESS_STIFFNESS * self.typical_price), excess),
        ):
            costs.polynomial[rows, :3] += (stiffness * [0.5 * centre**2, -centre, 0.5 + 0 * centre]).T
        for column, given, blank in (
            (costs.kink_position, cuts.kink_position, math.inf),
            (costs.kink_rise, cuts.kink_rise, 0.0),
        ):
            own = column[-KINKS * self.room :]
            own[:] = blank
            own[: given.size] = given.ravel()
