"""Where contingencies start from, and the OPF after each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcome import Details
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import Anchor, Attempt
from batchopf.study.edits.edit import apply_edits
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.variant import Variant


class Origin(ABC):
    variant: Variant
    case: Case  # with the normal limits

    @property
    @abstractmethod
    def optimum(self) -> Attempt:
        """An OPF of `case`, from which those after contingencies are started."""

    @property
    @abstractmethod
    def dispatch(self) -> Dispatch: ...

    @property
    def is_free_optimum(self) -> bool:
        """Whether the dispatch is `optimum`, found without a band, so that one around it changes nothing."""
        return False

    @cached_property
    def band(self) -> Band | None:
        share = self.variant.space.redispatch
        return None if share is None else redispatch_band(self.case, self.dispatch.details, share)

    @cached_property
    def anchor(self) -> Anchor:
        """The network under the limits that hold after an outage, so that only the outage differs."""
        case, point, band = self.dispatch.emergency_case, self.optimum.point, self.band
        if point is not None and (case is not self.case or not (band is None or self.is_free_optimum)):
            point = self.variant.solver.attempt(case, point, band).point
        return Anchor(case, point, band)

    def posed_opf(self, positions: Ints) -> Iterator[tuple[Ints, Case, bool]]:
        """As `Dispatch.cases`, without the units that trip."""
        solver = self.variant.solver
        most = solver.batch_size if solver.takes_batches_of(self.case) else 0
        for rows, case, is_batch in self.dispatch.cases(positions, most):
            yield rows, self.without_stranded_units(case, len(rows)), is_batch

    def opf(self, positions: Ints) -> Iterator[tuple[Ints, Case, Outcomes]]:
        solver = self.variant.solver
        for rows, case, is_batch in self.posed_opf(positions):
            if is_batch:
                yield rows, case, solver.solve_batch(case, len(rows), self.anchor, self.variant.tick)
            else:
                yield rows, case, solver.attempt(case, self.optimum.point, self.band).outcomes

    def power_flows(self, positions: Ints, near_limits: bool) -> Iterator[tuple[Ints, Case, Outcomes]]:
        for rows, flows in self.dispatch.flows(positions):
            yield rows, flows.posed.case, flows.solver.outcomes(flows, near_limits)

    def without_stranded_units(self, case: Case, count: int) -> Case:
        if not self.variant.trips_stranded_units:
            return case
        return self.variant.solver.without_stranded_units(case, count, self.case, self.band)


class Adjustment(Origin):
    """The OPF after the first outage of a sequential pair."""

    def __init__(self, intact: Origin, contingency: int) -> None:
        self.variant, before = intact.variant, intact.dispatch
        self.case = intact.without_stranded_units(before.changed(contingency), 1)
        self.limited_case = before.with_limits(self.case, contingency)
        self._optimum = self.variant.solver.attempt(self.limited_case, intact.optimum.point, intact.band)
        follows_outage = self.variant.space.contingencies[contingency].takes_out
        self._dispatch = Dispatch(
            self.variant, before.position, self.case, self._optimum.outcomes, follows_outage
        )
        edits = self.variant.space.contingencies[contingency].edits
        self._dispatch.own_units = apply_edits(before.case, edits).generators

    @property
    def optimum(self) -> Attempt:
        return self._optimum

    @property
    def dispatch(self) -> Dispatch:
        return self._dispatch


def redispatch_band(case: Case, before: Details, share: float) -> Band:
    """Units that were not running have no dispatch to stay near, and loads have no Pmax to share."""
    units, p_max = before.generators, case.generators.p_max
    reach = np.full(len(p_max), np.inf)
    is_bound = units.in_service & (p_max > 0) & (p_max < np.inf)
    reach[is_bound] = share * p_max[is_bound]
    return units.pg - reach, units.pg + reach
