"""The order in which the searches are tried.

Every barrier run is finished by Algorithm III, which makes the binding set exact.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from newtonopf.model.data import ALL_SOFT, ELASTIC, P_PRICE, Q_PRICE, SOFT_VOLTAGES, STRICT, Model
from newtonopf.model.relaxation import NEGLIGIBLE
from newtonopf.problem import Problem
from newtonopf.result import Minimum, Point, Result, Start
from newtonopf.scales import cost_ceiling
from newtonopf.search.barrier import BarrierRun
from newtonopf.search.progress import ENDINGS, NOT_A_MINIMUM
from newtonopf.settings import Algorithm, Settings
from newtonopf.workspace import Workspace


class Opening(NamedTuple):
    """Where a barrier run starts its pairs."""

    mu: float
    least_slack: float


class Budget(NamedTuple):
    """Of Algorithms I to III."""

    iterations: int
    trials: int  # in each iteration


# At this barrier parameter the binding set is plain enough for Algorithm III.
_HANDOVER = 1e-7
_STRICT = BarrierRun(goal=_HANDOVER, iterations=500, patience=15, highest_price=1e5)
_PERSISTENT = BarrierRun(goal=_HANDOVER, iterations=500, patience=12, highest_price=1e7, persists=True)
_CAUTIOUS = BarrierRun(goal=_HANDOVER, iterations=1000, patience=0, highest_price=1e9, persists=True)
_FEASIBILITY = BarrierRun(goal=1e-9, iterations=100, patience=10, highest_price=1e9, stops_if_infeasible=True)
_TIGHTER = [BarrierRun(goal=goal, iterations=100, patience=25, highest_price=1e9) for goal in (1e-8, 1e-10)]

# From cold the pairs start far from their limits. Near a solution they start close, so as not to lose it.
_COLD, _COLD_ELASTIC, _COLD_CAUTIOUS = Opening(3.0, 0.1), Opening(1.0, 0.1), Opening(0.1, 0.1)
_NEAR, _NEARER = Opening(1e-2, 1e-3), Opening(1e-3, 1e-3)
# One for each nudge off a saddle, ever closer, so that the barrier does not lead back to it.
_OFF_A_SADDLE = [Opening(1e-5 / 10**attempt, 1e-4) for attempt in range(3)]

_FROM_NEIGHBOUR, _FINISH, _ALONE = Budget(12, 80), Budget(20, 50), Budget(1000, 500)

# The elastic searches from cold, the quickest first.
_ELASTIC_ORDER = (
    (_PERSISTENT, ELASTIC),
    (_PERSISTENT, ALL_SOFT),
    (_CAUTIOUS, ELASTIC),
    (_CAUTIOUS, ALL_SOFT),
    (_PERSISTENT, SOFT_VOLTAGES),
)
# In elastic mode, the objective is scaled so that the elastic price is at most this.
_SCALED_ELASTIC_PRICE = 10.0
# Costs keep this weight in the search for a feasible point, to break its ties.
_TOKEN_WEIGHT = 1e-9
# Prices may be far above the typical one, so the objective is scaled down until they are in reach.
_OBJECTIVE_SCALES = (1.0, 1e-4, 1e-8)
# A bus price below minus this share of the elastic price shows a surplus, which rewards losses.
_SURPLUS_PRICE = 0.1
# The elastic price is raised to twice what would pass the ceiling, but not until costs are lost in rounding.
_PRICE_MARGIN, _HIGHEST_RISE = 2.0, 1e5
_SAME_COST = 1e-7

Search = Callable[[], Minimum | None]


def _first_of(*searches: Search) -> Minimum | None:
    return next(filter(None, (search() for search in searches)), None)


def _cheaper(minimum: Minimum, other: Minimum | None) -> Minimum:
    is_cheaper = other and other.objective < minimum.objective - _SAME_COST * abs(minimum.objective)
    return other if other and is_cheaper else minimum


class Searches:
    """Solves `problem` as it now stands."""

    def __init__(self, problem: Problem, model: Model, settings: Settings, typical_price: float) -> None:
        self.problem, self.settings, self.typical_price = problem, settings, typical_price
        self.work = Workspace(problem, model, settings)

    def solve(self, start: Start) -> Result:
        self.work.reset(start.has_recoupled)
        if self.settings.algorithm is Algorithm.AUTO:
            minimum, who = self._or_shedding(self._automatically(start)), "even with slack, the search"
        else:
            minimum, who = (
                self._one_algorithm(start.point),
                f"Algorithm {self.settings.algorithm.name}, run alone,",
            )
        return Result(minimum, "" if minimum else self._explain(who), self.work.effort())

    def _one_algorithm(self, start: Point | None) -> Minimum | None:
        for point in (None,) if start is None else (start, None):
            self._load(STRICT, point)
            if self.work.run_algorithm(*_ALONE, self.settings.algorithm, from_cold=point is None):
                return self.work.minimum()
        return None

    def _automatically(self, start: Start) -> Minimum | None:
        point = start.point
        if start.looks_infeasible or (point is not None and point.mode != STRICT):
            return self._elastically(point, has_tried_strictly=False) or self._from_cold()
        return _first_of(
            lambda: point and self._from_neighbour(STRICT, point),
            self._from_cold,
            lambda: self._elastically(point, has_tried_strictly=True),
        )

    def _elastically(self, start: Point | None, has_tried_strictly: bool) -> Minimum | None:
        """Solve in elastic mode, and prefer any point within the limits to what that finds."""
        elastic = _first_of(
            lambda: self._elastic_from_neighbour(start), lambda: self._elastic_from_cold(start)
        )
        if elastic is None:
            return None
        # A surplus makes many local minima, so then no search near this one can speak for the others.
        is_doubtful = start is not None and start.mode == STRICT and self._has_surplus(elastic.point)
        if not is_doubtful and self._rules_out_a_feasible_point(elastic):
            return elastic
        return _first_of(
            lambda: None if has_tried_strictly else self._from_cold(),
            lambda: elastic if is_doubtful and self._rules_out_a_feasible_point(elastic) else None,
            lambda: self._at_any_cost(elastic.point) if elastic.is_relaxed else self._made_strict(elastic),
            lambda: elastic,
        )

    def _or_shedding(self, minimum: Minimum | None) -> Minimum | None:
        """Once a soft limit is exceeded there is no clean answer to protect, so the cheaper one wins."""
        if minimum is None or not minimum.may_gain_by_shedding:
            return minimum
        return _cheaper(minimum, self._elastic_from_cold())

    def _rules_out_a_feasible_point(self, elastic: Minimum) -> bool:
        """Had there been a point within the limits, it would have been cheaper: at this price or a higher."""
        if not elastic.is_relaxed:
            return False
        work, point, ceiling = self.work, elastic.point, cost_ceiling(self.problem, self.work.model)
        if elastic.objective > ceiling:
            return True
        if point.mode != ELASTIC or self._has_surplus(point):
            return False
        penalty = self.problem.elastic_price * work.elastics(point).sum()
        rise = _PRICE_MARGIN * (1 + (ceiling - elastic.objective) / penalty)
        if rise > _HIGHEST_RISE:
            return False
        weight = point.weight / rise
        work.load(ELASTIC, weight, point.weight * self.problem.elastic_price, point._replace(weight=weight))
        return work.run_algorithm(*_FROM_NEIGHBOUR) and work.minimum().objective > ceiling

    def _from_neighbour(self, mode: int, start: Point) -> Minimum | None:
        self._load(mode, start)
        return self.work.minimum() if self.work.run_algorithm(*_FROM_NEIGHBOUR) else None

    def _from_cold(self) -> Minimum | None:
        self._load(STRICT, None)
        return self._barrier(_STRICT, _COLD)

    def _cautiously(self) -> Minimum | None:
        self._load(STRICT, None)
        return self._barrier(_CAUTIOUS, _COLD_CAUTIOUS)

    def _elastic_from_neighbour(self, start: Point | None) -> Minimum | None:
        # A surplus rewards losses, which makes many local minima. A cold start always picks the same.
        if start is None or start.mode != ELASTIC or self._rewards_losses(start):
            return None
        minimum = self._from_neighbour(ELASTIC, start)
        return None if minimum is None or self._rewards_losses(minimum.point) else minimum

    def _elastic_from_cold(self, neighbour: Point | None = None) -> Minimum | None:
        """Where the neighbour needed the last search, beginning with it saves thousands of iterations."""
        needed_last = neighbour is not None and neighbour.mode == SOFT_VOLTAGES
        for run, mode in _ELASTIC_ORDER[-1:] + _ELASTIC_ORDER[:-1] if needed_last else _ELASTIC_ORDER:
            self._load(mode, None)
            if minimum := self._barrier(run, _COLD_ELASTIC):
                return minimum
        return None

    def _made_strict(self, unused: Minimum) -> Minimum:
        """Solve within the limits, from an elastic solution that kept them all."""
        minimum = self._from_neighbour(STRICT, unused.point)
        if minimum is None:
            self._load(STRICT, unused.point)
            minimum = self._barrier(_PERSISTENT, _NEAR) or unused
        # If the barrier lost its way on a feasible problem, there may be several minima: ask twice.
        return _cheaper(minimum, self._cautiously())

    def _at_any_cost(self, point: Point) -> Minimum | None:
        """Minimise the elastic variables all but alone. If none is left, the problem was only expensive."""
        work, token = self.work, _TOKEN_WEIGHT * point.weight
        work.load(ELASTIC, token, point.weight * self.problem.elastic_price, point._replace(weight=token))
        work.open_barrier(*_NEARER)
        if not work.run_barrier(_FEASIBILITY) or (feasible := work.minimum()).is_relaxed:
            return None
        for scale in _OBJECTIVE_SCALES:
            weight = scale / self.typical_price
            work.load(
                STRICT,
                weight,
                0.0,
                feasible.point._replace(weight=weight, multipliers=0.0 * point.multipliers),
            )
            if minimum := self._barrier(_PERSISTENT, _NEAR):
                return minimum
        return self._cautiously()

    def _barrier(self, run: BarrierRun, opening: Opening) -> Minimum | None:
        work = self.work
        for escapes, start in enumerate([opening, *_OFF_A_SADDLE]):
            work.open_barrier(*start)
            minimum = self._finish() if work.run_barrier(_PERSISTENT if escapes else run) else None
            if work.ending != NOT_A_MINIMUM:
                break
            work.shake(escapes)
        return minimum

    def _finish(self) -> Minimum | None:
        """If Algorithm III cycles, tighten the barrier and retry; at last, read the set from the barrier."""
        work, model = self.work, self.work.model
        for tighter in _TIGHTER:
            point, multipliers = model.point.copy(), model.limits.multiplier.copy()
            if work.run_algorithm(*_FINISH):
                return work.minimum()
            if work.ending == NOT_A_MINIMUM:
                return None
            model.point[:], model.limits.multiplier[:] = point, multipliers
            if not work.run_barrier(tighter):
                return None
        if not work.check_curvature():
            return None
        model.limits.multiplier[model.limits.value < -NEGLIGIBLE] = 0.0
        return work.minimum()

    def _load(self, mode: int, start: Point | None) -> None:
        weight, elastic_price = 1 / self.typical_price, self.problem.elastic_price
        if mode != STRICT:
            weight = min(weight, _SCALED_ELASTIC_PRICE / elastic_price)
        self.work.load(mode, weight, weight * elastic_price, start)

    def _rewards_losses(self, point: Point, slot: int = P_PRICE) -> bool:
        lowest = self.work.at_nodes(point, slot).min()
        return bool(lowest < -_SURPLUS_PRICE * point.weight * self.problem.elastic_price)

    def _has_surplus(self, point: Point) -> bool:
        """Of MW or of MVAr."""
        return self._rewards_losses(point) or self._rewards_losses(point, Q_PRICE)

    def _explain(self, who: str) -> str:
        progress = self.work.progress
        iterations = progress.decoupled_iterations + progress.coupled_iterations
        return (
            f"{who} {ENDINGS[self.work.ending]} after {iterations} iterations in all (mismatch "
            f"{max(progress.p_mismatch, progress.q_mismatch):.1e} p.u., limits exceeded by "
            f"{progress.violation:.1e} p.u., gradient {progress.gradient:.1e})"
        )
