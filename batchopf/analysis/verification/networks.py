"""The networks of several scenarios side by side: arrays have a row for each, or one row for all."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from batchopf.cases.model import ISOLATED_BUS, Bools, Case, Ints


class Stacked:
    """The columns of one table of several cases. A column that they share is a single row."""

    def __init__(self, tables: Sequence[Any]) -> None:
        self._tables = tables

    def __getattr__(self, name: str) -> np.ndarray:
        columns = [getattr(table, name) for table in self._tables]
        shared = all(column is columns[0] for column in columns)
        stacked = np.atleast_2d(columns[0]) if shared else np.stack(columns)
        setattr(self, name, stacked)
        return stacked


class Networks:
    """`cases` has one for each scenario, or a single one whose changing columns have a row for each."""

    def __init__(self, cases: Sequence[Case], count: int) -> None:
        self.cases, self.case = cases, cases[0]
        self.buses, self.generators, self.branches, self.dc_lines = (
            Stacked([getattr(case, table) for case in cases])
            for table in ("buses", "generators", "branches", "dc_lines")
        )
        self.shape = count, len(self.case.buses.number)
        self.unit_bus, self.from_bus, self.to_bus, self.dc_from, self.dc_to = (
            self.case.bus_rows(numbers)
            for numbers in (
                self.generators.bus,
                self.branches.from_bus,
                self.branches.to_bus,
                self.dc_lines.from_bus,
                self.dc_lines.to_bus,
            )
        )
        self._exists = self.buses.kind != ISOLATED_BUS
        self.exists: Bools = np.broadcast_to(self._exists, self.shape)
        # In service, at buses that are part of the network.
        self.available = self._connects(self.generators.in_service, self.unit_bus)
        self.closed = self._connects(self.branches.in_service, self.from_bus, self.to_bus)
        self.dc_closed = self._connects(self.dc_lines.in_service, self.dc_from, self.dc_to)

    def _connects(self, in_service: Bools, *ends: Ints) -> Bools:
        return in_service & (self.at(self._exists, ends[0]) & self.at(self._exists, ends[-1]))

    def at(self, by_bus: np.ndarray, rows: Ints) -> np.ndarray:
        """The value at each element's bus."""
        if len(rows) == 1:
            return by_bus.take(rows[0], axis=1)
        return np.take_along_axis(by_bus, rows, axis=1)

    def at_units(self, by_bus: np.ndarray) -> np.ndarray:
        return self.at(np.broadcast_to(by_bus, self.shape), self.unit_bus)

    def flat(self, rows: Ints) -> Ints:
        """Bus rows as positions among the buses of all scenarios together."""
        return rows + self.shape[1] * np.arange(self.shape[0])[:, np.newaxis]

    def bus_sum(self, values: np.ndarray, rows: Ints) -> np.ndarray:
        total, places = np.zeros(self.exists.size, values.dtype), self.flat(rows)
        np.add.at(total, places.ravel(), np.broadcast_to(values, places.shape).ravel())
        return total.reshape(self.shape)

    @cached_property
    def island(self) -> Ints:
        """A number for each bus's island, different in every scenario."""
        count = max(map(len, (self.closed, self.from_bus, self.to_bus)))  # 1 if all are connected alike
        closed, size = np.broadcast_to(self.closed, (count, self.closed.shape[1])), count * self.shape[1]
        ends = tuple(self.flat(rows)[:count][closed] for rows in (self.from_bus, self.to_bus))
        links = coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
        found, labels = connected_components(links, directed=False)
        return (labels + found * np.arange(self.shape[0] // count)[:, np.newaxis]).reshape(self.shape)

    def island_sum(self, by_bus: np.ndarray) -> np.ndarray:
        """At each bus, the total over its island."""
        return np.bincount(self.island.ravel(), by_bus.ravel())[self.island]

    def supplied_by(self, units_on: Bools) -> Bools:
        """Buses in an island with a unit that can produce, or that a DC line can feed from one."""
        supplied = np.zeros(self.exists.size, bool)
        supplied[self.at_units(self.island)[units_on & (self.generators.p_max > 0)]] = True
        near, far = self.at(self.island, self.dc_from), self.at(self.island, self.dc_to)
        for _ in range(near.shape[1]):
            supplied[far[self.dc_closed & supplied[near] & (self.dc_lines.p_max > 0)]] = True
            supplied[near[self.dc_closed & supplied[far] & (self.dc_lines.p_min < 0)]] = True
        return supplied[self.island]
