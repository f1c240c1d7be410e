"""Several solved scenarios of one variant side by side: arrays have a row for each."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from batchopf.analysis.verification.findings import Tally
from batchopf.cases.model import ISOLATED_BUS, Bools, Case, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.options import OpfOptions
from batchopf.study.scenario import Scenario

Columns = dict[str, np.ndarray]


class Stacked:
    """The columns of one table of several cases. A column that they share is a single row."""

    def __init__(self, tables: Sequence[Any]) -> None:
        self._tables = tables

    def __getattr__(self, name: str) -> np.ndarray:
        columns = [getattr(table, name) for table in self._tables]
        shared = all(column is columns[0] for column in columns)
        stacked = columns[0][np.newaxis] if shared else np.stack(columns)
        setattr(self, name, stacked)
        return stacked


class Block:
    """`buses` and its like are what the study gives; `stored` is what the run wrote."""

    def __init__(
        self, scenarios: list[Scenario], options: OpfOptions, stored: dict[str, Columns], tally: Tally
    ) -> None:
        self.scenarios = scenarios
        self.options = options
        self.stored = stored
        self.tally = tally
        self.ids: Ints = np.array([scenario.scenario_id for scenario in scenarios])
        self.case: Case = scenarios[0].case
        self.base = self.case.base_mva
        self.buses, self.generators, self.branches, self.dc_lines = (
            Stacked([getattr(scenario.case, table) for scenario in scenarios])
            for table in ("buses", "generators", "branches", "dc_lines")
        )
        self.shape = len(scenarios), len(self.case.buses.number)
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
        self.exists: Bools = np.broadcast_to(self.buses.kind != ISOLATED_BUS, self.shape)

    def has(self, *tables: str) -> bool:
        return all(table in self.stored for table in tables)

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
        total = np.zeros(self.shape[0] * self.shape[1], values.dtype)
        np.add.at(total, self.flat(rows).ravel(), values.ravel())
        return total.reshape(self.shape)

    @cached_property
    def island(self) -> Ints:
        """A number for each bus's island, different in every scenario."""
        closed = self.connects(self.branches.in_service, self.from_bus, self.to_bus)
        ends = self.flat(self.from_bus)[closed], self.flat(self.to_bus)[closed]
        links = coo_array((np.ones(len(ends[0])), ends), shape=(self.exists.size,) * 2)
        return connected_components(links, directed=False)[1].reshape(self.shape)

    def island_sum(self, by_bus: np.ndarray) -> np.ndarray:
        """At each bus, the total over its island."""
        return np.bincount(self.island.ravel(), by_bus.ravel())[self.island]

    @cached_property
    def live(self) -> Bools:
        """Buses with supply. Without stored voltages, those that a unit or a DC line can feed."""
        if self.has("buses"):
            return self.stored["buses"]["vm"] != 0
        links = self.stored["dc_lines"]
        flowing = np.hypot(links["pf"], links["pt"]) + np.hypot(links["qf"], links["qt"])
        fed = self.island_sum(self.bus_sum(flowing, self.dc_from) + self.bus_sum(flowing, self.dc_to)) != 0
        return self.has_generation | fed

    @cached_property
    def has_generation(self) -> Bools:
        """Buses in an island with a unit that can produce."""
        able = self.connects(self.generators.in_service & (self.generators.p_max > 0), self.unit_bus)
        return self.island_sum(self.bus_sum(1.0 * able, self.unit_bus)) > 0

    @cached_property
    def running(self) -> Bools:
        return self.generators.in_service & self.at(self.live, self.unit_bus)

    @cached_property
    def energised(self) -> Bools:
        """Branches in service between buses with supply."""
        ends = self.at(self.live, self.from_bus) & self.at(self.live, self.to_bus)
        return self.branches.in_service & ends

    @cached_property
    def linked(self) -> Bools:
        """DC lines in service between buses with supply."""
        return self.dc_lines.in_service & self.at(self.live, self.dc_from) & self.at(self.live, self.dc_to)

    def connects(self, in_service: Bools, *ends: Ints) -> Bools:
        """In service, at buses that are part of the network."""
        return in_service & self.at(self.exists, ends[0]) & self.at(self.exists, ends[-1])

    def numbers(self, element: str) -> Ints:
        """How the tables name each element of a type."""
        if element == "bus":
            return self.case.buses.number
        rows: dict[str, Any] = {
            "generator": self.case.generators.bus,
            "branch": self.case.branches.r,
            "dc_line": self.case.dc_lines.pf,
            "interface": self.options.interfaces,
            "reserve": self.options.reserves,
        }
        return np.arange(1, len(rows[element]) + 1)

    def listed(self, table: str, kind: str) -> Columns:
        """The rows of one kind in `bindings` or `violations`, with their `row` and `column` in the block."""
        rows = self.stored[table]
        chosen = np.flatnonzero(rows["kind"] == KIND_CODES[kind])
        found = {name: column[chosen] for name, column in rows.items()}
        element = found["element"]
        is_bus = KINDS[KIND_CODES[kind]].element == "bus"
        found["column"] = self.case.bus_rows(element) if is_bus and len(chosen) else element - 1
        found["row"] = np.searchsorted(self.ids, found["scenario_id"])
        return found

    def gave_way(self, kind: str, column: str = "amount") -> Floats:
        """A column of `violations` for each element of a kind; zero where none is listed."""
        rows = self.listed("violations", kind)
        amounts = np.zeros((len(self.ids), len(self.numbers(KINDS[KIND_CODES[kind]].element))))
        amounts[rows["row"], rows["column"]] = rows[column]
        return amounts

    def agree(
        self,
        check: str,
        element: str | None,
        what: str,
        found: ArrayLike,
        expected: ArrayLike,
        per_unit: ArrayLike = 1.0,
    ) -> None:
        """Two arrays by scenario and element, or by scenario alone, must be equal."""
        actual, wanted = np.broadcast_arrays(np.asarray(found, float), np.asarray(expected, float))

        def describe(row: int, *column: int) -> tuple[int, str]:
            subject = f"{element} {self.numbers(element)[column]}: " if element else ""
            return self.ids[row], subject + _mismatch(what, actual[row, *column], wanted[row, *column])

        self.tally.measure(check, (actual - wanted) / np.asarray(per_unit), describe)

    def agree_listed(
        self, check: str, rows: Columns, what: str, found: Floats, expected: ArrayLike, per_unit: float
    ) -> None:
        """Likewise for arrays with an entry for each of `rows`, of `bindings` or `violations`."""
        wanted = np.broadcast_to(np.asarray(expected, float), found.shape)

        def describe(at: int) -> tuple[int, str]:
            subject = f"{KINDS[rows['kind'][at]].name}:{rows['element'][at]}"
            return rows["scenario_id"][at], f"{subject}: {_mismatch(what, found[at], wanted[at])}"

        self.tally.measure(check, (found - wanted) / per_unit, describe)

    def require(self, check: str, element: str | None, holds: Bools, problem: str) -> None:
        def describe(row: int, *column: int) -> tuple[int, str]:
            return self.ids[
                row
            ], f"{element} {self.numbers(element)[column]}: {problem}" if element else problem

        self.tally.require(check, holds, describe)


def _mismatch(what: str, found: float, expected: float) -> str:
    return f"{what} is {found:.10g}, and should be {expected:.10g}"
