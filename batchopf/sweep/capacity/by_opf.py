"""Capacity with redispatch: each scenario is solved with nothing added, and then for the most MW."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.options import SoftLimits
from batchopf.opf.problem.topology import Wiring
from batchopf.opf.solver import Anchor, CaseSolver
from batchopf.study.batches import rows_of_batch
from batchopf.sweep.capacity.addition import Addition
from batchopf.sweep.capacity.rows import Rows, breaks_limits, record_nothing_added, rows_of
from batchopf.sweep.capacity.site_search import SiteSearch
from batchopf.sweep.capacity.site_solver import SiteSolver
from batchopf.sweep.intact import IntactPoint
from batchopf.sweep.variant import Variant

_FLAGS_KEPT = 50_000_000  # points times contingencies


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
        self._starts = lru_cache(1)(self._new_search)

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
                for found, outcomes in starts.solve(case, len(own), is_batch, is_intact):
                    yield rows[own[found]], rows_of_batch(case, found), outcomes

    def _new_search(self, intact: IntactPoint, addition: Addition) -> SiteSearch:
        return SiteSearch(
            self._site_solvers(addition),
            intact,
            lambda case: self._with_nothing_added(intact, case, 1, False),
        )

    def _new_site_solvers(self, addition: Addition) -> list[SiteSolver]:
        case = self._variant.solver.case
        return [SiteSolver(case, self._options, addition, counts_costs) for counts_costs in (True, False)]

    def _with_nothing_added(self, intact: IntactPoint, case: Case, count: int, is_batch: bool) -> Outcomes:
        if is_batch:
            return self._plain.solve_batch(case, count, self._plain_anchor(intact), self._variant.tick)
        return self._plain.attempt(case, self._plain_anchor(intact).point, intact.band).outcomes

    def _anchor_within_limits(self, intact: IntactPoint) -> Anchor:
        anchor = intact.anchor
        if self._plain is self._variant.solver:
            return anchor
        return anchor._replace(point=self._plain.attempt(anchor.case, None, anchor.band).point)
