"""The order in which the searches are tried."""

from __future__ import annotations

import numpy as np

from newtonopf.model.data import STRICT, WITH_SLACK, WITH_SOFT_LIMITS
from newtonopf.problem import Layout, Problem
from newtonopf.result import Point, Result, Status
from newtonopf.search.progress import CONVERGED
from newtonopf.settings import Algorithm, Settings
from newtonopf.workspace import T, Workspace


def typical_price(problem: Problem, layout: Layout) -> float:
    prices = []
    for control, lower, upper in zip(layout.controls, problem.controls.lower, problem.controls.upper, strict=True):
        if len(control.cost) > 1 and upper > lower:
            middle = 0.5 * (lower + upper) if upper - lower < 1e3 else 0.0
            slope = sum(power * value * middle ** (power - 1) for power, value in enumerate(control.cost) if power)
            prices.append(abs(slope + sum(rise for position, rise in control.kinks if position < middle)))
    prices = [price for price in prices if price > 0]
    return float(np.median(prices)) if prices else 1.0


class Solver:
    def __init__(self, problem: Problem, layout: Layout, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.work = Workspace(problem, layout, settings)
        self.typical_price = typical_price(problem, layout)
        self.weight = T[50] / self.typical_price

    def solve(self, start: Point | None = None) -> Result:
        work = self.work
        work.reset()
        self.path = []
        if self.settings.algorithm != Algorithm.AUTO:
            work.load(STRICT, self.weight, 0.0, start)
            ending = work.run_algorithm(200, 300, int(self.settings.algorithm), start is None)
            self.path.append(ending)
            return self._result(Status.OPTIMAL if ending == CONVERGED else Status.FAILED)
        if start is not None:
            work.load(STRICT, self.weight, 0.0, start)
            if T[51] and self.note("w", work.run_algorithm(int(T[48]), int(T[52]))):
                return self._result(Status.OPTIMAL)
            work.load(STRICT, self.weight, 0.0, start)
            work.open_barrier(T[45], T[46])
            if self.note("W", work.run_barrier(T[0], 30, 5)) and self._finish():
                return self._result(Status.OPTIMAL)
        work.load(STRICT, self.weight, 0.0, None)
        work.open_barrier(T[40], T[41])
        if self.note("C", work.run_barrier(T[0], 300, int(T[47]))) and self._finish():
            return self._result(Status.OPTIMAL)
        for leeway in (WITH_SLACK, WITH_SOFT_LIMITS):
            weight = min(self.weight, T[49] / self.problem.slack_price)
            work.load(leeway, weight, weight * self.problem.slack_price, None)
            work.open_barrier(T[40], T[41])
            if self.note("E", work.run_barrier(T[0], 300, 40)) and self._finish():
                return self._result(Status.RELAXED if work.values().slacks.max() > 1e-7 or leeway == 2 else Status.OPTIMAL)
        return self._result(Status.FAILED)

    def note(self, name: str, ending: int) -> bool:
        p = self.work.progress
        self.path.append(f"{name}{ending}:{p.decoupled_iterations + p.coupled_iterations}")
        return ending == CONVERGED

    def _finish(self) -> bool:
        work, model = self.work, self.work.model
        for goal in (1e-8, 1e-10):
            saved = model.point.copy(), model.limits.multiplier.copy()
            if self.note("f", work.run_algorithm(int(T[48]), int(T[44]))):
                return True
            model.point[:], model.limits.multiplier[:] = saved
            if not self.note("t", work.run_barrier(goal, 50, 10)):
                return False
        return True

    def _result(self, status: Status) -> Result:
        return Result(status, "", self.work.effort(), None if status is Status.FAILED else self.work.values())
