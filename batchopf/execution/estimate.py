"""The time and disk that a study will take, from a few of its scenarios really solved."""

from __future__ import annotations

import random
import time
from collections import Counter
from dataclasses import dataclass
from statistics import fmean

from batchopf.execution.driver.chunking import choose_chunk_size
from batchopf.store.parts import encode
from batchopf.store.tabulate import Solved, Tabulator
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.sweeper import Sweeper

_MOST_POINTS = 8
_SOLVES_A_POINT = 12
_BUDGET_SECONDS = 2.0


@dataclass(frozen=True)
class Estimate:
    counts: Counter[str]  # the sampled scenarios by status
    core_seconds: float
    disk_bytes: float
    n_chunks: int


def estimate(space: ScenarioSpace) -> Estimate:
    """Call `warm_up` first, or compiling is counted as solving."""
    rows, first_seconds, later_seconds = _sample(space)
    chunk_size = choose_chunk_size(space)
    n_chunks = len(range(0, len(space), chunk_size))
    # A point's first solve gives the others their start, and a chunk that begins mid-point repeats it.
    n_points = len(space) // space.n_contingencies
    solving = n_points * first_seconds + (len(space) - n_points) * later_seconds
    solving += n_chunks * first_seconds * (space.n_contingencies > 1)

    tabulator = Tabulator(space)
    _store(tabulator, rows)  # loads libraries and labels, which a run does only once
    fixed_seconds, fixed_bytes = _store(tabulator, rows[:1])
    seconds, size = _store(tabulator, rows)
    further = (len(space) - n_chunks) / max(len(rows) - 1, 1)
    return Estimate(
        counts=Counter(row.outcome.status for row in rows),
        core_seconds=solving + n_chunks * fixed_seconds + further * max(seconds - fixed_seconds, 0),
        disk_bytes=n_chunks * fixed_bytes + further * (size - fixed_bytes),
        n_chunks=n_chunks,
    )


def _sample(space: ScenarioSpace) -> tuple[list[Solved], float, float]:
    """Solved rows, the mean seconds of a point's first scenario, and the mean seconds of its others."""
    sweeper = Sweeper(space)
    chooser = random.Random(0)
    deadline = time.perf_counter() + _BUDGET_SECONDS
    rows: list[Solved] = []
    first_times: list[float] = []
    later_times: list[float] = []

    def solve(scenario_id: int, times: list[float]) -> None:
        began = time.perf_counter()
        rows.append(Solved.of(*sweeper.solve(scenario_id)))
        times.append(time.perf_counter() - began)

    width = space.n_contingencies
    firsts, others = range(0, len(space), width), range(1, width)
    n_others = min(len(others), _SOLVES_A_POINT)
    n_points = min(len(firsts), _MOST_POINTS * (_SOLVES_A_POINT + 1) // (n_others + 1))
    for first in chooser.sample(firsts, n_points):
        sweeper.solve(max(first - width, 0))  # untimed: in a run, the point before has set things up
        solve(first, first_times)
        for offset in chooser.sample(others, n_others):
            solve(first + offset, later_times)
            if time.perf_counter() > deadline:
                break
        if time.perf_counter() > deadline:
            break
    rows.sort(key=lambda row: row.labels["scenario_id"])
    return rows, fmean(first_times), fmean(later_times or [0.0])


def _store(tabulator: Tabulator, rows: list[Solved]) -> tuple[float, int]:
    """The seconds and bytes that these rows take as one chunk."""
    began = time.perf_counter()
    size = sum(len(encode(name, [table])) for name, table in tabulator.tables(rows).items())
    return time.perf_counter() - began, size
