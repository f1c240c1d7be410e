"""Power flows to be solved, and their solutions, as tables in per unit and radians."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from newtonopf.powerflow.data import MISMATCH_TOLERANCE

Reals = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Admittances(NamedTuple):
    branches: NDArray[np.complex128]  # Yff, Yft, Ytf and Ytt
    shunts: NDArray[np.complex128]  # by bus
    by_current: Mask  # the branches whose flow is measured over their voltage
    reactive_weight: float  # 0 where flows are measured in MW alone, and otherwise 1


class Scenarios(NamedTuple):
    """Each table has a row for each scenario, or one row for them all.

    One of real numbers may also have fewer rows that repeat, if they fill the lanes exactly.
    """

    closed: Mask  # by branch; false without supply
    energised: Mask  # by bus, like the next seven
    island: NDArray[np.integer[Any]]  # the row of any one bus of its island
    p_load: Reals  # what may be shed, at constant power factor; never negative
    q_load: Reals
    p_fixed: Reals  # any other injection, but for those of the sources
    q_fixed: Reals
    set_point: Reals  # held where the sources have a Q range
    running: Mask  # by source, like the rest
    p_before: Reals  # each gives clip(p_before + share * delta), or without a share just p_before
    share: Reals
    p_min: Reals
    p_max: Reals
    q_before: Reals  # within the Q limits, which are finite
    q_min: Reals
    q_max: Reals

    def take(self, rows: Any) -> Scenarios:
        return Scenarios._make(_rows(table, rows) for table in self)


class Voltages(NamedTuple):
    """As a start, a bus that is off its set-point is taken to be at the Q limit that would explain it."""

    vm: Reals
    va: Reals

    def take(self, rows: Any) -> Voltages:
        return Voltages._make(_rows(table, rows) for table in self)

    def where(self, is_chosen: Mask, other: Voltages) -> Voltages:
        return Voltages(np.where(is_chosen, self.vm, other.vm), np.where(is_chosen, self.va, other.va))


class Solutions(NamedTuple):
    """A row for each scenario."""

    mismatch: Reals  # the largest
    iterations: NDArray[np.integer[Any]]
    orientation: Reals  # the sign of the Jacobian's determinant, which changes at the nose of a PV curve
    vm: Reals
    va: Reals
    delta: Reals  # like the next, that of each running source's island
    overflow: Reals  # once no unit can move: the share of each load shed, or minus that of each supply spilt
    p: Reals
    q: Reals
    largest_flow: Reals  # by branch

    @property
    def is_solved(self) -> Mask:
        return self.mismatch <= MISMATCH_TOLERANCE

    @property
    def voltages(self) -> Voltages:
        return Voltages(self.vm, self.va)

    def take(self, rows: Any) -> Solutions:
        return Solutions._make(table[rows] for table in self)

    def put(self, rows: Any, other: Solutions) -> None:
        for table, values in zip(self, other, strict=True):
            table[rows] = values


def _rows(table: NDArray[Any], rows: Any) -> NDArray[Any]:
    return table if len(table) == 1 else table[np.asarray(rows, np.int64) % len(table)]
