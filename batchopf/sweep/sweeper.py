"""Solve a study's scenarios in batches, each from a neighbour that the study alone decides.

An outage starts from the intact solution at its operating point, which is solved again if this
worker does not hold it. So no result depends on chunks, workers or the order of solving.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Case, Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.answer.shortfalls import SURPLUS_WORDS
from batchopf.opf.solver import CaseSolver
from batchopf.study.batches import ContingencyBatches, rows_of_batch
from batchopf.study.scenario import Scenario
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.anchors import FEWEST_POINTS, Anchors, profiled_units
from batchopf.sweep.intact import IntactPoint
from batchopf.sweep.near_limits import near_limits

_COMMITMENT_HINT = '; [generation] commitment = "economic" lets units switch off at low load'
_SURPLUS_REMAINS = '; commitment = "economic" is on, but keeps must_run units, and its choice after an outage'
_BUS_ROWS_SORTED = 2_000_000  # points times buses, shared out among the anchors at one time


class Solved(NamedTuple):
    """Scenarios of one variant, in id order."""

    ids: Ints
    outcomes: Outcomes
    kept: dict[str, Bools] = {}  # by table, the rows to store, unless they all are


class _Variant:
    def __init__(self, space: ScenarioSpace, name: str) -> None:
        self._space, self.name = space, name
        self.solver = CaseSolver(space.variants[name], space.options)

    @cached_property
    def anchors(self) -> Anchors | None:
        """None where each point is solved from cold."""
        space = self._space
        if (
            space.n_contingencies > 1
            or not space.has_intact
            or space.commits
            or space.n_points < FEWEST_POINTS
        ):
            return None
        points = space.intact_batch(self.name, np.arange(1))
        is_batched = points is not None and self.solver.takes_batches_of(points)
        return Anchors(space, self.name, self.solver) if is_batched else None


class Sweeper:
    """Keeps the present variant's solver and the present point's intact solution. One per thread."""

    def __init__(self, space: ScenarioSpace, trips_stranded_units: bool = True) -> None:
        """Folders of format 1 were solved with stranded units left running, and are finished that way."""
        self.space, self._trips_stranded_units = space, trips_stranded_units
        self.progress = 0  # rises with every solve, so that another thread can tell slow from stuck
        self._contingencies = ContingencyBatches(space)
        self._variant: _Variant | None = None
        self._intact: IntactPoint | None = None
        self._began = 0.0  # the work that no batch has yet been charged for

    def solve(self, scenario_id: int) -> tuple[Scenario, Outcome]:
        (solved,) = self.solve_all([scenario_id])
        return self.space[scenario_id], solved.outcomes[0]

    def solve_all(self, ids: Sequence[int]) -> Iterator[Solved]:
        """The ids must rise. The batches need not come in their order."""
        every = np.asarray(ids, np.int64)
        for members in _runs(every, every // (self.space.n_points * self.space.n_contingencies)):
            yield from self._guarded(members, self._solve_variant)

    def _guarded(self, ids: Ints, solve: Callable[[Ints], Iterator[Solved]]) -> Iterator[Solved]:
        """One scenario's fault must never end the run, nor spoil its batch."""
        done = [ids[:0]]
        try:
            for solved in solve(ids):
                done.append(solved.ids)
                yield solved
        except Exception as error:
            left = np.setdiff1d(ids, np.concatenate(done))
            if len(left) == 1:
                cause = "" if isinstance(error, BatchOpfError) else f"unexpected {type(error).__name__}: "
                self._tick()
                yield Solved(left, Outcomes.failed(1, f"{cause}{error}"))
            else:
                for half in np.array_split(left, 2):
                    yield from self._guarded(half, solve)

    def _solve_variant(self, ids: Ints) -> Iterator[Solved]:
        space, self._began = self.space, time.perf_counter()
        name = list(space.variants)[ids[0] // (space.n_points * space.n_contingencies)]
        if self._variant is None or self._variant.name != name:
            self._variant, self._intact = _Variant(space, name), None
        if self._variant.anchors is not None:
            yield from self._solve_points(ids, self._variant, self._variant.anchors)
            return
        for members in _runs(ids, ids // space.n_contingencies):
            position = int(members[0] // space.n_contingencies % space.n_points)
            if self._intact is None or self._intact.position != position:
                self._intact = IntactPoint(space, self._variant.solver, name, position)
                self._tick()
            yield from self._solve_contingencies(members, self._variant.solver, self._intact)

    def _solve_points(self, ids: Ints, variant: _Variant, anchors: Anchors) -> Iterator[Solved]:
        for members in _pieces(ids, max(_BUS_ROWS_SORTED // len(variant.solver.case.buses.number), 1)):
            points = self.space.intact_batch(variant.name, members % self.space.n_points)
            assert points is not None
            steps, nearest = np.unique(anchors.nearest(points, len(members)), axis=0, return_inverse=True)
            for number, key in enumerate(steps.tolist()):
                anchor = anchors.solved(*key)
                for rows in _pieces(np.flatnonzero(nearest == number), variant.solver.batch_size):
                    case = rows_of_batch(points, rows)
                    outcomes = variant.solver.solve_batch(case, len(rows), anchor, self._tick)
                    yield self._finished(members[rows], case, outcomes)

    def _solve_contingencies(self, ids: Ints, solver: CaseSolver, intact: IntactPoint) -> Iterator[Solved]:
        space = self.space
        if space.has_intact and ids[0] % space.n_contingencies == 0:
            outcomes = intact.attempt.outcomes
            yield self._finished(ids[:1], intact.case, replace(outcomes, summary=deepcopy(outcomes.summary)))
            ids = ids[1:]
        is_batched = self._contingencies.columns(ids % space.n_contingencies).is_outage
        is_batched &= solver.takes_batches_of(intact.case)
        for members in _pieces(ids[is_batched], solver.batch_size):
            anchor, count = intact.anchor, len(members)
            case = self._contingencies.take_out(anchor.case, intact.variant, members % space.n_contingencies)
            case = self._without_stranded_units(case, count, solver, intact)
            yield self._finished(members, case, solver.solve_batch(case, count, anchor, self._tick), intact)
        for single in ids[~is_batched, None]:
            case = self._without_stranded_units(
                intact.with_commitment(space[single[0]].case), 1, solver, intact
            )
            outcomes = solver.attempt(case, intact.attempt.point, intact.band).outcomes
            yield self._finished(single, case, outcomes, intact)

    def _without_stranded_units(
        self, case: Case, count: int, solver: CaseSolver, intact: IntactPoint
    ) -> Case:
        if not self._trips_stranded_units:
            return case
        return solver.without_stranded_units(case, count, intact.case, intact.band)

    def _finished(
        self, ids: Ints, case: Case, outcomes: Outcomes, intact: IntactPoint | None = None
    ) -> Solved:
        """Add what only the study knows. `intact` is given after a contingency."""
        summary, details, kept = outcomes.summary, outcomes.details, {}
        if details is not None and outcomes.live_units is not None:
            units = profiled_units(self.space, case)
            spare = np.maximum(case.generators.p_max[..., units] - details.generators.pg[:, units], 0.0)
            summary["curtailed_mw"] += np.where(outcomes.live_units[:, units], spare, 0.0).sum(axis=1)
        if intact is not None:
            summary["lost_generation_mw"] += intact.lost_generation(outcomes)
            kept = near_limits(case, outcomes) if self.space.detail == "near_limits" else {}
        for row in np.flatnonzero(summary["status"] == "relaxed").tolist():
            if SURPLUS_WORDS in summary["message"][row]:
                summary["message"][row] += _SURPLUS_REMAINS if self.space.commits else _COMMITMENT_HINT
        now, seconds = time.perf_counter(), summary["solve_seconds"]
        seconds += max(now - self._began - seconds.sum(), 0.0) / len(ids)
        self._began = now
        self._tick()
        return Solved(ids, outcomes, kept)

    def _tick(self) -> None:
        self.progress += 1


def _runs(ids: Ints, keys: Ints) -> list[Ints]:
    return np.split(ids, np.flatnonzero(np.diff(keys)) + 1) if len(ids) else []


def _pieces(ids: Ints, most: int) -> list[Ints]:
    """As few as will do, of nearly equal length."""
    return np.array_split(ids, -(-len(ids) // most)) if len(ids) else []
