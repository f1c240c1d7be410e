"""What one script may use. Work is counted and not timed, so that every machine gives the same answer."""

from __future__ import annotations

import math
import weakref
from collections import Counter
from typing import Any

import numpy as np

from batchopf.cases.formats.matlab.syntax import ScriptError

MAX_MATRIX_NUMBERS = 10_000_000
MAX_HELD_NUMBERS = 50_000_000
MAX_TEXT_LENGTH = 1_000_000
MAX_WORK = 5_000_000_000
MAX_COUNTS = {
    "numbers": 20_000_000,
    "rows": 2_000_000,
    "terms outside plain rows of numbers": 500_000,
    "cell arrays and structs inside cells": 1000,  # NumPy recurses to free them, and has no guard
}

# Work, in about a nanosecond each.
PER_COPIED_NUMBER = 2
PER_NUMBER = 5
PER_CHARACTER = 20
PER_SLOW_NUMBER = 50
PER_FIELD = 200
PER_STEP = 4000

_SMALLEST_TRACKED = 100  # the limit on terms bounds what smaller matrices add up to


def check_size(*shape: float) -> None:
    """Before a matrix is made. An empty one counts by its other side, which a sum would fill."""
    if not math.prod(max(float(side), 1.0) for side in shape) <= MAX_MATRIX_NUMBERS:
        raise ScriptError(f"this makes a matrix of more than {MAX_MATRIX_NUMBERS:,} numbers")


class Budget:
    def __init__(self) -> None:
        self._work = 0
        self._counts: Counter[str] = Counter()
        self._held = 0
        self._tracked: set[int] = set()

    def count(self, what: str, amount: int = 1, position: int | None = None) -> None:
        self._counts[what] += amount
        if self._counts[what] > MAX_COUNTS[what]:
            raise ScriptError(f"the file has more than {MAX_COUNTS[what]:,} {what}, the limit", position)

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise ScriptError(
                "by here the file has asked for more arithmetic than the limit allows; "
                "write it out as plain data with MATPOWER's savecase"
            )

    def hold(self, value: Any, work_per_number: int = PER_NUMBER) -> None:
        """Pay for a new matrix, and count its memory until nothing uses it."""
        if not isinstance(value, np.ndarray) or value.size < _SMALLEST_TRACKED:
            return
        self.spend(value.size * work_per_number)
        owner = value.base if isinstance(value.base, np.ndarray) else value
        if id(owner) not in self._tracked:
            self._tracked.add(id(owner))
            self._held += owner.size
            weakref.finalize(owner, self._release, id(owner), owner.size)
        if self._held > MAX_HELD_NUMBERS:
            raise ScriptError(f"the file's matrices hold more than {MAX_HELD_NUMBERS:,} numbers, the limit")

    def _release(self, key: int, size: int) -> None:
        self._tracked.remove(key)
        self._held -= size

    def joined(self, texts: list[str]) -> str:
        length = sum(map(len, texts))
        if length > MAX_TEXT_LENGTH:
            raise ScriptError(f"this makes a text of more than {MAX_TEXT_LENGTH:,} characters")
        self.spend(length * PER_CHARACTER)
        return "".join(texts)
