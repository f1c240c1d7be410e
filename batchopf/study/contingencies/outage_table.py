"""Contingency lists as plain tables. Rows that share a name make one contingency."""

from __future__ import annotations

import math
import re

from batchopf.errors import InputError
from batchopf.inputs.tables import Table, TableSource, read_table
from batchopf.inputs.tables.meanings import cell_id, known_columns, meanings_of, refuse_totals
from batchopf.study.contingencies.contingency_list import Contingency
from batchopf.study.edits.edit import SWITCHED, Edit, outage, outage_label
from batchopf.study.edits.elements import Elements

_SPELLINGS = {
    "name": ("contingency", "label"),
    "probability": ("prob",),
    "branches": ("branch",),
    "generators": ("generator", "gen", "gens"),
    "buses": ("bus",),
    "dc_lines": ("dc_line",),
    "from_bus": ("from",),
    "to_bus": ("to",),
    "circuit": ("ckt",),
    "unit": (),
}
_meaning = meanings_of(_SPELLINGS)
_KIND_COLUMNS = ("type", "kind", "element", "action")  # words in these could change what a row means
_EXPECTED = ", ".join(_SPELLINGS)


def read_outage_table(path: TableSource, elements: Elements) -> list[tuple[Contingency, str]]:
    """Each contingency, with where it starts."""
    table = read_table(path, lambda column: _meaning(column) is not None, expected=_EXPECTED)
    columns = _columns(table)
    if "name" in columns:
        refuse_totals(table, columns["name"])
    cells = {meaning: table.texts(column) for meaning, column in columns.items()}
    chances = table.numbers(columns["probability"], empty=math.nan) if "probability" in columns else None
    found: dict[str, tuple[Contingency, str]] = {}
    for row in range(len(table)):
        where = table.place(row)
        record = {meaning: texts[row] for meaning, texts in cells.items() if texts[row]}
        edits = _outages(record, elements, where)
        if "name" in columns and "name" not in record:
            raise InputError(f"{where}: the name is empty; repeat it on every row of a contingency")
        name = record.get("name") or outage_label(edits)
        earlier, start = found.get(name, (Contingency(name, ()), where))
        probability = _probability(earlier, math.nan if chances is None else float(chances[row]), where)
        found[name] = Contingency(name, tuple(dict.fromkeys((*earlier.edits, *edits))), probability), start
    return list(found.values())


def _columns(table: Table) -> dict[str, str]:
    for column in table.columns:
        if column in _KIND_COLUMNS:
            raise InputError(
                f'{table.header_place}: in place of "{column}", give each kind of element its own column'
            )
    return known_columns(table, _SPELLINGS, _EXPECTED)


def _probability(earlier: Contingency, given: float, where: str) -> float | None:
    if math.isnan(given):
        return earlier.probability
    if not 0 <= given <= 1:
        raise InputError(f"{where}: the probability {given:g} is not between 0 and 1")
    if earlier.probability not in (None, given):
        raise InputError(
            f'{where}: "{earlier.name}" has probability {earlier.probability:g} on an earlier row'
        )
    return given


def _outages(record: dict[str, str], elements: Elements, where: str) -> list[Edit]:
    edits = []
    if record.keys() & {"from_bus", "to_bus", "circuit"}:
        if not record.keys() >= {"from_bus", "to_bus"}:
            raise InputError(f"{where}: a branch needs both from_bus and to_bus")
        ends = _bus(record["from_bus"], elements, where), _bus(record["to_bus"], elements, where)
        edits.append(outage("branches", elements.branch(ends, cell_id(record.get("circuit")), where)))
    for table in SWITCHED:
        for row in _whole_numbers(record.get(table, ""), f"{where}, column {table}"):
            elements.check(table, "one", row, where)
            edits.append(outage(table, row))
    if "unit" in record:
        if "buses" not in record:
            raise InputError(f"{where}: a unit needs its bus")
        bus = _bus(record["buses"], elements, where)
        edits.append(outage("generators", elements.unit(bus, cell_id(record["unit"]), where)))
    elif "buses" in record:
        cell = record["buses"]
        names = [cell] if re.search(r"[^\W\d]", cell) else _whole_numbers(cell, f"{where}, column buses")
        edits += [outage("buses", elements.bus(str(name), where)) for name in names]
    if not edits:
        raise InputError(f"{where}: the row names no branch, generator, bus or DC line")
    return edits


def _bus(cell: str, elements: Elements, where: str) -> int:
    return elements.bus(cell_id(cell) or "", where)


def _whole_numbers(cell: str, where: str) -> list[int]:
    if re.fullmatch(r"\d{1,3}[., ]\d{3}", cell) and (cell[-4] != " " or cell[-3] == "0" or len(cell) == 5):
        raise InputError(
            f"{where}: {cell!r} could be one number or two; write it without a separator, or with +"
        )
    items = [item for item in re.split(r"[\s,;+|]+", (cell_id(cell) or "").strip("[]")) if item]
    if not all(item.isdecimal() and len(item) < 19 for item in items) or (cell and not items):
        raise InputError(f"{where}: {cell!r} is not a whole number, or a list of them such as 7+9")
    return [int(item) for item in items]
