"""The time and disk that a study will take, from a few of its scenarios really solved."""

from __future__ import annotations

import random
import time
from collections import Counter
from dataclasses import dataclass
from statistics import fmean

from batchopf.execution.driver.chunking import choose_chunk_size
from batchopf.store.parts import encode
from batchopf.store.schemas import SCHEMAS
from batchopf.store.tabulate import Tabulator
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.solved import Solved
from batchopf.sweep.sweeper import Sweeper

_MOST_STRETCHES = 8
_FIRST_STRETCH, _LONGEST_STRETCH = 8, 128  # scenarios; a short one first, in case each takes seconds
_BUDGET_SECONDS = 2.0
_SHORT_SECONDS = 0.4  # a stretch that takes less is made longer


@dataclass(frozen=True)
class Estimate:
    counts: Counter[str]  # the sampled scenarios by status
    core_seconds: float
    disk_bytes: float
    n_chunks: int


def estimate(space: ScenarioSpace) -> Estimate:
    """Call `warm_up` first, or compiling is counted as solving."""
    sweeper, chunk_size = Sweeper(space), choose_chunk_size(space)
    n_chunks = len(range(0, len(space), chunk_size))
    batches, intact_seconds, other_seconds = _sample(sweeper)
    # A point's intact solve gives the others their start, and a chunk that begins mid-point repeats it.
    n_starts = len(space) // space.per_point + n_chunks
    if space.dispatch == "secure":  # which is shared
        n_starts = len(space.variants) * space.n_points
    solving = n_starts * intact_seconds + len(space) * other_seconds
    # Where scenarios are quick, so small a sample is mostly the fixed cost of a batch.
    length = min(int(len(space) * _BUDGET_SECONDS / _MOST_STRETCHES / solving), chunk_size)
    if length >= space.per_point and space.dispatch != "secure":
        batches, each_seconds = _whole_points(
            sweeper, length // space.per_point, chunk_size // space.per_point
        )
        solving = len(space) * each_seconds

    tabulator, sampled = Tabulator(space), sum(len(batch.ids) for batch in batches)
    _store(tabulator, batches)  # loads libraries and labels, which a run does only once
    fixed_seconds, fixed_bytes = _store(tabulator, [])
    seconds, size = _store(tabulator, batches)
    return Estimate(
        counts=Counter(status for batch in batches for status in batch.outcomes.summary["status"]),
        core_seconds=solving
        + n_chunks * fixed_seconds
        + len(space) / sampled * max(seconds - fixed_seconds, 0),
        disk_bytes=n_chunks * fixed_bytes + len(space) / sampled * (size - fixed_bytes),
        n_chunks=n_chunks,
    )


def _sample(sweeper: Sweeper) -> tuple[list[Solved], float, float]:
    """Solved batches, the mean seconds to set a point up, and the mean seconds of a scenario after that."""
    space, chooser = sweeper.space, random.Random(0)
    has_contingencies = space.n_contingencies > 1
    # A stretch is a sample of one point's contingencies, or without any, of one variant's points.
    width = (space.n_contingencies if has_contingencies else space.n_points) * len(space.analyses)
    firsts = chooser.sample(range(0, len(space), width), min(len(space) // width, _MOST_STRETCHES))
    if space.dispatch != "secure":  # which may take minutes
        _timed(sweeper, [(firsts[0] + width) % len(space)])  # in a run, the solver is built only once
    deadline, length = time.perf_counter() + _BUDGET_SECONDS, _FIRST_STRETCH
    batches: list[Solved] = []
    setting_up, solving = [], 0.0
    for first in firsts:
        setting_up.append(_timed(sweeper, [first])[1] * has_contingencies)
        ids = chooser.sample(range(first, first + width), min(width, _LONGEST_STRETCH))
        while ids and (not batches or time.perf_counter() < deadline):
            solved, seconds = _timed(sweeper, sorted(ids[:length]))
            batches, solving = batches + solved, solving + seconds
            ids, length = ids[length:], min(4 * length, _LONGEST_STRETCH)
        if time.perf_counter() > deadline:
            break
    return batches, fmean(setting_up), solving / sum(len(batch.ids) for batch in batches)


def _whole_points(sweeper: Sweeper, n_points: int, most_points: int) -> tuple[list[Solved], float]:
    """Stretches of consecutive scenarios, solved as a run solves them, and the mean seconds of a scenario."""
    length = n_points * sweeper.space.per_point
    places = range(0, len(sweeper.space) - length + 1, length)
    firsts = random.Random(0).sample(places, min(len(places), _MOST_STRETCHES))
    batches: list[Solved] = []
    solving = 0.0
    for first in firsts:
        solved, seconds = _timed(sweeper, list(range(first, first + length)))
        if not batches and seconds < _SHORT_SECONDS and n_points < most_points:
            return _whole_points(sweeper, min(4 * n_points, most_points), most_points)
        batches, solving = batches + solved, solving + seconds
        if solving > _BUDGET_SECONDS:
            break
    return batches, solving / sum(len(batch.ids) for batch in batches)


def _timed(sweeper: Sweeper, ids: list[int]) -> tuple[list[Solved], float]:
    began = time.perf_counter()
    return list(sweeper.solve_all(ids)), time.perf_counter() - began


def _store(tabulator: Tabulator, batches: list[Solved]) -> tuple[float, int]:
    """The seconds and bytes that these batches take as one chunk."""
    began = time.perf_counter()
    size = sum(len(encode(SCHEMAS[name], [table])) for name, table in tabulator.tables(batches).items())
    return time.perf_counter() - began, size
