"""The weighted mean, deviation and range of a quantity at each bus, or across each interface."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from batchopf.analysis.reading.causes import is_any
from batchopf.analysis.reading.caveats import is_thinned
from batchopf.analysis.reading.selection import Selection
from batchopf.cases.model import Floats
from batchopf.study.contingencies.contingency_list import INTACT

_AT_ONCE = 50_000  # values: few enough to stay in the processor's cache from one step to the next


class _Spread:
    """Of each column of a matrix that comes a few scenarios at a time. NaN is not counted."""

    def __init__(self, size: int) -> None:
        self.count = np.zeros(size, np.int64)
        self.weight, self.total, self.squares = np.zeros((3, size))
        self.low, self.high = np.full((2, size), np.nan)

    def add(self, matrix: Floats, weights: Floats, rows: np.ndarray, zero_is_gap: bool = False) -> None:
        step = max(_AT_ONCE // max(len(self.count), 1), 1)
        for first in range(0, len(rows), step):
            some = rows[first : first + step]
            values, weight = matrix[some], weights[some]
            if zero_is_gap:
                values[values == 0] = np.nan
            self.low = np.fmin(self.low, np.fmin.reduce(values))
            self.high = np.fmax(self.high, np.fmax.reduce(values))
            gaps = np.flatnonzero(np.isnan(values))
            values.flat[gaps] = 0.0
            row, column = np.divmod(gaps, len(self.count))
            self.count += len(some) - np.bincount(column, minlength=len(self.count))
            self.weight += weight.sum() - np.bincount(column, weight[row], len(self.count))
            self.total += weight @ values
            self.squares += weight @ np.square(values, out=values)

    def stretch(self, columns: np.ndarray, values: Floats) -> None:
        """Values that count toward the range alone."""
        np.fmin.at(self.low, columns, values)
        np.fmax.at(self.high, columns, values)

    def statistics(self) -> dict[str, np.ndarray]:
        weight = np.where((self.count > 0) & (self.weight > 0), self.weight, np.nan)
        mean = self.total / weight
        deviation = np.sqrt(np.maximum(self.squares / weight - mean**2, 0.0))
        return {"n_scenarios": self.count, "mean": mean, "std": deviation, "min": self.low, "max": self.high}


def by_bus(selection: Selection, columns: Sequence[str]) -> list[pd.DataFrame]:
    """For each of these columns of `buses`, over the scenarios in which the bus has supply.

    Under `near_limits` only intact scenarios are whole, so only they count. The voltages that were stored
    after a contingency are the extreme ones, and do widen the range.
    """
    selection = selection.of_one_analysis()
    cases, thinned = selection.store.space().variants, is_thinned(selection.store)
    spreads = {
        name: {key: _Spread(len(case.buses.number)) for key, case in cases.items()} for name in columns
    }
    for block in selection.blocks("buses", [*columns, *["bus"] * thinned], ["weight", "contingency"]):
        case = cases[block.variant]
        is_whole = block.counts > 0
        if thinned:
            is_whole &= is_any(block.scenarios["contingency"], INTACT)
        weights, rows = block.scenarios["weight"].to_numpy()[is_whole], np.flatnonzero(block.chosen[is_whole])
        for name in columns:
            values, spread = block.rows[name].to_numpy(), spreads[name][block.variant]
            if thinned and name == "vm":
                stored = block.by_row(block.chosen) & (values > 0)
                spread.stretch(case.bus_rows(block.rows["bus"].to_numpy()[stored]), values[stored])
            matrix = (values[block.by_row(is_whole)] if thinned else values).reshape(
                -1, len(case.buses.number)
            )
            spread.add(matrix, weights, rows, zero_is_gap=name == "vm")
    names = {
        variant: {"bus": case.buses.number, "name": case.buses.name, "area": case.buses.area}
        for variant, case in cases.items()
    }
    return [_table(names, spreads[name]) for name in columns]


def by_interface(selection: Selection) -> pd.DataFrame:
    """Of the MW across each. Format 1 did not store them, and so gives no rows."""
    space = selection.store.space()
    interfaces = space.options.interfaces
    spreads: dict[str, _Spread] = defaultdict(partial(_Spread, len(interfaces)))
    if interfaces and "interfaces" in selection.store.manifest.tables:
        for block in selection.of_one_analysis().blocks("interfaces", ["mw"], ["weight"]):
            solved, flows = block.counts > 0, block.rows["mw"].to_numpy().reshape(-1, len(interfaces))
            weights = block.scenarios["weight"].to_numpy()[solved]
            spreads[block.variant].add(flows, weights, np.flatnonzero(block.chosen[solved]))
    names = {
        "name": np.array([each.name for each in interfaces], object),
        "limit_min": np.array([each.min for each in interfaces], float),
        "limit_max": np.array([each.max for each in interfaces], float),
    }
    return _table(dict.fromkeys(space.variants, names), spreads)


def _table(names: dict[str, dict[str, np.ndarray]], spreads: dict[str, _Spread]) -> pd.DataFrame:
    rows = pd.concat(
        pd.DataFrame({"variant": variant} | columns | spreads[variant].statistics())
        for variant, columns in names.items()
    )
    return rows[rows["min"].notna()].reset_index(drop=True)
