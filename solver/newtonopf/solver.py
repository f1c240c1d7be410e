"""The order in which the searches are tried.

1. Within the limits: Algorithm III from a neighbour, and then the barrier from cold.
2. Failing that, with priced slack at every bus; then with every limit soft as well.
3. If slack was used, look for a point that needs none, at any cost, before reporting it.
   If none was, solve again within the limits.

Where the neighbour needed slack, 2 comes before 1.
Every barrier run is finished by Algorithm III, which makes the binding set exact.
"""

from __future__ import annotations

from newtonopf.model.data import STRICT, WITH_SLACK, WITH_SOFT_LIMITS
from newtonopf.preparation import prepare
from newtonopf.problem import Layout, Problem
from newtonopf.result import NEGLIGIBLE, Point, Result, Values
from newtonopf.scales import dearest_objective, typical_price
from newtonopf.search.barrier import BarrierRun
from newtonopf.search.progress import ENDINGS, NOT_A_MINIMUM
from newtonopf.settings import Algorithm, Settings
from newtonopf.workspace import Workspace

_HANDOVER = 1e-7
_SADDLE_ESCAPES = 3
# With slack, the objective is scaled so that the slack price is at most this.
_SCALED_SLACK_PRICE = 10.0

_STRICT = BarrierRun(goal=_HANDOVER, iterations=500, patience=15, highest_price=1e5)
_ELASTIC = BarrierRun(goal=_HANDOVER, iterations=500, patience=12, highest_price=1e7, persists=True)
_CAUTIOUS = BarrierRun(goal=_HANDOVER, iterations=1000, patience=0, highest_price=1e9, persists=True)
_LEAST_SLACK = BarrierRun(
    goal=1e-9, iterations=100, patience=10, highest_price=1e9, stops_if_slack_is_needed=True
)
_TIGHTER = [BarrierRun(goal=goal, iterations=100, patience=25, highest_price=1e9) for goal in (1e-8, 1e-10)]

# Algorithm III's budgets: main iterations, and trials in each.
_FROM_NEIGHBOUR, _FINISH, _ALONE = (10, 20), (20, 50), (1000, 500)


def _cheaper(values: Values, other: Values | None) -> Values:
    return other if other and other.objective < values.objective - 1e-7 * abs(values.objective) else values


