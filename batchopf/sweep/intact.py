"""The intact dispatch at one operating point, which all of its contingencies start from."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.solver import Attempt
from batchopf.sweep.commitment import commit
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.origin import Adjustment, Origin
from batchopf.sweep.solved import failure
from batchopf.sweep.variant import Variant


class IntactPoint(Origin):
    def __init__(self, variant: Variant, position: int) -> None:
        self.variant, self.position, space = variant, position, variant.space
        self.case = space.intact_case(variant.name, position)
        self._optimum: Attempt | None = None
        self._adjusted: tuple[int, Adjustment] | None = None
        if space.commits:
            self.case, self._optimum = commit(variant.solver, self.case, space.must_run)
            variant.tick()

    @property
    def optimum(self) -> Attempt:
        if self._optimum is None:
            self._optimum = self.variant.solver.attempt(self.case)
            self.variant.tick()
        return self._optimum

    @cached_property
    def dispatch(self) -> Dispatch:
        if self.variant.space.dispatch == "secure":
            from batchopf.sweep.secure.answer import SecureDispatch

            outcomes = (self.variant.secure_dispatches or solve_securely)(self)
            return SecureDispatch(self.variant, self.position, self.case, outcomes)
        return Dispatch(self.variant, self.position, self.case, self._solve())

    @property
    def is_free_optimum(self) -> bool:
        return self.variant.space.dispatch == "optimal"

    def adjusted(self, contingency: int) -> Adjustment:
        """Pairs with the same first outage are neighbours, so only the latest is kept."""
        if self._adjusted is None or self._adjusted[0] != contingency:
            self._adjusted = contingency, Adjustment(self, contingency)
            self.variant.tick()
        return self._adjusted[1]

    def opf(self, positions: Ints) -> Iterator[tuple[Ints, Case, Outcomes]]:
        """In a sequential study, each row is the very adjustment from which pairs start."""
        if not self.variant.space.sequential:
            yield from super().opf(positions)
            return
        for row, contingency in enumerate(positions.tolist()):
            adjustment = self.adjusted(contingency)
            yield np.array([row]), adjustment.limited_case, adjustment.optimum.outcomes

    @property
    def pg(self) -> Floats | None:
        details = self.dispatch.outcomes.details
        return None if details is None else details.generators.pg

    def _solve(self) -> Outcomes:
        variant = self.variant
        if variant.space.dispatch == "case":
            from batchopf.sweep.powerflow.schedule import scheduled_flow

            return scheduled_flow(
                variant.flows, variant.space.variants[variant.name], self.case, variant.tick
            )
        return self.optimum.outcomes


def solve_securely(intact: IntactPoint) -> Outcomes:
    """A fault is the outcome, or the search would be repeated for every scenario of the point."""
    from batchopf.sweep.secure.rounds import secure_dispatch

    try:
        return secure_dispatch(intact.variant, intact.position, intact.case)
    except Exception as error:
        return failure(error)
