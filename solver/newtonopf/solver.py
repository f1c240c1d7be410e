"""The way in: one problem, or a batch of scenarios near one that has been solved."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from newtonopf.fallbacks import Searches
from newtonopf.jit.structs import Ints
from newtonopf.model.build import Numbering, build_model
from newtonopf.model.selection import select
from newtonopf.preparation import prepare
from newtonopf.problem import Batch, Layout, Problem
from newtonopf.result import Point, Result
from newtonopf.scales import typical_price
from newtonopf.settings import Settings
from newtonopf.values import new_values


class BatchResult(NamedTuple):
    failures: dict[int, str]  # why a row has no values
    decoupled_iterations: Ints
    coupled_iterations: Ints
    constant_iterations: Ints  # those of either kind that used the anchor's factors
    trials: Ints
    seconds: np.ndarray


class Solver:
    """Ordered and allocated once. Rewrite `problem` and `batch` between solves; use one per thread."""

    def __init__(self, problem: Problem, layout: Layout, settings: Settings, batch: Batch) -> None:
        prepare()
        self.problem, self.batch, self.values = problem, batch, new_values(problem, len(batch.lower))
        self.typical_price = typical_price(problem, layout)
        model = build_model(problem, layout, Numbering(problem, layout))
        self._searches = Searches(problem, model, settings, self.typical_price)
        self.work = self._searches.work
        self._anchor: Point | None = None

    def solve(self, start: Point | None = None, row: int = 0) -> Result:
        """Solve `problem`, into a row of `values`."""
        result = self._searches.solve(start)
        if result.minimum is not None:
            self.work.record(result.minimum, self.values, row)
        return result

    def anchor_at(self, point: Point | None) -> None:
        """Start later batches from this solution of `problem`."""
        self._anchor = point

    def solve_batch(self, count: int, tick: Callable[[], None]) -> BatchResult:
        """Solve the first rows of `batch`, into the same rows of `values`. `tick` hears of all progress."""
        a, b, c, d = np.zeros((4, count), np.int32)
        found = BatchResult({}, a, b, c, d, np.zeros(count))
        for row in range(count):
            began = time.perf_counter()
            select(self.batch, row, self.problem)
            result = self.solve(self._anchor, row)
            if result.minimum is None:
                found.failures[row] = result.message
            found.decoupled_iterations[row] += result.effort.decoupled_iterations
            found.coupled_iterations[row] += result.effort.coupled_iterations
            found.trials[row] += result.effort.trials
            found.seconds[row] += time.perf_counter() - began
            tick()
        return found
