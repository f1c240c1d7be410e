"""Capacity with redispatch: each scenario is solved with nothing added, and then for the most MW."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np

from batchopf.cases.model import Bools, Case, Ints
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
_LOST_ITS_WAY = "the search for the most MW found no solution, though the limits are kept with nothing added"


class CapacityByOpf:
    def __init__(self, variant: Variant) -> None:
        self._variant, space = variant, variant.space
        self._options = space.options.model_copy(update={"soft": SoftLimits()})
        # By point, the contingencies that are known to keep the limits with nothing added. Sites share this.
        self._is_sound = lru_cache(max(_FLAGS_KEPT // space.n_contingencies, 1))(
            lambda _point: np.zeros(space.n_contingencies, bool)
        )
        self._site_solver = lru_cache(1)(
            lambda addition: SiteSolver(space.variants[variant.name], self._options, addition)
        )
        self._starts = lru_cache(1)(lambda intact, addition: _Starts(self._site_solver(addition), intact))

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
                if is_batch:
                    outcomes = starts.solver.most_of_batch(case, len(own), starts.anchor, self._variant.tick)
                elif has_intact and positions[rows[0]] == 0:
                    outcomes = rows_of(starts.intact.outcomes, own)
                else:
                    outcomes = starts.solver.most(case, starts.intact.point, intact.band).outcomes
                yield from _without_slack(rows[own], case, outcomes)

    def _with_nothing_added(self, intact: IntactPoint, case: Case, count: int, is_batch: bool) -> Outcomes:
        if is_batch:
            return self._plain.solve_batch(case, count, self._plain_anchor(intact), self._variant.tick)
        return self._plain.attempt(case, self._plain_anchor(intact).point, intact.band).outcomes

    @cached_property
    def _plain_anchor(self) -> Callable[[IntactPoint], Anchor]:
        def anchor(intact: IntactPoint) -> Anchor:
            if self._plain is self._variant.solver:
                return intact.anchor
            return intact.anchor._replace(
                point=self._plain.attempt(intact.anchor.case, None, intact.band).point
            )

        return lru_cache(1)(anchor)


class _Starts:
    """One site's most MW in the intact network at one point, from which its contingencies start."""

    def __init__(self, solver: SiteSolver, intact: IntactPoint) -> None:
        self.solver, self._point = solver, intact
        if solver.addition.is_transfer:
            solver.dispatch = intact.dispatch.details.generators.pg
        self.intact: Attempt = solver.most(intact.case, None, intact.band)

    @cached_property
    def anchor(self) -> Anchor:
        anchor, start = self._point.anchor, self.intact.point
        if anchor.case is not self._point.case:
            start = self.solver.most(anchor.case, start, anchor.band).point
        return anchor._replace(point=start)


def _without_slack(rows: Ints, case: Case, outcomes: Outcomes) -> Iterator[Rows]:
    """These scenarios have a solution within the limits, so one that needed slack is no answer."""
    is_lost: Bools = breaks_limits(outcomes)
    if not is_lost.any():
        yield rows, case, outcomes
        return
    yield rows[is_lost], case, Outcomes.failed(int(is_lost.sum()), _LOST_ITS_WAY)
    if len(found := np.flatnonzero(~is_lost)):
        yield rows[found], rows_of_batch(case, found), rows_of(outcomes, found)
