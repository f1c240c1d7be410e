"""Several solved scenarios of one variant side by side: arrays have a row for each."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from batchopf.analysis.verification.findings import Tally
from batchopf.analysis.verification.networks import Networks
from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.study.space import ScenarioSpace

Columns = dict[str, np.ndarray]
ELEMENT_OF = {"buses": "bus", "generators": "generator", "branches": "branch"}  # `near_limits` thins these


def points_of(space: ScenarioSpace, ids: Ints) -> Ints:
    """Operating points, counted on across sites and variants."""
    return ids // (space.n_contingencies * len(space.analyses))


class Block(Networks):
    """`buses` and its like are what the study gives; `stored` is what the run wrote.

    The scenarios have the same analysis. They are all intact, or all sequential pairs, or all neither.
    """

    def __init__(
        self,
        space: ScenarioSpace,
        cases: Sequence[Case],
        intact_cases: Sequence[Case],
        stored: dict[str, Columns],
        tally: Tally,
    ) -> None:
        self.ids: Ints = stored["scenarios"]["scenario_id"]
        super().__init__(cases, len(self.ids))
        self.before = Networks(intact_cases, len(self.ids))
        self.space, self.options, self.base = space, space.options, self.case.base_mva
        self.stored, self.tally = stored, tally
        self.positions, self.points = space.locate(self.ids), points_of(space, self.ids)
        self.variant = list(space.variants)[self.positions.variant[0]]
        self.analysis = space.analyses[self.positions.analysis[0]]
        self.is_intact = bool(space.has_intact and self.positions.contingency[0] == 0)
        self.kept: dict[str, Bools] = {}  # by type of element, which have a row, unless they all do
        self._listed: dict[tuple[str, str], Columns] = {}
        # These depend on other scenarios, and a PointMemory fills them in before any check.
        self.units_on: Bools = np.broadcast_to(self.available, (len(self.ids), self.available.shape[1]))
        self.in_doubt: Bools = np.zeros_like(self.units_on)  # on, for all that the tables show
        self.intact_pg: Floats = np.full(self.units_on.shape, np.nan)
        self.intact_failed: Bools = np.zeros(len(self.ids), bool)

    def has(self, *tables: str) -> bool:
        return all(table in self.stored for table in tables)

    def has_whole(self, *tables: str) -> bool:
        return self.has(*tables) and not self.kept

    def is_kept(self, element: str | None) -> Bools | bool:
        return self.kept.get(element or "", True)

    @cached_property
    def ends_kept(self) -> Bools | bool:
        """Branches whose two buses both have a row."""
        kept = self.kept.get("bus")
        return True if kept is None else self.at(kept, self.from_bus) & self.at(kept, self.to_bus)

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Each unit's least and most MW under redispatch; NaN where its intact output is not stored."""
        share, p_max = self.space.redispatch, self.before.generators.p_max
        is_free = self.is_intact or share is None
        bound = self.before.available & (p_max > 0) & np.isfinite(p_max) & (not is_free)
        low, high = (
            np.where(bound, self.intact_pg + side * (share or 0.0) * p_max, side * np.inf) for side in (-1, 1)
        )
        return low, high

    @cached_property
    def supply(self) -> tuple[Bools, Bools]:
        """The buses that must have supply, and those that may."""
        may = self.supplied_by(self.units_on)
        return self.supplied_by(self.units_on & ~self.in_doubt) if self.in_doubt.any() else may, may

    @cached_property
    def live(self) -> Bools:
        """Buses with supply. Where neither voltages nor statuses tell, `violations` does."""
        if self.has("buses"):
            return self.stored["buses"]["vm"] != 0
        must, may = self.supply
        if must is may:
            return may
        shed = self.gave_way("load_shed")
        all_shed = self.island_sum(np.abs(np.maximum(self.buses.pd, 0) - shed)) == 0
        return must | (may & ~all_shed)

    @cached_property
    def running(self) -> Bools:
        return self.units_on & self.at(self.live, self.unit_bus)

    @cached_property
    def energised(self) -> Bools:
        """Branches in service between buses with supply."""
        return self.closed & self.at(self.live, self.from_bus) & self.at(self.live, self.to_bus)

    @cached_property
    def linked(self) -> Bools:
        """DC lines in service between buses with supply."""
        return self.dc_closed & self.at(self.live, self.dc_from) & self.at(self.live, self.dc_to)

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
            "site": [None],
        }
        return np.arange(1, len(rows[element]) + 1)

    def listed(self, table: str, kind: str) -> Columns:
        """The rows of one kind in `bindings` or `violations`, with their `row` and `column` in the block."""
        if (table, kind) not in self._listed:
            rows = self.stored[table]
            chosen = np.flatnonzero(rows["kind"] == KIND_CODES[kind])
            found = {name: column[chosen] for name, column in rows.items()}
            element = found["element"]
            is_bus = KINDS[KIND_CODES[kind]].element == "bus"
            column = self.case.bus_rows(element) if is_bus and len(chosen) else element - 1
            row = np.searchsorted(self.ids, found["scenario_id"])
            self._listed[table, kind] = found | {"entry": chosen, "row": row, "column": column}
        return self._listed[table, kind]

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
        where: ArrayLike | None = None,
    ) -> None:
        """Two arrays by scenario and element, or by scenario alone, must be equal.

        `where` picks the values that are known; by default, those of the elements that have a row.
        """
        errors = np.subtract(found, expected, dtype=float)
        errors /= per_unit

        def describe(*place: int) -> tuple[int, str]:
            values = (float(np.broadcast_to(each, errors.shape)[place]) for each in (found, expected))
            return self._finding(element, place, _mismatch(what, *values))

        self.tally.measure(check, errors, describe, self.is_kept(element) if where is None else where)

    def agree_listed(
        self,
        check: str,
        rows: Columns,
        what: str,
        found: Floats,
        expected: ArrayLike,
        per_unit: ArrayLike,
        where: ArrayLike = True,
    ) -> None:
        """Likewise for arrays with an entry for each of `rows`, of `bindings` or `violations`."""

        def describe(at: int) -> tuple[int, str]:
            subject = f"{KINDS[rows['kind'][at]].name}:{rows['element'][at]}"
            wanted = np.broadcast_to(expected, found.shape)[at]
            return rows["scenario_id"][at], f"{subject}: {_mismatch(what, found[at], wanted)}"

        self.tally.measure(check, np.subtract(found, expected) / np.asarray(per_unit), describe, where)

    def require(
        self, check: str, element: str | None, holds: Bools, problem: str, where: ArrayLike | None = None
    ) -> None:
        known = self.is_kept(element) if where is None else where
        self.tally.require(check, holds, lambda *place: self._finding(element, place, problem), known)

    def _finding(self, element: str | None, place: tuple[int, ...], problem: str) -> tuple[int, str]:
        subject = f"{element} {self.numbers(element)[place[1]]}: " if element else ""
        return self.ids[place[0]], subject + problem


def _mismatch(what: str, found: float, expected: float) -> str:
    return f"{what} is {found:.10g}, and should be {expected:.10g}"
