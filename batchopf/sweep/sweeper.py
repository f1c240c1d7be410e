"""Solve a study's scenarios in batches, each from a neighbour that the study alone decides.

An outage starts from the intact solution at its operating point, which is solved again if this
worker does not hold it, and so does the second of a sequence from the adjustment after the first. So no
result depends on chunks, workers or the order of solving.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.study.batches import pieces, rows_of_batch
from batchopf.study.scenario import Scenario
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.additions import add_curtailment, add_hints, add_lost_generation
from batchopf.sweep.anchors import Anchors
from batchopf.sweep.capacity.sites import CapacitySweep
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.intact import IntactPoint
from batchopf.sweep.near_limits import near_limits
from batchopf.sweep.origin import Origin
from batchopf.sweep.powerflow.problem.state import State
from batchopf.sweep.solved import Solved, guarded
from batchopf.sweep.variant import SecureDispatches, Variant, warm_up_flows

_POINTS_KEPT = 32  # so that the sites of a capacity study share them
_BUS_ROWS_SORTED = 2_000_000  # points times buses, shared out among the anchors at one time


class Sweeper:
    """Keeps the present variant's solver and its latest intact solutions. One per thread."""

    def __init__(
        self,
        space: ScenarioSpace,
        trips_stranded_units: bool = True,
        secure_dispatches: SecureDispatches | None = None,
    ) -> None:
        """Folders of format 1 were solved with stranded units left running, and are finished that way."""
        self.space, self._trips_stranded_units = space, trips_stranded_units
        self._secure_dispatches = secure_dispatches
        self.progress = 0  # rises with every solve, so that another thread can tell slow from stuck
        self._variant: Variant | None = None
        self._intact = lru_cache(_POINTS_KEPT)(IntactPoint)
        self._capacity = lru_cache(1)(CapacitySweep)
        self._began = 0.0  # the work that no batch has yet been charged for
        self._keeps_all = space.detail == "all"
        warm_up_flows(space)  # now, or compiling would pass for a scenario that hangs

    def solve(self, scenario_id: int) -> tuple[Scenario, Outcome]:
        """With every bus, unit and branch, whatever the study stores."""
        usual, self._keeps_all = self._keeps_all, True
        try:
            (solved,) = self.solve_all([scenario_id])
        finally:
            self._keeps_all = usual
        return self.space[scenario_id], solved.outcomes[0]

    def solve_all(self, ids: Sequence[int]) -> Iterator[Solved]:
        """The ids must rise. The batches need not come in their order."""
        every = (
            np.arange(ids.start, ids.stop, ids.step) if isinstance(ids, range) else np.asarray(ids, np.int64)
        )
        for members in _runs(every, every // (len(self.space) // len(self.space.variants))):
            yield from guarded(members, self._solve_variant, self._tick)

    def intact(self, variant: str, position: int) -> IntactPoint:
        return self._intact(self._variant_named(variant), position)

    def before(self, scenario_id: int) -> Dispatch:
        """What the scenario starts from: the intact dispatch, or the adjustment after its first outage."""
        at = self.space.locate([scenario_id])
        intact = self.intact(list(self.space.variants)[at.variant[0]], int(at.point[0]))
        first = int(self.space.contingencies.first_outages(at.contingency)[0])
        return (intact if first < 0 else intact.adjusted(first)).dispatch

    def _variant_named(self, name: str) -> Variant:
        if self._variant is None or self._variant.name != name:
            self._variant = Variant(
                self.space, name, self._tick, self._trips_stranded_units, self._secure_dispatches
            )
            self._intact.cache_clear()
        return self._variant

    def _solve_variant(self, ids: Ints) -> Iterator[Solved]:
        space, self._began = self.space, time.perf_counter()
        variant = self._variant_named(list(space.variants)[space.locate(ids[0]).variant])
        if variant.anchors is not None:
            yield from self._solve_points(ids, variant, variant.anchors)
            return
        size, whole = space.per_point, []
        for members in _runs(ids, ids // size):
            if len(members) == size and len(ids) > size and variant.points_at_once > 1:
                whole.append(members)
            else:
                intact = self._intact(variant, int(space.locate(members[0]).point))
                yield from self._solve_point(members, intact)
        if whole:
            for points in pieces(np.array(whole), variant.flows.batch_size):
                yield from self._solve_scheduled(points, variant)

    def _solve_scheduled(self, ids: Ints, variant: Variant) -> Iterator[Solved]:
        """`ids` are by point and contingency."""
        from batchopf.sweep.powerflow.points import ScheduledPoints

        points, first = (
            ScheduledPoints(variant, self.space.locate(ids[:, 0]).point),
            int(self.space.has_intact),
        )
        if first:
            yield self._finished(ids[:, 0], points.case, _own_copy(points.outcomes))
        if len(outages := np.arange(first, ids.shape[1])):
            every = np.arange(len(ids))
            for rows in _runs(every, every // variant.points_at_once):  # so that they fill the lanes
                flows = points.flows(rows, outages)
                outcomes = flows.solver.outcomes(flows, not self._keeps_all)
                yield self._finished(
                    ids[rows, first:].T.ravel(), flows.posed.case, outcomes, flows.posed.before
                )

    def _solve_points(self, ids: Ints, variant: Variant, anchors: Anchors) -> Iterator[Solved]:
        for members in pieces(ids, max(_BUS_ROWS_SORTED // len(variant.solver.case.buses.number), 1)):
            points = self.space.intact_batch(variant.name, self.space.locate(members).point)
            assert points is not None
            steps, nearest = np.unique(anchors.nearest(points, len(members)), axis=0, return_inverse=True)
            for number, key in enumerate(steps.tolist()):
                anchor = anchors.solved(*key)
                for rows in pieces(np.flatnonzero(nearest == number), variant.solver.batch_size):
                    case = rows_of_batch(points, rows)
                    outcomes = variant.solver.solve_batch(case, len(rows), anchor, self._tick)
                    yield self._finished(members[rows], case, outcomes)

    def _solve_point(self, ids: Ints, intact: IntactPoint) -> Iterator[Solved]:
        """The scenarios of one variant, site and operating point."""
        outages, positions = self.space.contingencies, self.space.locate(ids).contingency
        is_intact = (positions == 0) & outages.intact
        if self.space.capacity is not None:
            for rows, case, outcomes in self._capacity(intact.variant).solve(ids, intact):
                yield self._finished(ids[rows], case, outcomes, None if is_intact[rows[0]] else intact)
            return
        for single in ids[is_intact, None]:
            yield self._finished(single, intact.case, _own_copy(intact.dispatch.outcomes))
        ids, positions = ids[~is_intact], positions[~is_intact]
        firsts = outages.first_outages(positions)
        for rows in _runs(np.arange(len(ids)), firsts):
            if (first := int(firsts[rows[0]])) < 0:
                yield from self._solve_after(ids[rows], positions[rows], intact, intact)
            else:
                seconds = np.array([outages.members(position)[1] for position in positions[rows].tolist()])
                yield from self._solve_after(ids[rows], seconds, intact.adjusted(first), intact)

    def _solve_after(
        self, ids: Ints, positions: Ints, origin: Origin, intact: IntactPoint
    ) -> Iterator[Solved]:
        space = self.space
        for number, analysis in enumerate(space.analyses):
            is_own = ids % len(space.analyses) == number
            if not is_own.any():
                continue
            if analysis == "opf":
                found = origin.opf(positions[is_own])
            else:
                found = origin.power_flows(positions[is_own], not self._keeps_all)
            for rows, case, outcomes in found:
                yield self._finished(ids[is_own][rows], case, _own_copy(outcomes), intact)

    def _finished(
        self, ids: Ints, case: Case, outcomes: Outcomes, intact: IntactPoint | State | None = None
    ) -> Solved:
        """Add what only the study knows. `intact` is given after a contingency."""
        add_curtailment(outcomes, self.space, case)
        add_hints(outcomes, self.space)
        if intact is not None:
            add_lost_generation(outcomes, intact.pg)
        kept = {} if intact is None or self._keeps_all else near_limits(case, outcomes)
        now, seconds = time.perf_counter(), outcomes.summary["solve_seconds"]
        seconds += max(now - self._began - seconds.sum(), 0.0) / len(ids)
        self._began = now
        self._tick()
        return Solved(ids, outcomes, kept)

    def _tick(self) -> None:
        self.progress += 1


def _runs(ids: Ints, keys: Ints) -> list[Ints]:
    return np.split(ids, np.flatnonzero(np.diff(keys)) + 1) if len(ids) else []


def _own_copy(outcomes: Outcomes) -> Outcomes:
    """With a summary that may be changed, where others still start from the original."""
    return replace(outcomes, summary={name: column.copy() for name, column in outcomes.summary.items()})
