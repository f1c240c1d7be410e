"""A three-winding transformer is three branches, each from a winding's bus to an added star bus."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Case

STAR_NAME = "star point"  # how the name of every star bus starts


class ThreeWinding(NamedTuple):
    buses: tuple[int, ...]  # of windings 1, 2 and 3
    circuit: str
    legs: tuple[int, ...]  # 0-based branch rows, in the same order
    star: int


def three_winding_transformers(case: Case) -> list[ThreeWinding]:
    branches = case.branches
    transformers = []
    for star in case.buses.number[np.strings.startswith(case.buses.name, STAR_NAME)].tolist():
        legs = np.flatnonzero(branches.to_bus == star)
        if len(legs) == 3:
            buses = tuple(branches.from_bus[legs].tolist())
            transformers.append(ThreeWinding(buses, str(branches.name[legs[0]]), tuple(legs.tolist()), star))
    return transformers
