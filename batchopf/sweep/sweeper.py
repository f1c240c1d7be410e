"""Solve a study's scenarios, each from a neighbour that the study alone decides.

An outage starts from the intact solution at its operating point, which is solved again if this
worker does not hold it. So no result depends on chunks, workers or the order of solving.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from batchopf.cases.model import Case
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import Attempt, CaseSolver
from batchopf.study.scenario import Scenario
from batchopf.study.space import ScenarioSpace


class Sweeper:
    """Keeps the present variant's solver and the present point's intact solution. One per thread."""

    def __init__(self, space: ScenarioSpace) -> None:
        self.space = space
        self._solver: tuple[str, CaseSolver] | None = None
        self._intact: tuple[tuple[str, int], Attempt] | None = None

    def solve(self, scenario_id: int) -> tuple[Scenario, Outcome]:
        scenario = self.space[scenario_id]
        began = time.perf_counter()
        try:
            outcome = self._solve(scenario)
        except BatchOpfError as error:
            outcome = Outcome("failed", str(error))
        except Exception as error:  # one scenario's fault must never end the run
            outcome = Outcome("failed", f"unexpected {type(error).__name__}: {error}")
        outcome.solve_seconds = time.perf_counter() - began
        return scenario, outcome

    def _solve(self, scenario: Scenario) -> Outcome:
        solver, intact = self._solver_for(scenario.variant), self._intact_attempt(scenario)
        if scenario.case is scenario.intact_case:
            return replace(intact.outcome)
        band = None
        if scenario.redispatch is not None:
            if intact.outcome.details is None:
                return Outcome(
                    "failed", f"there is no intact dispatch to start from: {intact.outcome.message}"
                )
            band = redispatch_band(scenario.intact_case, intact.outcome, scenario.redispatch)
        return solver.attempt(scenario.case, intact.point, band).outcome

    def _solver_for(self, variant: str) -> CaseSolver:
        if self._solver is None or self._solver[0] != variant:
            self._solver = variant, CaseSolver(self.space.variants[variant], self.space.options)
        return self._solver[1]

    def _intact_attempt(self, scenario: Scenario) -> Attempt:
        key = scenario.variant, scenario.point
        if self._intact is None or self._intact[0] != key:
            self._intact = key, self._solver_for(scenario.variant).attempt(scenario.intact_case)
        return self._intact[1]


def redispatch_band(intact_case: Case, intact: Outcome, share: float) -> Band:
    """Units that were not running have no dispatch to stay near, and loads have no Pmax to share."""
    assert intact.details is not None
    units, p_max = intact.details.generators, intact_case.generators.p_max
    reach = np.full(len(p_max), np.inf)
    is_bound = units.in_service & (p_max > 0) & (p_max < np.inf)
    reach[is_bound] = share * p_max[is_bound]
    return units.pg - reach, units.pg + reach
