"""A model with everything its searches need, allocated once, and the searches as methods."""

from __future__ import annotations

import numpy as np

from newtonopf.model.build import build_model
from newtonopf.model.load import load_problem, unpack_multipliers
from newtonopf.newton.system import new_system
from newtonopf.problem import Layout, Problem
from newtonopf.result import Effort, Point, Values, read_values
from newtonopf.search.algorithms import run_algorithm
from newtonopf.search.barrier import new_barrier, open_gaps, run_barrier
from newtonopf.search.curvature import CURVATURE_TOLERANCE, is_minimum
from newtonopf.search.penalties import new_active_set
from newtonopf.search.progress import CONVERGED, LOG_COLUMNS, NOT_A_MINIMUM, Progress
from newtonopf.search.start import start_cold
from newtonopf.settings import Settings

T = dict(enumerate([1e-6, 100, 0.9, 1e9, 1e-3, 10, 3, 1e-3, 0.9, 0, 0.1, 0.99, 0.0, 0.3, 1.0, 1e9, 0, 1, 0.9999, 0]))
T.update({20: 1, 21: 4, 22: 1, 23: 1.0, 24: 1e8, 25: 1e2, 26: 10, 27: 1e-4, 28: 1e-3, 29: 0, 30: 0.2, 31: 0.5, 32: 0.25})
T.update({40: 1.0, 41: 0.1, 42: 15, 43: 4, 44: 30, 45: 1e-4, 46: 1e-2, 47: 10, 48: 10, 49: 100, 50:1, 51:1,52:20})
_LOGGED_ITERATIONS = 2000


class Workspace:
    def __init__(self, problem: Problem, layout: Layout, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.model = build_model(problem, layout)
        self.system = new_system(self.model, settings.recouple, int(T[42]) if settings.recouple else 200)
        self.barrier = new_barrier(self.model)
        self.active = new_active_set(self.model)
        self.active.crossover = int(T[43])
        self.progress = Progress(log=np.zeros((_LOGGED_ITERATIONS, len(LOG_COLUMNS))), tune=[T.get(i, 0) for i in range(60)])
        self.leeway = 0

    def reset(self) -> None:
        progress, system = self.progress, self.system
        progress.decoupled_iterations = progress.coupled_iterations = progress.trials = 0
        progress.logged_trials = progress.logged_sweeps = system.sweeps = 0
        system.decoupled = self.settings.decoupled

    def load(self, leeway: int, weight: float, slack_price: float, start: Point | None) -> None:
        """Set up the problem with its objective times `weight`, at `start` or else at the cold start."""
        model = self.model
        model.costs.weight, model.costs.slack_price, self.leeway = weight, slack_price, leeway
        self.system.last_needed_damping = 0.0
        if start is None:
            model.point[:] = model.ranges.multiplier[:] = 0.0
        else:
            model.point[:], model.ranges.multiplier[:] = start.unknowns, start.multipliers
            if start.weight != weight:
                model.point[1 : 4 * model.pattern.nodes : 2] *= weight / start.weight
                model.ranges.multiplier[:] *= weight / start.weight
        load_problem(self.problem, model, leeway)
        if start is None:
            start_cold(model, self.system)

    def point(self) -> Point:
        unpack_multipliers(self.model)
        return Point(self.model.point.copy(), self.model.ranges.multiplier.copy(), self.model.costs.weight)

    def open_barrier(self, mean: float, least_gap: float) -> None:
        open_gaps(self.model, self.barrier, mean, least_gap)

    def run_barrier(self, goal: float, iterations: int, patience: int, cautious: bool = False) -> int:
        barrier = self.barrier
        barrier.goal, barrier.iterations, barrier.patience, barrier.cautious = goal, iterations, patience, cautious
        return run_barrier(self.model, self.system, barrier, self.progress)

    def run_algorithm(self, iterations: int, trial_budget: int, algorithm: int = 3, from_cold: bool = False) -> int:
        active = self.active
        active.iterations, active.trial_budget = iterations, trial_budget
        active.algorithm, active.from_cold = algorithm, from_cold
        ending = run_algorithm(self.model, self.system, active, self.progress)
        return ending if ending != CONVERGED or self.is_minimum() else NOT_A_MINIMUM

    def is_minimum(self) -> bool:
        system, level = self.system, self.progress.price_level
        was_decoupled = system.decoupled
        if system.damping <= CURVATURE_TOLERANCE * level and not (was_decoupled and system.may_recouple):
            return True  # the last iteration's factors have shown it
        system.decoupled = was_decoupled and not system.may_recouple
        holds = is_minimum(self.model, system, level)
        system.decoupled = was_decoupled
        return holds

    def effort(self) -> Effort:
        progress = self.progress
        decoupled, coupled = progress.decoupled_iterations, progress.coupled_iterations
        return Effort(decoupled, coupled, progress.trials, progress.log[: decoupled + coupled].copy())

    def values(self) -> Values:
        unpack_multipliers(self.model)
        progress = self.progress
        mismatch = max(progress.p_mismatch, progress.q_mismatch)
        return read_values(self.model, self.model.nodes.of_bus, mismatch, progress.gradient, 1e-6)
