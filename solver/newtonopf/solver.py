"""The way in: one problem, or a batch of scenarios near one that has been solved."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from newtonopf.fallbacks import Searches
from newtonopf.jit.structs import Ints
from newtonopf.model.build import Numbering, build_model
from newtonopf.model.data import STRICT, Model
from newtonopf.model.selection import select
from newtonopf.preparation import prepare
from newtonopf.problem import Batch, Layout, Problem
from newtonopf.result import Point, Result, Start
from newtonopf.scales import typical_price
from newtonopf.settings import Algorithm, Settings
from newtonopf.values import new_values

if TYPE_CHECKING:
    from newtonopf.lanes.constant_factors import ConstantFactors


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
        self._layout, self._numbering, self._settings = layout, Numbering(problem, layout), settings
        self._searches = Searches(problem, self._new_model(), settings, self.typical_price)
        self.work = self._searches.work
        self._anchor: Point | None = None

    def solve(self, start: Start, row: int = 0) -> Result:
        """Solve `problem`, into a row of `values`."""
        result = self._searches.solve(start)
        if result.minimum is not None:
            self.work.record(result.minimum, self.values, row)
        return result

    def anchor_at(self, point: Point | None) -> None:
        """Start later batches from this solution of the first row of `batch`. Its other rows are lost."""
        self._anchor = point
        if point is not None and self._keeps_factors:
            self._lanes.anchor_at(point)

    def solve_batch(self, count: int, tick: Callable[[], None]) -> BatchResult:
        """Solve the first rows of `batch`, into the same rows of `values`. `tick` hears of all progress."""
        decoupled, coupled, trials = np.zeros((3, count), np.int64)
        starts = dict.fromkeys(range(count), Start(self._anchor))
        if self._anchor is not None and self._keeps_factors:
            tally = self._lanes.solve(count)
            decoupled += tally.decoupled_iterations[:count]
            coupled += tally.coupled_iterations[:count]
            trials += tally.switches[:count]
            starts = self._lanes.unsolved(count, self._anchor)
        found = BatchResult({}, decoupled, coupled, decoupled + coupled, trials, np.zeros(count))
        for row, start in starts.items():
            tick()
            began = time.perf_counter()
            select(self.batch, row, self.problem)
            minimum, message, effort = self.solve(start, row)
            if minimum is None:
                found.failures[row] = message
            decoupled[row] += effort.decoupled_iterations
            coupled[row] += effort.coupled_iterations
            trials[row] += effort.trials
            found.seconds[row] = time.perf_counter() - began
        return found

    @property
    def _keeps_factors(self) -> bool:
        """An algorithm that was asked for by name runs alone."""
        is_automatic = self._settings.algorithm is Algorithm.AUTO
        return is_automatic and self._anchor is not None and self._anchor.mode == STRICT

    @cached_property
    def _lanes(self) -> ConstantFactors:
        from newtonopf.lanes.constant_factors import ConstantFactors  # a single solve does without it

        return ConstantFactors(self._new_model(), self.work, self.batch, self.values)

    def _new_model(self) -> Model:
        return build_model(self.problem, self._layout, self._numbering)
