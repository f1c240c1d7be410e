"""The arrays that hold block factors, of a whole matrix or of one of its 2x2 halves."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from newtonopf.jit.structs import Floats, Indices, Ints, Struct
from newtonopf.sparse.ordering import Pattern


class _Factors(Struct):
    pattern: Pattern
    slot: int  # the first of each node's four slots that these factors cover
    upper: Floats
    transform: Floats
    pivot: Floats
    inverse: Floats
    negatives: Ints  # negative pivots, by row
    work: Floats
    entry_of: Indices  # in the row being computed, where each column is


class WholeFactors(_Factors):
    size: Literal[4] = 4


class HalfFactors(_Factors):
    size: Literal[2] = 2


AnyFactors = WholeFactors | HalfFactors


def factor_storage(pattern: Pattern, size: int, slot: int = 0) -> dict[str, Any]:
    diagonal = np.zeros(size * size * pattern.nodes)
    return {
        "pattern": pattern,
        "slot": slot,
        "upper": np.zeros(size * size * len(pattern.column)),
        "transform": diagonal,
        "pivot": diagonal,
        "inverse": diagonal,
        "negatives": np.zeros(pattern.nodes),
        "work": np.zeros(size * size),
        "entry_of": np.zeros(pattern.nodes),
    }
