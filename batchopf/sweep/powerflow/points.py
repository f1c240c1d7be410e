"""The power flows of several operating points at once, from the file's dispatch.

One point of a small network has too few outages to hide the fixed cost of a batch.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcomes import Outcomes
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

    def flows(self, outages: Ints) -> Flows:
        """The first outage at every point, then the second: neighbours then need about as many iterations."""
        variant, solver, intact = self._variant, self._variant.flows, self.outcomes
        if intact.details is None or intact.list_rows is None or not intact.is_solved.all():
            raise BatchOpfError("there is no intact dispatch to start from")
        topology = solver.wiring.topology(self.case)
        state = State.of(self.case, topology, intact.details, intact.list_rows["violations"])
        state = state.take(np.tile(np.arange(len(intact)), len(outages)))
        case = with_columns(state.case, "generators", pg=state.pg)
        case = variant.space.with_emergency_limits(case, variant.name)
        case = variant.contingencies.take_out(case, variant.name, outages.repeat(len(intact)))
        posed = solver.pose(state, case, len(state.pg), period=len(intact))
        return solver.solve(posed, None, "shedding", variant.tick)
