"""What must hold for a case to be solved at all. Elements that are switched off may hold any values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from batchopf.cases.element_names import branch_label, bus_label, dc_line_label, generator_label
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS, Bools, Case
from batchopf.errors import InputError, warn


def validate_case(case: Case, where: str) -> None:
    """Raise InputError for the first fault, naming the element."""
    if not 0 < case.base_mva < np.inf:
        raise InputError(f"{where}: the MVA base is {case.base_mva:g}, and must be above zero")
    _check_numbering(case, where)
    live = case.buses.kind != ISOLATED_BUS
    if not live.any():
        raise InputError(f"{where}: every bus is isolated (type 4), so there is no network to solve")

    def checker(table: Any, label: Callable[[Case, int], str], *ends: Any) -> _Checker:
        connected = np.all([live[case.bus_rows(end)] for end in ends], axis=0)
        return _Checker(case, where, table, label, table.in_service & connected)

    units, branches, lines = case.generators, case.branches, case.dc_lines
    _check_buses(_Checker(case, where, case.buses, bus_label, live))
    _check_generators(checker(units, generator_label, units.bus))
    _check_branches(checker(branches, branch_label, branches.from_bus, branches.to_bus))
    _check_dc_lines(checker(lines, dc_line_label, lines.from_bus, lines.to_bus))


@dataclass(frozen=True)
class _Checker:
    case: Case
    where: str
    table: Any
    label: Callable[[Case, int], str]
    active: Bools

    def describe(self, wrong: Bools, cause: str) -> str | None:
        """`cause` may name columns in braces, which are filled in from the first wrong row."""
        rows = np.flatnonzero(wrong & self.active)
        if not rows.size:
            return None
        row = int(rows[0])
        values = {key: value[row] for key, value in vars(self.table).items() if value is not None}
        others = f" (and {rows.size - 1:,} more like it)" if rows.size > 1 else ""
        return f"{self.where}: {self.label(self.case, row)}: {cause.format(**values)}{others}"

    def refuse(self, wrong: Bools, cause: str) -> None:
        if message := self.describe(wrong, cause):
            raise InputError(message)

    def finite(self, *columns: str) -> None:
        for column in columns:
            self.refuse(~np.isfinite(getattr(self.table, column)), f"{column} is {{{column}}}, not a number")

    def ordered(self, *quantities: str) -> None:
        for quantity in quantities:
            lower, upper = f"{quantity}_min", f"{quantity}_max"
            low, high = getattr(self.table, lower), getattr(self.table, upper)
            self.refuse(
                ~(low <= high) | (low == np.inf) | (high == -np.inf),
                f"no value lies between {lower} = {{{lower}:g}} and {upper} = {{{upper}:g}}",
            )


def _check_numbering(case: Case, where: str) -> None:
    numbers = case.buses.number
    if not numbers.size:
        raise InputError(f"{where}: the case has no buses")
    distinct, counts = np.unique(numbers, return_counts=True)
    if counts.max() > 1:
        number = distinct[np.argmax(counts > 1)]
        first, second = np.flatnonzero(numbers == number)[:2] + 1
        raise InputError(f"{where}: bus {number} is defined twice, in bus rows {first} and {second}")
    for element, ends in (
        ("gen", case.generators.bus),
        ("branch", case.branches.from_bus),
        ("branch", case.branches.to_bus),
        ("DC line", case.dc_lines.from_bus),
        ("DC line", case.dc_lines.to_bus),
    ):
        unknown = np.flatnonzero(~np.isin(ends, distinct))
        if unknown.size:
            row = unknown[0]
            raise InputError(
                f"{where}: {element} {row + 1} connects to bus {ends[row]}, which does not exist"
            )


def _check_buses(check: _Checker) -> None:
    buses = check.case.buses
    check.refuse(
        (buses.kind < LOAD_BUS) | (buses.kind > ISOLATED_BUS), "its type is {kind}, not 1, 2, 3 or 4"
    )
    check.finite("pd", "qd", "gs", "bs", "vm", "va")
    check.ordered("v")
    check.refuse(buses.v_max <= 0, "v_max is {v_max:g}, and must be above zero")


def _check_generators(check: _Checker) -> None:
    units = check.case.generators
    check.finite("pg", "qg", "vg", "pc1", "pc2")
    check.ordered("p", "q")
    corners = np.isfinite([units.qc1_min, units.qc1_max, units.qc2_min, units.qc2_max]).all(axis=0)
    check.refuse((units.pc1 != units.pc2) & ~corners, "its capability curve has a corner that is not finite")
    is_load = units.is_dispatchable_load()
    if note := check.describe(
        (units.p_min < 0) & (units.p_max == 0) & ~is_load,
        "a dispatchable load with two non-zero Q limits has no set power factor, so its Q is left free",
    ):
        warn(note)
    check.refuse(
        is_load & ~np.isfinite([units.p_min, units.q_min, units.q_max]).all(axis=0),
        "a dispatchable load needs finite limits, which set its power factor",
    )


def _check_branches(check: _Checker) -> None:
    branches = check.case.branches
    check.finite("r", "x", "b", "g_from", "b_from", "g_to", "b_to", "tap", "shift")
    check.refuse(branches.from_bus == branches.to_bus, "both of its ends are at the same bus")
    check.refuse(
        (branches.r == 0) & (branches.x == 0),
        "it has no impedance; give it a small reactance such as 0.0001, or merge its buses",
    )
    check.refuse(branches.tap <= 0, "its tap ratio is {tap:g}, and must be above zero")
    for rating in ("rate_a", "rate_b", "rate_c"):
        check.refuse(~(getattr(branches, rating) >= 0), f"{rating} is {{{rating}:g}}, and cannot be negative")
    check.ordered("angle")


def _check_dc_lines(check: _Checker) -> None:
    check.finite("pf", "loss0", "loss1")
    check.ordered("p", "qf", "qt")
