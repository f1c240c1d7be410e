"""A three-winding transformer is three branches, each from a winding's bus to an added star bus."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Buses, Case

STAR_NAME = "star point"  # how the name of every star bus starts
STAR_V_MIN, STAR_V_MAX = 0.5, 1.5  # a star point is not a real bus, so its voltage should never bind


class ThreeWinding(NamedTuple):
    buses: tuple[int, ...]  # of windings 1, 2 and 3
    circuit: str
    legs: tuple[int, ...]  # 0-based branch rows, in the same order
    star: int


def first_added_bus(highest: int) -> int:
    """Star buses, and others that a reader adds, are numbered from the next power of ten."""
    return int(10 ** len(str(highest)) + 1)


def is_star_bus(buses: Buses) -> Bools:
    return np.strings.startswith(buses.name, STAR_NAME)


def three_winding_transformers(case: Case) -> list[ThreeWinding]:
    branches = case.branches
    transformers = []
    for star in case.buses.number[is_star_bus(case.buses)].tolist():
        legs = np.flatnonzero(branches.to_bus == star)
        if len(legs) == 3:
            buses = tuple(branches.from_bus[legs].tolist())
            transformers.append(ThreeWinding(buses, str(branches.name[legs[0]]), tuple(legs.tolist()), star))
    return transformers
