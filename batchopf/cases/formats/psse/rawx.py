"""RAWX, which is RAW as JSON tables, as the same records."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from batchopf.cases.formats.psse.layouts import NEWEST, Field, fields
from batchopf.cases.formats.psse.records import HEADER, RawFile, Record, field_value, with_defaults
from batchopf.errors import InputError, warn
from batchopf.inputs.json_text import parse_json
from batchopf.wording import plain, some_of

_ENDS = {"i": "ibus", "j": "jbus", "k": "kbus"}
_CIRCUIT = _ENDS | {"id": "ckt", "r": "rpu", "x": "xpu", "b": "bpu", "nmetr": "nmet"}
# Each table's section, and RAWX's names for the fields that RAW's layouts call otherwise.
_TABLES = {
    "bus": ("bus", _ENDS),
    "load": ("load", _ENDS | {"id": "loadid"}),
    "fixshunt": ("fixed shunt", _ENDS | {"id": "shntid"}),
    "generator": ("generator", _ENDS | {"id": "machid"}),
    "acline": ("branch", _CIRCUIT),
    "sysswd": ("system switching device", _CIRCUIT),
    "transformer": ("transformer", _CIRCUIT),
    "twotermdc": ("two-terminal dc", {}),
    "vscdc": ("vsc dc line", {}),
    "ntermdc": ("multi-terminal dc", {"converters": "nconv", "buses": "ndcbs", "links": "ndcln"}),
    "facts": ("facts device", _ENDS),
    "swshunt": ("switched shunt", _ENDS | {"id": "shntid"}),
    "indmach": ("induction machine", _ENDS | {"id": "imid"}),
}
_IMPEDANCES = {"vm": "vmstar", "va": "anstar"} | {
    f"{name}{a}{b}": f"{name}{a}_{b}" for name in ("r", "x", "sbase") for a, b in ("12", "23", "31")
}
_CONVERTER = {
    "i": "ip",
    "bridges": "nb",
    "angle_max": "anmx",
    "angle_min": "anmn",
    "ratio": "tr",
    "ifr": "if",
    "itr": "it",
}
_CORRECTION = [Field("itable", 0), Field("tap", 0.0), Field("refact", 0.0), Field("imfact", 0.0)]
# If one of these is absent beside a field that is not recognised, that field may well be it.
_ESSENTIAL = {
    "load": "pl ql",
    "fixshunt": "bl",
    "generator": "pg qt qb pt pb",
    "acline": "rpu xpu",
    "transformer": "r1_2 x1_2 windv1",
    "swshunt": "binit",
}
_NO_BEARING_TABLES = re.compile(
    r"caseid|general|gauss|newton|adjust|tysl|solver|rating|area|zone|owner|iatrans(fer)?|msline"
    r"|ntermdc(conv|bus|link)|sub(node|swd|term)?"
)
_NO_BEARING_FIELDS = re.compile(
    r"[of][1-4]|[mv]?name|droopname|loadtype|met|len|vecgrp|nstat|stype|owner|(cr|cx|cnxa)[123]|delti|dcvmin"
    r"|ccc(itmx|acc)|(vsreg|remot|nreg|rmpct)[12]?|trmx|vtm[nx]|vsmx|imx|linx|set[12]|vsref|fcreg|basfrq"
    r"|title[12]"
)


def rawx_records(text: str, where: str) -> RawFile:
    document = parse_json(text, where)
    network = _lowered(document).get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict):
        raise InputError(f'{where}: not a RAWX file: it has no "network" object')
    tables = {name: _Table(name, table, where) for name, table in _lowered(network).items()}
    raw = RawFile(where, 100.0)
    for row in tables["caseid"].rows() if "caseid" in tables else ():
        raw.header = row.take(HEADER, {}) | {"place": "caseid"}
        raw.base_mva = raw.header["sbase"]
    for name, table in tables.items():
        if name in _TABLES:
            raw.records[_TABLES[name][0]] = [_record(row, *_TABLES[name]) for row in table.rows()]
        elif name == "impcor":
            raw.records["impedance correction"] = _correction_tables(table)
        elif not _NO_BEARING_TABLES.fullmatch(name) and any(table.rows()):
            if name == "gne":
                raise InputError(f"{where}, gne row 1: GNE devices are not modelled")
            warn(f"{where}: the table '{plain(name, 40)}' is not recognised, and is left out")
        if name in ("caseid", "impcor", *_TABLES) and name not in ("ntermdc", "indmach"):
            table.report_unread()
    return raw


def _lowered(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in mapping.items()}


class _Table:
    def __init__(self, name: str, content: Any, where: str) -> None:
        self.name, self.content, self.where = name, content, where
        self.names: list[str] = []
        self.asked: set[str] = set()
        self.filled: set[str] = set()

    def rows(self) -> Iterator[_Row]:
        content = _lowered(self.content) if isinstance(self.content, dict) else {}
        names, data = content.get("fields"), content.get("data") or []
        if not (isinstance(names, list) and isinstance(data, list)):
            raise InputError(
                f'{self.where}: the table \'{plain(self.name, 40)}\' needs "fields" and "data" lists'
            )
        self.names = [str(name).strip().lower() for name in names]
        if len(set(self.names)) < len(names):
            repeated = plain(Counter(self.names).most_common(1)[0][0], 40)
            raise InputError(f"{self.where}: the table '{self.name}' has the field '{repeated}' twice")
        for number, row in enumerate([data] if data and not isinstance(data[0], list) else data, 1):
            place = f"{self.name} row {number}"
            if not isinstance(row, list) or len(row) > len(names):
                raise InputError(f"{self.where}, {place}: not a list of at most {len(names)} values")
            cells = dict(zip(self.names, row, strict=False))
            self.filled.update(name for name, cell in cells.items() if cell and str(cell).strip())
            yield _Row(self, place, cells)

    def report_unread(self) -> None:
        unread = [
            plain(name, 40)
            for name in self.names
            if name in self.filled and name not in self.asked and not _NO_BEARING_FIELDS.fullmatch(name)
        ]
        if not unread:
            return
        start = f"{self.where}: the table '{self.name}' has values under {some_of(unread)}, which is not read"
        if absent := [name for name in _ESSENTIAL.get(self.name, "").split() if name not in self.names]:
            raise InputError(f"{start}, and has no {some_of(absent)}")
        if "bp" in unread:
            raise InputError(f"{start}; give a bypassed branch no impedance instead")
        warn(start)


class _Row:
    def __init__(self, table: _Table, place: str, cells: dict[str, Any]) -> None:
        self.table, self.place, self.cells = table, place, cells

    def take(self, layout: list[Field], names: dict[str, str], suffix: str = "") -> Record:
        record: Record = {"place": self.place}
        for field in layout:
            name = names.get(field.name, field.name)
            name += "" if name.startswith("wdg") else suffix
            self.table.asked.add(name)
            cell = self.cells.get(name)
            text = "" if cell is None else cell.strip() if isinstance(cell, str) else json.dumps(cell)
            try:
                record[field.name] = field_value(text, field)
            except ValueError as cause:
                raise InputError(f"{self.table.where}, {self.place}: {name} {cause}") from None
        return record

    def part(self, kind: str, names: dict[str, str], suffix: str = "") -> Record:
        return with_defaults(kind) | self.take(fields(kind, NEWEST), names, suffix)


def _record(row: _Row, section: str, names: dict[str, str]) -> Record:
    record = row.part(section, names)
    if section == "transformer":
        windings = [
            row.part("winding", {f"rate{n}": f"wdg{side}rate{n}" for n in range(1, 13)}, side)
            for side in "123"
        ]
        record["parts"] = [row.part("impedances", _IMPEDANCES), *windings[: 3 if record["k"] else 2]]
    elif section == "two-terminal dc":
        record["parts"] = [row.part("converter", _CONVERTER, side) for side in "ri"]
    elif section == "vsc dc line":
        record["parts"] = [row.part("vsc converter", _ENDS, side) for side in "12"]
    return record


def _correction_tables(table: _Table) -> list[Record]:
    points = defaultdict(list)
    for row in table.rows():
        point = row.take(_CORRECTION, {})
        if factor := complex(point["refact"], point["imfact"]):
            points[point["itable"]].append((point["tap"], factor))
    return [{"number": number, "points": own} for number, own in points.items()]
