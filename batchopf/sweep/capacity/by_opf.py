"""Capacity with redispatch: each scenario is solved with nothing added, and then for the most MW."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.options import SoftLimits
from batchopf.opf.problem.topology import Wiring
from batchopf.opf.solver import Anchor, Attempt, CaseSolver
from batchopf.study.batches import rows_of_batch
from batchopf.sweep.capacity.addition import Addition
from batchopf.sweep.capacity.rows import Rows, breaks_limits, record_nothing_added, rows_of
from batchopf.sweep.capacity.site_solver import SiteSolver
from batchopf.sweep.intact import IntactPoint
from batchopf.sweep.variant import Variant

_FLAGS_KEPT = 50_000_000  # points times contingencies
_SAME_MW = 0.04  # for less, the cheapest dispatch is not given up
_LOST_ITS_WAY = "the search for the most MW found no solution, though the limits are kept with nothing added"


class CapacityByOpf:
    def __init__(self, variant: Variant) -> None:
        self._variant, space = variant, variant.space
        self._options = space.options.model_copy(update={"soft": SoftLimits()})
        # By point, the contingencies that are known to keep the limits with nothing added. Sites share this.
        self._is_sound = lru_cache(max(_FLAGS_KEPT // space.n_contingencies, 1))(
            lambda _point: np.zeros(space.n_contingencies, bool)
        )
        self._site_solvers = lru_cache(1)(self._new_site_solvers)
        self._plain_anchor = lru_cache(1)(self._anchor_within_limits)
        self._starts = lru_cache(1)(lambda intact, addition: _Starts(self._site_solvers(addition), intact))

    @cached_property
    def _plain(self) -> CaseSolver:
        """Whose limits are all hard."""
        solver = self._variant.solver
        return solver if solver.options == self._options else CaseSolver(solver.case, self._options)

    def solve(self, intact: IntactPoint, addition: Addition, positions: Ints) -> Iterator[Rows]:
        is_sound, has_intact = self._is_sound(intact.position), self._variant.space.has_intact
        for rows, case, is_batch in intact.posed_opf(positions):
            is_cut_off = addition.is_cut_off(Wiring(case).topologies(case, len(rows)))
            if len(asked := np.flatnonzero(~is_sound[positions[rows]] | is_cut_off)):
                outcomes = self._with_nothing_added(intact, rows_of_batch(case, asked), len(asked), is_batch)
                is_sound[positions[rows[asked]]] = outcomes.is_solved & ~breaks_limits(outcomes)
                if len(ended := np.flatnonzero(~is_sound[positions[rows[asked]]] | is_cut_off[asked])):
                    outcomes, own = rows_of(outcomes, ended), asked[ended]
                    yield rows[own], rows_of_batch(case, own), record_nothing_added(outcomes, is_cut_off[own])
            if len(own := np.flatnonzero(is_sound[positions[rows]] & ~is_cut_off)):
                starts, case = self._starts(intact, addition), rows_of_batch(case, own)
                is_intact = has_intact and positions[rows[0]] == 0
                first = rows_of(starts.intact.outcomes, own) if is_intact else None
                yield from _largest(rows[own], case, starts.solve(case, len(own), is_batch, first))

    def _new_site_solvers(self, addition: Addition) -> list[SiteSolver]:
        """Generation and transfers can gain by losses, which makes local maxima, so they get a second."""
        case, has_second = self._variant.solver.case, addition.is_generation or addition.is_transfer
        return [SiteSolver(case, self._options, addition, each) for each in (True, False)[: 1 + has_second]]

    def _with_nothing_added(self, intact: IntactPoint, case: Case, count: int, is_batch: bool) -> Outcomes:
        if is_batch:
            return self._plain.solve_batch(case, count, self._plain_anchor(intact), self._variant.tick)
        return self._plain.attempt(case, self._plain_anchor(intact).point, intact.band).outcomes

    def _anchor_within_limits(self, intact: IntactPoint) -> Anchor:
        anchor = intact.anchor
        if self._plain is self._variant.solver:
            return anchor
        return anchor._replace(point=self._plain.attempt(anchor.case, None, anchor.band).point)


class _Starts:
    """At one site and point. The first solver starts from its intact answer, and any other from cold."""

    def __init__(self, solvers: list[SiteSolver], intact: IntactPoint) -> None:
        self._first, self._others, self._point = solvers[0], solvers[1:], intact
        for solver in solvers if self._first.addition.is_transfer else ():
            solver.dispatch = intact.dispatch.details.generators.pg
        self.intact: Attempt = self._first.most(intact.case, None, intact.band)

    def solve(self, case: Case, count: int, is_batch: bool, first: Outcomes | None) -> list[Outcomes]:
        """An answer from each solver. `first` is the first one's, if that is known."""
        band, tick = self._point.band, self._point.variant.tick
        if is_batch:
            cold = self._anchor._replace(point=None)
            others = [solver.most_of_batch(case, count, cold, tick) for solver in self._others]
            return [self._first.most_of_batch(case, count, self._anchor, tick), *others]
        others = [solver.most(case, None, band).outcomes for solver in self._others]
        return [first or self._first.most(case, self.intact.point, band).outcomes, *others]

    @cached_property
    def _anchor(self) -> Anchor:
        anchor, start = self._point.anchor, self.intact.point
        if anchor.case is not self._point.case:
            start = self._first.most(anchor.case, start, anchor.band).point
        return anchor._replace(point=start)


def _largest(rows: Ints, case: Case, found: list[Outcomes]) -> Iterator[Rows]:
    """These scenarios have a solution within the limits, so one that needed slack is no answer."""
    best, most = np.full(len(rows), -1), np.full(len(rows), -np.inf)
    for number, outcomes in enumerate(found):
        mw = outcomes.summary["capacity_mw"]
        is_better = (mw > most + _SAME_MW) & ~breaks_limits(outcomes)
        best[is_better], most[is_better] = number, mw[is_better]
    for number in np.unique(best).tolist():
        own = np.flatnonzero(best == number)
        if number < 0:
            yield rows[own], case, Outcomes.failed(len(own), _LOST_ITS_WAY)
        elif len(own) == len(rows):
            yield rows, case, found[number]
        else:
            yield rows[own], rows_of_batch(case, own), rows_of(found[number], own)
