"""What a sweep yields, and the guard that turns one scenario's fault into a `failed` row."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcomes import Outcomes


class Solved(NamedTuple):
    """Scenarios of one variant, in any order."""

    ids: Ints
    outcomes: Outcomes
    kept: dict[str, Bools] = {}  # by table, the rows to store, unless they all are


def guarded(
    ids: Ints, solve: Callable[[Ints], Iterator[Solved]], tick: Callable[[], None]
) -> Iterator[Solved]:
    """After a fault, what is left is halved until the culprit stands alone."""
    done = [ids[:0]]
    try:
        for solved in solve(ids):
            done.append(solved.ids)
            yield solved
    except Exception as error:
        left = np.setdiff1d(ids, np.concatenate(done))
        if len(left) == 1:
            tick()
            yield Solved(left, failure(error))
        else:
            for half in np.array_split(left, 2):
                yield from guarded(half, solve, tick)


def failure(error: Exception) -> Outcomes:
    cause = "" if isinstance(error, BatchOpfError) else f"unexpected {type(error).__name__}: "
    return Outcomes.failed(1, f"{cause}{error}")
