"""A model with everything that its searches need, allocated once, and the searches as methods."""

from __future__ import annotations

import numpy as np

from newtonopf.jit.structs import Floats, zeros
from newtonopf.model.data import ANGLE, STRICT, VOLTAGE, Model
from newtonopf.model.packing import conclude
from newtonopf.model.refresh import load_problem
from newtonopf.newton.system import new_system
from newtonopf.problem import Problem
from newtonopf.result import Effort, Minimum, Point
from newtonopf.search.algorithms import run_algorithm
from newtonopf.search.barrier import BarrierRun, Safeguard, run_barrier
from newtonopf.search.curvature import CURVATURE_TOLERANCE, is_minimum
from newtonopf.search.line_search import Filter
from newtonopf.search.pairs import new_pairs, open_pairs
from newtonopf.search.penalties import new_active_set
from newtonopf.search.progress import CONVERGED, LOG_COLUMNS, NOT_A_MINIMUM, Progress
from newtonopf.search.start import start_cold
from newtonopf.settings import Algorithm, Settings
from newtonopf.values import Values, record_point

_LOGGED_ITERATIONS = 3000
_FILTER_ENTRIES = 200
# Up to this many changes are compensated for; more are refactorised. From `make bench-paper`.
CROSSOVER = 2


class Workspace:
    """Each search returns whether it converged, and leaves how it ended in `ending`."""

    def __init__(self, problem: Problem, model: Model, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.model = model
        self.system = new_system(self.model, settings.recouple)
        self.pairs, self.active = new_pairs(self.model), new_active_set(self.model)
        self.active.crossover = CROSSOVER
        self.progress = Progress(log=np.zeros((_LOGGED_ITERATIONS, len(LOG_COLUMNS))))
        self.safeguard = Safeguard(accepted=Filter(**zeros(_FILTER_ENTRIES, "infeasibility objective")))
        self.mode, self.ending = STRICT, CONVERGED
        self._starts_decoupled = settings.decoupled
        self._standing: Point | None = None  # the minimum that the model has not left

    def reset(self, has_recoupled: bool = False) -> None:
        progress, system = self.progress, self.system
        progress.decoupled_iterations = progress.coupled_iterations = progress.trials = 0
        progress.logged_trials = progress.logged_sweeps = system.sweeps = 0
        system.decoupled = self._starts_decoupled = self.settings.decoupled and not has_recoupled

    def load(self, mode: int, weight: float, elastic_price: float, start: Point | None) -> None:
        """Set up the problem with its objective times `weight`, at `start` or else at the cold start."""
        model = self.model
        model.costs.weight, model.costs.elastic_price, self.mode = weight, elastic_price, mode
        self.system.last_needed_damping, self._standing = 0.0, None
        if start is None:
            self.system.decoupled = self._starts_decoupled
            model.point[:] = model.ranges.multiplier[:] = 0.0
        else:
            model.point[:], model.ranges.multiplier[:] = start.unknowns, start.multipliers
            if start.weight != weight:
                model.point[1 : 4 * model.pattern.nodes : 2] *= weight / start.weight
                model.ranges.multiplier[:] *= weight / start.weight
        load_problem(self.problem, model, mode)
        if start is None:
            start_cold(model, self.system)

    def shake(self, seed: int) -> None:
        """Nudge taps, shifts and voltages off a saddle, such as identical parallel transformers make."""
        model, random = self.model, np.random.default_rng(seed)
        controls = 4 * model.lines.control_node[model.lines.controlled]
        for unknowns, size in (
            (controls + ANGLE, 0.01),
            (controls + VOLTAGE, 0.02),
            (4 * model.nodes.of_bus + VOLTAGE, 1e-4),
        ):
            model.point[unknowns] += size * random.uniform(-1.0, 1.0, len(unknowns)) * model.free[unknowns]

    def open_barrier(self, mu: float, least_slack: float) -> None:
        open_pairs(self.model, self.pairs, mu, least_slack)

    def run_barrier(self, run: BarrierRun) -> bool:
        self.ending = run_barrier(self.model, self.system, self.pairs, self.safeguard, run, self.progress)
        return self.ending == CONVERGED

    def run_algorithm(
        self,
        iterations: int,
        trial_budget: int,
        algorithm: Algorithm = Algorithm.III,
        from_cold: bool = False,
    ) -> bool:
        active = self.active
        active.iterations, active.trial_budget = iterations, trial_budget
        active.algorithm, active.from_cold = algorithm, from_cold
        self.ending = run_algorithm(self.model, self.system, active, self.progress)
        return self.ending == CONVERGED and self.check_curvature()

    def check_curvature(self) -> bool:
        """On the coupled matrix wherever that is allowed, even after decoupled iterations."""
        system, level = self.system, self.progress.price_level
        was_decoupled = system.decoupled
        system.decoupled = was_decoupled and not system.may_recouple
        is_undamped = system.damping == 0.0 and system.regularisation <= CURVATURE_TOLERANCE * level
        is_already_shown = is_undamped and system.decoupled == was_decoupled
        if not (is_already_shown or is_minimum(self.model, system, level)):
            self.ending = NOT_A_MINIMUM
        system.decoupled = was_decoupled
        return self.ending == CONVERGED

    def effort(self) -> Effort:
        progress = self.progress
        decoupled, coupled = progress.decoupled_iterations, progress.coupled_iterations
        return Effort(decoupled, coupled, progress.trials, progress.log[: decoupled + coupled].copy())

    def minimum(self) -> Minimum:
        """Where the search that has just converged stands."""
        model, progress = self.model, self.progress
        objective, is_relaxed, may_gain = conclude(model, self.mode)
        point = Point(model.point.copy(), model.ranges.multiplier.copy(), model.costs.weight, self.mode)
        mismatch, self._standing = max(progress.p_mismatch, progress.q_mismatch), point
        return Minimum(point, objective, mismatch, progress.gradient, is_relaxed, may_gain)

    def at_nodes(self, point: Point, slot: int) -> Floats:
        return point.unknowns[slot : 4 * self.model.pattern.nodes : 4]

    def elastics(self, point: Point) -> Floats:
        return point.unknowns[4 * self.model.pattern.nodes + self.model.sources.controls :]

    def record(self, minimum: Minimum, values: Values, row: int) -> None:
        point = minimum.point
        if point is not self._standing:
            self.load(point.mode, point.weight, point.weight * self.problem.elastic_price, point)
        record_point(self.model, values, row)
        values.objective[row] = minimum.objective
        values.mismatch[row], values.gradient[row] = minimum.mismatch, minimum.gradient
