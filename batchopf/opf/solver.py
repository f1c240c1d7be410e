"""Solve a case, and then any number of scenarios of it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import newtonopf
from batchopf.cases.model import Case, Floats
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.answer.outcome_reader import OutcomeReader
from batchopf.opf.checks import check_options
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import formulate
from batchopf.opf.problem.setpoints import SetPoints
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.opf.problem.writer import Band, ProblemWriter

_SET_POINT_PASSES = 60


@dataclass
class Attempt:
    """One scenario's solve: its outcome, and what a log or a neighbour's warm start needs."""

    outcome: Outcome = field(default_factory=lambda: Outcome("failed"))
    point: newtonopf.Point | None = None
    efforts: list[newtonopf.Effort] = field(default_factory=list)


class CaseSolver:
    """Orders the network and allocates once. Not to be shared between threads."""

    def __init__(self, case: Case, options: OpfOptions) -> None:
        self.case, self.options = case, options
        self._formulation, self._wiring = formulate(case, options), Wiring(case)
        self._writer = ProblemWriter(case, options, self._formulation, self._wiring)
        self._reader = OutcomeReader(case, options, self._formulation, self._wiring)
        self._writer.write(case, self._wiring.topology(case), None)
        settings = newtonopf.Settings(
            decoupled=options.method == "decoupled",
            recouple=options.recouple,
            algorithm=newtonopf.Algorithm[options.algorithm.upper()],
        )
        self.engine = newtonopf.Solver(self._writer.problem, self._formulation.layout, settings)

    def solve(self, case: Case | None = None) -> Outcome:
        """Solve the case, or a changed copy with the same rows, from cold."""
        return self.attempt(case or self.case).outcome

    def attempt(self, case: Case, start: newtonopf.Point | None = None, band: Band | None = None) -> Attempt:
        """`start` is the point of an earlier attempt by a solver of the same case and options."""
        if not self._formulation.serves(self.case, case):
            check_options(case, self.options, case.name)
            attempt = CaseSolver(case, self.options).attempt(case, band=band)
            attempt.point = None
            return attempt
        began, attempt, problem = time.perf_counter(), Attempt(point=start), self._writer.problem
        topology = self._wiring.topology(case)
        self._writer.write(case, topology, band)
        set_points = self._set_points(case, topology)
        values = continuous = self._settle(attempt, set_points)
        if values is not None and self._round_to_steps(values):
            values = self._settle(attempt, set_points)
        if values is not None and continuous is not None:
            held_at_q_limit = set_points.multipliers(values) if set_points else None
            attempt.outcome = self._reader.outcome(
                case, topology, problem, values, band is not None, held_at_q_limit
            )
            if values is not continuous:
                attempt.outcome.rounding_cost = values.objective - continuous.objective
        outcome = attempt.outcome
        for effort in attempt.efforts:
            outcome.iterations_decoupled += effort.decoupled_iterations
            outcome.iterations_coupled += effort.coupled_iterations
            outcome.iterations_trial += effort.trials
        outcome.solve_seconds = time.perf_counter() - began
        return attempt

    def _set_points(self, case: Case, topology: Topology) -> SetPoints | None:
        if "reactive" in self.options.controls:
            return None
        token_price = 1e-3 * self.engine.typical_price
        return SetPoints(case, topology, self._formulation, self._writer.problem, token_price)

    def _settle(self, attempt: Attempt, set_points: SetPoints | None) -> newtonopf.Values | None:
        for _ in range(_SET_POINT_PASSES):
            result = self.engine.solve(attempt.point)
            attempt.efforts.append(result.effort)
            if result.values is None:
                attempt.outcome.message, attempt.point = result.message, None
                return None
            attempt.point = result.values.point
            if set_points is None or not set_points.switch(result.values):
                return result.values
        attempt.outcome.message = "the generators kept switching between voltage set-points and Q limits"
        return None

    def _round_to_steps(self, values: newtonopf.Values) -> bool:
        """Fix each stepped control at its nearest step. False if there is none."""
        controls, rounded_any = self._writer.problem.controls, False
        for group, rows in self._formulation.adjustable:
            is_stepped = ~np.isnan(group.step) & (controls.upper[rows] > controls.lower[rows])
            if is_stepped.any():
                settings: Floats = group.rounded(values.controls[rows] / group.per_unit) * group.per_unit
                controls.lower[rows][is_stepped] = controls.upper[rows][is_stepped] = settings[is_stepped]
                rounded_any = True
        return rounded_any


def warm_up(notify: Callable[[str], None]) -> None:
    """Load the compiled solver, or compile it and say so."""
    newtonopf.prepare(
        lambda: notify("Compiling the solver. This takes about half a minute, once on this machine.")
    )
