"""The intact dispatch at one operating point, which all of its contingencies start from."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from batchopf.cases.model import Case, Floats
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import Anchor, CaseSolver
from batchopf.study.edits.edit import with_values
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.commitment import commit


class IntactPoint:
    def __init__(self, space: ScenarioSpace, solver: CaseSolver, variant: str, position: int) -> None:
        self._space, self._solver, self.variant, self.position = space, solver, variant, position
        self.case = available = space.intact_case(variant, position)
        if space.commits:
            self.case, self.attempt = commit(solver, available, space.must_run)
        else:
            self.attempt = solver.attempt(available)
        self._is_left_off = available.generators.in_service & ~self.case.generators.in_service

    def with_commitment(self, case: Case) -> Case:
        """A contingency's case, without the units that this point left off."""
        if not self._is_left_off.any():
            return case
        return with_values(case, "generators", self._is_left_off, in_service=False)

    @cached_property
    def band(self) -> Band | None:
        if self._space.redispatch is None:
            return None
        if self.attempt.outcome.details is None:
            raise BatchOpfError(f"there is no intact dispatch to start from: {self.attempt.outcome.message}")
        return redispatch_band(self.case, self.attempt.outcome, self._space.redispatch)

    @cached_property
    def anchor(self) -> Anchor:
        """The intact network under the limits that hold after an outage, so that only the outage differs."""
        case, point = self._space.with_emergency_limits(self.case, self.variant), self.attempt.point
        if case is not self.case and point is not None:
            return Anchor(case, self._solver.attempt(case, point, self.band).point, self.band)
        return Anchor(case, point, self.band)

    def lost_generation(self, after: Outcomes) -> Floats | float:
        before = self.attempt.outcomes
        if before.details is None or after.live_units is None:
            return np.nan
        return (np.maximum(before.details.generators.pg, 0.0) * ~after.live_units).sum(axis=1)


def redispatch_band(intact_case: Case, intact: Outcome, share: float) -> Band:
    """Units that were not running have no dispatch to stay near, and loads have no Pmax to share."""
    assert intact.details is not None
    units, p_max = intact.details.generators, intact_case.generators.p_max
    reach = np.full(len(p_max), np.inf)
    is_bound = units.in_service & (p_max > 0) & (p_max < np.inf)
    reach[is_bound] = share * p_max[is_bound]
    return units.pg - reach, units.pg + reach
