"""The solvers of one variant's network, each made when it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from batchopf.opf.solver import CaseSolver
from batchopf.study.batches import ContingencyBatches
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.anchors import FEWEST_POINTS, Anchors
from newtonopf.jit.vectors import WIDTH

if TYPE_CHECKING:
    from batchopf.opf.answer.outcomes import Outcomes
    from batchopf.sweep.intact import IntactPoint
    from batchopf.sweep.powerflow.solver import FlowSolver

_MOST_REMEMBERED = 1_000_000
# Where secure dispatches come from, if they are not simply solved.
SecureDispatches = Callable[["IntactPoint"], "Outcomes"]


class Variant:
    """Not to be shared between threads."""

    def __init__(
        self,
        space: ScenarioSpace,
        name: str,
        tick: Callable[[], None] = lambda: None,
        trips_stranded_units: bool = True,
        secure_dispatches: SecureDispatches | None = None,
    ) -> None:
        """`tick` is called as work gets done."""
        self.space, self.name, self.tick, self.trips_stranded_units = space, name, tick, trips_stranded_units
        self.secure_dispatches = secure_dispatches
        self.contingencies = ContingencyBatches(space)
        # How many iterations each contingency's power flow last took, by its position modulo the length.
        self.iterations = np.zeros(min(space.n_contingencies, _MOST_REMEMBERED), np.int64)

    @cached_property
    def solver(self) -> CaseSolver:
        return CaseSolver(self.space.variants[self.name], self.space.options)

    @cached_property
    def flows(self) -> FlowSolver:
        from batchopf.sweep.powerflow.solver import FlowSolver

        space, name = self.space, self.name
        rules = space.monitored(name), space.participation(name), space.responders
        return FlowSolver(space.variants[name], space.options, *rules)

    @cached_property
    def anchors(self) -> Anchors | None:
        """None unless the study is only the OPFs of many points, which are then solved in batches."""
        space = self.space
        is_plain = space.dispatch == "optimal" and not space.commits and space.capacity is None
        if (
            not (is_plain and space.has_intact and space.n_contingencies == 1)
            or space.n_points < FEWEST_POINTS
        ):
            return None
        points = space.intact_batch(self.name, np.arange(1))
        is_batched = points is not None and self.solver.takes_batches_of(points)
        return Anchors(space, self.name, self.solver) if is_batched else None

    @cached_property
    def points_at_once(self) -> int:
        """More than 1 if the study is only power flows from the file's dispatch, at several points' loads."""
        space = self.space
        if space.solves_opf or space.commits or space.capacity or space.points.profile.units:
            return 1
        most = self.flows.batch_size // space.n_contingencies
        if most < 2 or space.intact_batch(self.name, np.arange(1)) is None:
            return 1
        outages = np.arange(int(space.has_intact), space.n_contingencies)
        if not self.contingencies.columns(outages).is_outage.all():
            return 1
        return most - most % WIDTH or most


def warm_up_flows(space: ScenarioSpace, notify: Callable[[str], None] = lambda _message: None) -> None:
    """If the study has power flows, load their compiled code, or compile it and say so."""
    if space.dispatch != "optimal" or "powerflow" in space.analyses:
        from newtonopf.powerflow.engine import prepare_power_flow

        prepare_power_flow(
            lambda: notify("Compiling the power flow. This takes some seconds, once on this machine.")
        )