class Solver:
    """Ordered and allocated once. Rewrite the numbers in `problem` between solves; use one per thread."""

    def __init__(self, problem: Problem, layout: Layout, settings: Settings) -> None:
        prepare()
        self.problem, self.settings = problem, settings
        self.typical_price = typical_price(problem, layout)
        self.work = Workspace(problem, layout, settings)

    def solve(self, start: Point | None = None) -> Result:
        self.work.reset()
        if self.settings.algorithm is Algorithm.AUTO:
            values, who = self._automatically(start), "even with slack, the search"
        else:
            values, who = self._one_algorithm(start), f"Algorithm {self.settings.algorithm.name}, run alone,"
        return Result(values, "" if values else self._explain(who), self.work.effort())

    def _one_algorithm(self, start: Point | None) -> Values | None:
        for point in (None,) if start is None else (start, None):
            self._load(STRICT, point)
            if self.work.run_algorithm(*_ALONE, self.settings.algorithm, from_cold=point is None):
                return self.work.values()
        return None

    def _automatically(self, start: Point | None) -> Values | None:
        expects_slack = start is not None and start.leeway != STRICT
        if not expects_slack:
            near = None if start is None else self._from_neighbour(STRICT, start)
            if values := near or self._from_cold():
                return values
        if (values := self._with_slack(start)) is None:
            return None
        gave_way = self._gave_way(values)
        if gave_way and values.objective > dearest_objective(self.problem, self.work.model):
            return values  # had there been a point within the limits, it would have been cheaper
        if expects_slack and (within_limits := self._from_cold()):
            return within_limits
        if gave_way:
            return self._at_any_cost(values.point) or values
        values = self._from_neighbour(STRICT, values.point) or self._strictly_from(values.point) or values
        # If the barrier lost its way on a feasible problem, there may be several minima: ask twice.
        return _cheaper(values, self._cautiously())

    def _from_cold(self) -> Values | None:
        self._load(STRICT, None)
        return self._barrier(_STRICT, 3.0, 0.1)

    def _with_slack(self, start: Point | None) -> Values | None:
        # A surplus rewards losses, which makes many local minima. A cold start always picks the same.
        if start is not None and start.leeway == WITH_SLACK and not self._rewards_losses(start):
            values = self._from_neighbour(WITH_SLACK, start)
            if values is not None and not self._rewards_losses(values.point):
                return values
        for run in (_ELASTIC, _CAUTIOUS):
            for leeway in (WITH_SLACK, WITH_SOFT_LIMITS):
                self._load(leeway, None)
                if values := self._barrier(run, 1.0, 0.1):
                    return values
        return None

    def _at_any_cost(self, point: Point) -> Values | None:
        """Minimise the slack all but alone. If none is left, the problem was only expensive."""
        work, slack_price = self.work, point.weight * self.problem.slack_price
        work.load(WITH_SLACK, 1e-9 * point.weight, slack_price, point._replace(weight=1e-9 * point.weight))
        work.open_barrier(1e-3, 1e-3)
        if not work.run_barrier(_LEAST_SLACK) or self._gave_way(feasible := work.values()):
            return None
        unpriced = feasible.point._replace(weight=1 / self.typical_price, multipliers=0.0 * point.multipliers)
        # Prices may be far above the typical one, so the objective is scaled down until they are in reach.
        for scale in (1.0, 1e-4, 1e-8):
            self.work.load(
                STRICT, scale / self.typical_price, 0.0, unpriced._replace(weight=scale / self.typical_price)
            )
            if values := self._barrier(_ELASTIC, 1e-2, 1e-3):
                return values
        return self._cautiously()

    def _cautiously(self) -> Values | None:
        self._load(STRICT, None)
        return self._barrier(_CAUTIOUS, 0.1, 0.1)

    def _strictly_from(self, point: Point) -> Values | None:
        self._load(STRICT, point)
        return self._barrier(_ELASTIC, 1e-2, 1e-3)

    def _from_neighbour(self, leeway: int, start: Point) -> Values | None:
        self._load(leeway, start)
        return self.work.values() if self.work.run_algorithm(*_FROM_NEIGHBOUR) else None

    def _barrier(self, run: BarrierRun, mean: float, least_gap: float) -> Values | None:
        work = self.work
        for attempt in range(_SADDLE_ESCAPES + 1):
            work.open_barrier(mean, least_gap)
            values = self._finish() if work.run_barrier(run) else None
            if work.ending != NOT_A_MINIMUM:
                break
            work.shake(attempt)
            run, mean, least_gap = _ELASTIC, 1e-5 / 10**attempt, 1e-4
        return values

    def _finish(self) -> Values | None:
        """If Algorithm III cycles, tighten the barrier and retry; at last, read the set from the barrier."""
        work, model = self.work, self.work.model
        for tighter in _TIGHTER:
            point, multipliers = model.point.copy(), model.limits.multiplier.copy()
            if work.run_algorithm(*_FINISH):
                return work.values()
            if work.ending == NOT_A_MINIMUM:
                return None
            model.point[:], model.limits.multiplier[:] = point, multipliers
            if not work.run_barrier(tighter):
                return None
        if not work.check_curvature():
            return None
        model.limits.multiplier[model.limits.value < -NEGLIGIBLE] = 0.0
        return work.values()

    def _load(self, leeway: int, start: Point | None) -> None:
        weight, slack_price = 1 / self.typical_price, self.problem.slack_price
        if leeway != STRICT:
            weight = min(weight, _SCALED_SLACK_PRICE / slack_price)
        self.work.load(leeway, weight, weight * slack_price, start)

    def _gave_way(self, values: Values) -> bool:
        """Of the point that was last measured."""
        limits = self.work.model.limits
        is_exceeded = (limits.value > NEGLIGIBLE) & (limits.price >= self.work.model.costs.slack_price)
        is_last_resort = values.point.leeway == WITH_SOFT_LIMITS and bool(is_exceeded[: limits.count].any())
        return is_last_resort or bool(values.slacks.max() > NEGLIGIBLE)

    def _rewards_losses(self, point: Point) -> bool:
        prices = point.unknowns[1 : 4 * self.work.model.pattern.nodes : 4]
        return bool(prices.min() < -0.1 * point.weight * self.problem.slack_price)

    def _explain(self, who: str) -> str:
        progress = self.work.progress
        iterations = progress.decoupled_iterations + progress.coupled_iterations
        return (
            f"{who} {ENDINGS[self.work.ending]} after {iterations} iterations in all (mismatch "
            f"{max(progress.p_mismatch, progress.q_mismatch):.1e} p.u., limits exceeded by "
            f"{progress.violation:.1e} p.u., gradient {progress.gradient:.1e})"
        )
