"""A solved state of the network, and the power flows of the contingencies that start from it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcome import Details, Outcome
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.study.batches import pieces
from batchopf.study.edits.edit import apply_edits, with_columns
from batchopf.study.edits.moves import apply_moves
from batchopf.sweep.powerflow.problem.state import State
from batchopf.sweep.variant import Variant

if TYPE_CHECKING:
    from batchopf.sweep.powerflow.flows import Flows
    from batchopf.sweep.powerflow.problem.posing import Posed
    from newtonopf.powerflow.solving import Effort


class Dispatch:
    """Contingencies are given by their positions in the study's list."""

    def __init__(
        self, variant: Variant, position: int, case: Case, outcomes: Outcomes, follows_outage: bool = False
    ) -> None:
        """`case` has the normal limits, and `outcomes` is a batch of one."""
        self.variant, self.position, self.case, self.outcomes = variant, position, case, outcomes
        self.follows_outage = follows_outage
        self.own_units = case.generators  # with their own limits, where an earlier outage has set them

    @cached_property
    def outcome(self) -> Outcome:
        return self.outcomes[0]

    @property
    def details(self) -> Details:
        if self.outcome.details is None:
            what = "adjustment after the first outage" if self.follows_outage else "intact dispatch"
            raise BatchOpfError(f"there is no {what} to start from: {self.outcome.message}")
        return self.outcome.details

    @cached_property
    def emergency_case(self) -> Case:
        return self.variant.space.with_emergency_limits(self.case, self.variant.name)

    def changed(self, contingency: int) -> Case:
        """The case after one contingency, with the normal limits."""
        edits = self.variant.space.contingencies[contingency].edits
        case = apply_edits(self.case, edits)
        if any(edit.is_move for edit in edits):
            own = with_columns(
                self.case, "generators", p_min=self.own_units.p_min, p_max=self.own_units.p_max
            )
            return apply_moves(own, case, edits, self.details.generators.pg)
        return case

    def with_limits(self, case: Case, contingency: int) -> Case:
        """With the limits that hold after this contingency."""
        space = self.variant.space
        is_emergency = self.follows_outage or space.contingencies[contingency].takes_out
        return space.with_emergency_limits(case, self.variant.name) if is_emergency else case

    def cases(self, positions: Ints, most: int) -> Iterator[tuple[Ints, Case, bool]]:
        """Rows of `positions`, their case, and whether that is a batch. With `most` at 0, none is."""
        batches = self.variant.contingencies
        is_batched = batches.columns(positions).is_outage & (most > 0)
        for rows in pieces(np.flatnonzero(is_batched), most):
            yield rows, batches.take_out(self.emergency_case, self.variant.name, positions[rows]), True
        for row in np.flatnonzero(~is_batched).tolist():
            contingency = int(positions[row])
            yield np.array([row]), self.with_limits(self.changed(contingency), contingency), False

    @cached_property
    def state(self) -> State:
        return State.of(self.case, self.variant.flows.wiring.topology(self.case), self.details)

    def posed(self, positions: Ints) -> Iterator[tuple[Ints, Posed]]:
        solver, state = self.variant.flows, self.state
        for rows, case, is_batch in self.cases(positions, solver.batch_size):
            edits = () if is_batch else self.variant.space.contingencies[int(positions[rows[0]])].edits
            if not any(edit.is_move for edit in edits):
                case = with_columns(case, "generators", pg=state.pg)
            yield rows, solver.pose(state, case, len(rows))

    def flows(self, positions: Ints, effort: Effort = "shedding") -> Iterator[tuple[Ints, Flows]]:
        """Lanes wait for the slowest, so contingencies that last took as many iterations go together."""
        last = self.variant.iterations
        slots = positions % len(last)
        order = np.argsort(last[slots], kind="stable")
        for rows, posed in self.posed(positions[order]):
            flows = self.variant.flows.solve(posed, None, effort, self.variant.tick)
            last[slots[order[rows]]] = flows.solutions.iterations
            yield order[rows], flows
            self.variant.tick()
