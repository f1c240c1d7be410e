"""Finding the elements that a study and its files name, in any variant of the network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from batchopf.cases.formats.three_winding import ThreeWinding, three_winding_transformers
from batchopf.cases.model import ISOLATED_BUS, Bools, Case
from batchopf.errors import InputError
from batchopf.inputs.tables import column_name
from batchopf.study.edits.edit import Scope, TableName, bus_ends, touching
from batchopf.wording import some_of

NOUNS: dict[TableName, str] = {
    "branches": "branch",
    "generators": "generator",
    "buses": "bus",
    "dc_lines": "DC line",
}


def in_service(case: Case, table: TableName) -> Bools:
    isolated = case.buses.kind == ISOLATED_BUS
    if table == "buses":
        return ~isolated
    return getattr(case, table).in_service & ~touching(case, table, isolated)


def numbers_of(case: Case, table: TableName, chosen: Bools) -> list[int]:
    """What users call these elements: bus numbers, or else 1-based rows."""
    return (case.buses.number[chosen] if table == "buses" else np.flatnonzero(chosen) + 1).tolist()


class Elements:
    """Every method takes `where`, the start of its error message."""

    def __init__(self, cases: Iterable[Case]) -> None:
        self.cases = list(cases)
        self.base = self.cases[0]

    @cached_property
    def _buses(self) -> set[int]:
        return {number for case in self.cases for number in case.buses.number.tolist()}

    @cached_property
    def _regions(self) -> dict[str, set[int]]:
        return {
            scope: {number for case in self.cases for number in getattr(case.buses, scope).tolist()}
            for scope in ("area", "zone")
        }

    @cached_property
    def live(self) -> dict[TableName, set[int]]:
        """The elements that are in service in at least one variant."""
        return {
            table: {n for case in self.cases for n in numbers_of(case, table, in_service(case, table))}
            for table in NOUNS
        }

    def regions(self, scope: str) -> set[int]:
        return self._regions[scope]

    def check(self, table: TableName, scope: Scope, number: int, where: str) -> None:
        if scope in ("area", "zone"):
            if number not in self.regions(scope):
                known = some_of(sorted(self.regions(scope)))
                raise InputError(f"{where}: the case has no {scope} {number}; its {scope}s are {known}")
        elif scope == "one" and table == "buses":
            if number not in self._buses:
                raise InputError(f"{where}: the case has no bus {number}")
        elif scope == "one":
            size = max(len(bus_ends(case, table)[0]) for case in self.cases)
            if not 1 <= number <= size:
                rows = f"; its rows run from 1 to {size}" if size else ""
                raise InputError(f"{where}: the case has no {NOUNS[table]} {number}{rows}")

    def bus(self, name: str, where: str) -> int:
        """A bus by its number, its name, or its name followed by its kV."""
        if name.strip().isdecimal() and len(name) < 19:
            self.check("buses", "one", int(name), where)
            return int(name)
        words = _plain(name)
        found = self._buses_by_name.get(words)
        if not found:
            stem, _, kv = words.rpartition(" ")
            level = kv.rstrip("0").rstrip(".") if "." in kv else kv
            found = self._buses_by_name.get(f"{stem} {level}")
        if not found:
            raise InputError(f'{where}: the case has no bus "{name}"')
        if len(found) > 1:
            raise InputError(
                f'{where}: buses {some_of(sorted(found))} are all named "{name}"; give the number'
            )
        return min(found)

    def branch(self, ends: tuple[int, int], circuit: str | None, where: str) -> int:
        candidates = self._branches.get(frozenset(ends), {})
        return _pick(
            candidates, circuit, "branch", f"between buses {ends[0]} and {ends[1]}", "circuit", where
        )

    def unit(self, bus: int, name: str | None, where: str) -> int:
        return _pick(self._units.get(bus, {}), name, "generator", f"at bus {bus}", "unit", where)

    def generator(self, name: str, where: str) -> int:
        """A unit by its row, or by a name that no other has."""
        if name.isdecimal() and len(name) < 19:
            self.check("generators", "one", int(name), where)
            return int(name)
        found = self.units_by_name.get(column_name(name))
        if not found:
            raise InputError(f'{where}: the case has no generator "{name}"')
        if len(found) > 1:
            raise InputError(
                f'{where}: generators {some_of(sorted(found))} are all named "{name}"; give the row'
            )
        return min(found)

    @cached_property
    def units_by_name(self) -> dict[str, set[int]]:
        """The names are spelled as a table's columns are."""
        found = defaultdict(set)
        for case in self.cases:
            for row, name in enumerate(case.generators.name.tolist(), 1):
                if name.strip():
                    found[column_name(name)].add(row)
        return dict(found)

    def windings(self, ends: tuple[int, ...], circuit: str | None, where: str) -> list[int]:
        """The branch rows of a three-winding transformer, in the order of `ends`."""
        found = [unit for unit in self._three_windings if sorted(unit.buses) == sorted(ends)]
        circuits = {position: unit.circuit for position, unit in enumerate(found)}
        between = f"between buses {some_of(ends)}"
        unit = found[_pick(circuits, circuit, "three-winding transformer", between, "circuit", where)]
        return [unit.legs[unit.buses.index(end)] + 1 for end in ends]

    @cached_property
    def _buses_by_name(self) -> dict[str, set[int]]:
        found = defaultdict(set)
        for buses in (case.buses for case in self.cases):
            for number, name, kv in zip(buses.number.tolist(), buses.name, buses.base_kv, strict=True):
                if name:
                    found[_plain(name)].add(number)
                    found[f"{_plain(name)} {kv:g}"].add(number)
        return found

    @cached_property
    def _branches(self) -> dict[frozenset[int], dict[int, str]]:
        found: dict[frozenset[int], dict[int, str]] = defaultdict(dict)
        for lines in (case.branches for case in self.cases):
            rows = zip(lines.from_bus.tolist(), lines.to_bus.tolist(), lines.name.tolist(), strict=True)
            for row, (start, end, name) in enumerate(rows, 1):
                found[frozenset((start, end))][row] = name
        return found

    @cached_property
    def _three_windings(self) -> list[ThreeWinding]:
        found = {unit.legs: unit for case in self.cases[::-1] for unit in three_winding_transformers(case)}
        return list(found.values())

    @cached_property
    def _units(self) -> dict[int, dict[int, str]]:
        found: dict[int, dict[int, str]] = defaultdict(dict)
        for units in (case.generators for case in self.cases):
            for row, (bus, name) in enumerate(zip(units.bus.tolist(), units.name.tolist(), strict=True), 1):
                found[bus][row] = name
        return found


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def _pick(candidates: dict[int, str], wanted: str | None, noun: str, at: str, key: str, where: str) -> int:
    """The candidate with this id. One without an id has its position among them: 1, 2..."""
    if not candidates:
        raise InputError(f"{where}: the case has no {noun} {at}")
    ids = {row: name.strip() or str(position) for position, (row, name) in enumerate(candidates.items(), 1)}
    found = [row for row in ids if wanted is None or _plain(ids[row]) == _plain(wanted)]
    if len(found) == 1:
        return found[0]
    known = some_of(list(ids.values()))
    if wanted is None:
        raise InputError(f"{where}: there is more than one {noun} {at}; give the {key}: {known}")
    count = "more than one" if found else "no"
    raise InputError(f'{where}: the case has {count} {noun} {at} with {key} "{wanted}"; it has {known}')
