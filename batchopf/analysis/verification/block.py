"""Several solved scenarios of one variant side by side: arrays have a row for each."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from batchopf.analysis.verification.findings import Tally
from batchopf.analysis.verification.networks import Networks
from batchopf.analysis.verification.origins.states import State
from batchopf.analysis.verification.stages import Stages, are_flows, points_of, redispatch_band
from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.study.space import ScenarioSpace

Columns = dict[str, np.ndarray]
ELEMENT_OF = {"buses": "bus", "generators": "generator", "branches": "branch"}  # `near_limits` thins these


class Block(Networks):
    """`buses` and its like are what the study gives; `stored` is what the run wrote.

    The scenarios have the same analysis. They are all intact, or all sequential pairs, or all neither.
    """

    def __init__(self, space: ScenarioSpace, cases: Stages, stored: dict[str, Columns], tally: Tally) -> None:
        self.ids: Ints = stored["scenarios"]["scenario_id"]
        super().__init__(cases.after, len(self.ids))
        self.intact = Networks(cases.intact, len(self.ids))
        self.is_pair = bool(cases.between)
        self.before = Networks(cases.between, len(self.ids)) if self.is_pair else self.intact
        self.space, self.options, self.base = space, space.options, self.case.base_mva
        self.stored, self.tally, self.stages, self.firsts = stored, tally, cases, cases.firsts
        self.after: dict[str, Columns] = {}  # the entries of the lists that are about a contingency
        self.positions, self.points = space.locate(self.ids), points_of(space, self.ids)
        self.variant = list(space.variants)[self.positions.variant[0]]
        self.analysis = space.analyses[self.positions.analysis[0]]
        self.is_intact = bool(space.has_intact and self.positions.contingency[0] == 0)
        self.is_dispatch = self.is_intact and space.capacity is None  # with nothing added
        self.is_flow = bool(are_flows(space, self.ids[:1])[0])
        self.has_prices = not self.is_flow and space.capacity is None
        self.demand = (self.buses.pd + 1j * self.buses.qd) * self.exists  # with a capacity study's new MW
        self.kept: dict[str, Bools] = {}  # by type of element, which have a row, unless they all do
        self._listed: dict[tuple[str, str], Columns] = {}
        # These depend on other scenarios, and a PointMemory fills them in before any check.
        self.units_on: Bools = np.broadcast_to(self.available, (len(self.ids), self.available.shape[1]))
        self.on_before: Bools = self.before.available
        self.in_doubt: Bools = np.zeros_like(self.units_on)  # on, for all that the tables show
        self.doubt_before = self.in_doubt  # likewise, with those that the contingency removed
        self.start = State.unknown(self.case)  # the intact dispatch, or the adjustment before a second outage
        self.basis = self.start  # the same, or else a stand-in from which units respond alike
        self.intact_pg: Floats = self.start.pg
        self.intact_failed: Bools = np.zeros(len(self.ids), bool)
        self.penalty_after: Floats | float = 0.0  # what a secure dispatch pays for limits after contingencies
        self.has_unpriced: Bools | bool = False  # and where it pays for more than that

    def has(self, *tables: str) -> bool:
        return all(table in self.stored for table in tables)

    def has_whole(self, *tables: str) -> bool:
        return self.has(*tables) and not self.kept

    def is_kept(self, element: str | None) -> Bools | bool:
        return self.kept.get(element or "", True)

    @property
    def is_settled(self) -> Bools:
        """A column: whether the tables show of every unit that it is on or that it is off."""
        return np.logical_not(self.in_doubt.any(axis=1, keepdims=True))

    @cached_property
    def ends_kept(self) -> Bools | bool:
        """Branches whose two buses both have a row."""
        kept = self.kept.get("bus")
        return True if kept is None else self.at(kept, self.from_bus) & self.at(kept, self.to_bus)

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Each unit's least and most MW under redispatch; NaN where its output before is not stored."""
        share = None if self.is_flow or self.is_dispatch else self.space.redispatch
        return redispatch_band(self.before, self.on_before, self.start.pg, share)

    @cached_property
    def has_moves(self) -> Bools:
        """A column: whether the contingency changes the output of units."""
        return np.array([[each.has_moves] for each in self.stages.scenarios] or [[False]])

    @cached_property
    def shed_for_limits(self) -> Floats:
        """MW by bus, apart from load that is cut off."""
        return np.where(self.gave_way("load_shed", "is_disconnected"), 0.0, self.gave_way("load_shed"))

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
        may_be_dark = self._is_collapsed
        if must is may and not may_be_dark.any():
            return may
        all_shed = self.island_sum(np.abs(np.maximum(self.buses.pd, 0) - self.gave_way("load_shed"))) == 0
        if self.has("generators"):
            units = self.stored["generators"]
            is_busy = np.hypot(units["pg"], units["qg"]) > 0
            may_be_dark = may_be_dark & (self.island_sum(self.bus_sum(1.0 * is_busy, self.unit_bus)) == 0)
        return (must & ~may_be_dark) | (may & ~all_shed)

    @cached_property
    def dark(self) -> Bools:
        """Buses with no voltage after a collapse, though their island has generation."""
        return self._is_collapsed & self.supply[0] & ~self.live

    @property
    def _is_collapsed(self) -> Bools:
        return (self.stored["scenarios"]["status"] == "collapsed")[:, np.newaxis]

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
            self._listed[table, kind] = self.located(self.stored[table], kind)
        return self._listed[table, kind]

    def located(self, rows: Columns, kind: str) -> Columns:
        chosen = np.flatnonzero(rows["kind"] == KIND_CODES[kind])
        found = {name: column[chosen] for name, column in rows.items()}
        element = found["element"]
        is_bus = KINDS[KIND_CODES[kind]].element == "bus"
        column = self.case.bus_rows(element) if is_bus and len(chosen) else element - 1
        return found | {
            "entry": chosen,
            "row": np.searchsorted(self.ids, found["scenario_id"]),
            "column": column,
        }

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
