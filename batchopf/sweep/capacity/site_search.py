"""The most MW at one site and point: from the intact answer, and again from cold where that may find more.

An answer that gains by losses has other local maxima beside it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.solver import Anchor
from batchopf.study.batches import rows_of_batch
from batchopf.sweep.capacity.rows import breaks_limits, rows_of
from batchopf.sweep.capacity.site_solver import SiteSolver
from batchopf.sweep.intact import IntactPoint

# New load is solved again only if it gains this much by losses, and the outage moves its answer this far.
_GAIN_FROM_LOSSES_MW, _MOVED_MW = 0.2, 0.5
_SAME_MW = 0.04  # for less, the cheapest dispatch is not given up
_LOST_ITS_WAY = "the search for the most MW found no solution, though the limits are kept with nothing added"


class SiteSearch:
    def __init__(
        self, solvers: list[SiteSolver], intact: IntactPoint, with_nothing_added: Callable[[Case], Outcomes]
    ) -> None:
        """The second solver has no costs, which would lead it the same way as the first."""
        (self._first, self._second), self._point = solvers, intact
        self._with_nothing_added = with_nothing_added
        addition = self._first.addition
        self._is_load = not (addition.is_generation or addition.is_transfer)
        if addition.is_transfer:
            self._first.dispatch = self._second.dispatch = intact.dispatch.details.generators.pg
        self._intact = self._first.most(intact.case, None, intact.band)

    def solve(
        self, case: Case, count: int, is_batch: bool, is_intact: bool
    ) -> Iterator[tuple[Ints, Outcomes]]:
        """Rows of the case, and their outcomes. Each of them keeps the limits with nothing added."""
        band, tick, is_doubtful = self._point.band, self._point.variant.tick, np.ones(count, bool)
        if is_batch:
            first = self._first.most_of_batch(case, count, self._anchor, tick)
            if self._is_load:
                is_near = np.abs(first.summary["capacity_mw"] - _sound_mw(self._intact.outcomes)) < _MOVED_MW
                is_doubtful = ~is_near & (self._first.gain_from_losses(count) > _GAIN_FROM_LOSSES_MW)
        elif is_intact:
            first = rows_of(self._intact.outcomes, np.arange(1))
        else:
            first = self._first.most(case, self._intact.point, band).outcomes
        mw, is_replaced = _sound_mw(first), np.zeros(count, bool)

        if len(again := np.flatnonzero(is_doubtful | np.isinf(mw))):
            if is_batch:
                cold = self._anchor._replace(point=None)
                second = self._second.most_of_batch(rows_of_batch(case, again), len(again), cold, tick)
            else:
                second = self._second.most(case, None, band).outcomes
                if np.isinf(mw[0]) and np.isinf(_sound_mw(second)[0]):  # as when rounding leaves no answer
                    steps_of = self._with_nothing_added(case)[0].details
                    second = self._first.most(case, None, band, steps_of).outcomes
            if len(larger := np.flatnonzero(_sound_mw(second) > mw[again] + _SAME_MW)):
                is_replaced[again[larger]] = True
                yield again[larger], rows_of(second, larger)
        if len(lost := np.flatnonzero(np.isinf(mw) & ~is_replaced)):
            yield lost, Outcomes.failed(len(lost), _LOST_ITS_WAY)
        if len(kept := np.flatnonzero(np.isfinite(mw) & ~is_replaced)):
            yield kept, first if len(kept) == count else rows_of(first, kept)

    @cached_property
    def _anchor(self) -> Anchor:
        anchor, start = self._point.anchor, self._intact.point
        if anchor.case is not self._point.case:
            start = self._first.most(anchor.case, start, anchor.band).point
        return anchor._replace(point=start)


def _sound_mw(outcomes: Outcomes) -> Floats:
    """Minus infinity where the solve failed or needed slack."""
    return np.where(outcomes.is_solved & ~breaks_limits(outcomes), outcomes.summary["capacity_mw"], -np.inf)
