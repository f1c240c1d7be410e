"""Single passes over a batch's tables, for which NumPy would write out several more as large."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types

from newtonopf.jit.compilation import entry_point
from newtonopf.jit.once import Signatures
from newtonopf.powerflow.scenarios import Mask, Reals


def is_outside(table: Reals, low: Reals | float, high: Reals | float) -> Mask:
    """Against limits by column. NaN is never outside, and is no limit."""
    flags, limits = np.empty(table.shape, bool), np.empty((2, table.shape[1]))
    limits[0], limits[1] = low, high
    _mark_outside(_plain(table), limits, flags)
    return flags


def largest_products(table: Reals, factors: Reals) -> Reals:
    """For each row, with a factor for each column. NaN only where all are."""
    largest = np.full(len(table), np.nan)
    if not np.isnan(factors).all():
        _find_largest(_plain(table), _plain(factors), largest)
    return largest


def _plain(array: Reals) -> Any:
    return np.require(array, float, ("C", "W"))  # any other kind of array would be compiled for anew


@entry_point
def _mark_outside(table: Reals, limits: Reals, flags: Mask) -> None:
    for row in range(len(table)):
        for column in range(table.shape[1]):
            value = table[row, column]
            flags[row, column] = (value < limits[0, column]) | (value > limits[1, column])


@entry_point
def _find_largest(table: Reals, factors: Reals, largest: Reals) -> None:
    for row in range(len(table)):
        most = -math.inf
        for column in range(len(factors)):
            if table[row, column] * factors[column] > most:
                most = largest[row] = table[row, column] * factors[column]


_TABLE, _ROW = types.float64[:, ::1], types.float64[::1]
SCANS: Signatures = {
    _mark_outside: (_TABLE, _TABLE, types.boolean[:, ::1]),
    _find_largest: (_TABLE, _ROW, _ROW),
}
