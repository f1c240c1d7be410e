"""The power flows of several operating points at once, from the file's dispatch.

One point of a small network has too few outages to hide the fixed cost of a batch.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.study.batches import rows_of_batch
from batchopf.study.edits.edit import with_columns
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.problem.state import State
from batchopf.sweep.powerflow.schedule import scheduled_flow

if TYPE_CHECKING:
    from batchopf.sweep.variant import Variant


class ScheduledPoints:
    """They differ only in load. Each row comes out as it would from its point alone."""

    def __init__(self, variant: Variant, positions: Ints) -> None:
        space, case = variant.space, variant.space.intact_batch(variant.name, positions)
        assert case is not None
        self._variant = variant
        self.case: Case = case
        self.outcomes: Outcomes = scheduled_flow(
            variant.flows, space.variants[variant.name], case, variant.tick
        )

    @cached_property
    def _state(self) -> State:
        intact = self.outcomes
        if intact.details is None or intact.list_rows is None or not intact.is_solved.all():
            raise BatchOpfError("there is no intact dispatch to start from")
        topology = self._variant.flows.wiring.topology(self.case)
        return State.of(self.case, topology, intact.details, intact.list_rows["violations"])

    def flows(self, points: Ints, outages: Ints) -> Flows:
        """The first outage at each of these rows' points, then the second: neighbours then need about as
        many iterations."""
        variant, state = self._variant, self._state.take(points)
        case = with_columns(state.case, "generators", pg=state.pg)
        case = rows_of_batch(case, np.tile(np.arange(len(points)), len(outages)))
        case = variant.space.with_emergency_limits(case, variant.name)
        case = variant.contingencies.take_out(case, variant.name, outages.repeat(len(points)))
        posed = variant.flows.pose(state, case, len(points) * len(outages))
        return variant.flows.solve(posed, None, "shedding", variant.tick)
