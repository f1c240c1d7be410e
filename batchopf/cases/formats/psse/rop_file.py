"""Costs from a PSS/E OPF data file (`.rop`): each unit names a dispatch table, which names a curve."""

from __future__ import annotations

from collections import Counter, deque
from pathlib import Path

from batchopf.cases.costs import piecewise_curve
from batchopf.cases.formats.cost_table import with_curves
from batchopf.cases.formats.psse.layouts import Field
from batchopf.cases.formats.psse.raw_text import Line, parse_line, split_line
from batchopf.cases.formats.psse.records import Record
from batchopf.cases.model import Case, CostCurve
from batchopf.errors import InputError, warn
from batchopf.inputs.text import read_text
from batchopf.wording import some_of

_UNITS, _TABLES = "generator dispatch", "active power dispatch table"
_LINEAR, _QUADRATIC = "piecewise linear cost", "piecewise quadratic cost"
_POLYNOMIAL = "polynomial cost"
_SECTIONS = (
    *("bus voltage constraint", "adjustable bus shunt", "bus load", "adjustable bus load table"),
    *(_UNITS, _TABLES, "generation reserve", "reactive capability", "adjustable branch reactance"),
    *(_LINEAR, _QUADRATIC, _POLYNOMIAL, "period reserve", "branch flow constraint", "interface flow"),
)
_CURVE_TYPES = {1: _POLYNOMIAL, 2: _LINEAR, 3: _QUADRATIC}


def _layout(**defaults: float | str | None) -> list[Field]:
    return [Field(*pair) for pair in defaults.items()]


_LAYOUTS = {
    _UNITS: _layout(bus=None, genid="1", disp=1.0, dsptbl=0),
    _TABLES: _layout(tbl=0, pmax="", pmin="", fuelcost=1.0, ctyp=1, status="", ctbl=0),
    _LINEAR: _layout(tbl=0, label="", npairs=0),
    _QUADRATIC: _layout(tbl=0, label="", cost=0.0, npairs=0),
    _POLYNOMIAL: _layout(tbl=0, label="", cost=0.0, costlin=0.0, costquad=0.0, costexp=0.0, expn=0.0),
}
_POINT = _layout(mw=0.0, cost=0.0)


def with_rop_costs(case: Case, path: Path) -> Case:
    """The case with these costs for the units that the file lists. Others keep their own."""
    where = str(path)
    records = _read_sections(read_text(path), where)
    if not records[_UNITS]:
        raise InputError(f"{where}: there is no {_UNITS} data, which is the fifth section of a .rop file")
    tables = {name: _by_number(records[name], where) for name in (_TABLES, *_CURVE_TYPES.values())}
    rows, sharing = _unit_rows(case), Counter(record["dsptbl"] for record in records[_UNITS])
    curves: dict[int, CostCurve] = {}
    for record in records[_UNITS]:
        place, unit = f"{where}, {record['place']}", f"unit {record['genid']!r} at bus {record['bus']}"
        row = rows.get((record["bus"], record["genid"].upper()))
        if row is None:
            raise InputError(f"{place}: the case has no {unit}")
        if row in curves:
            raise InputError(f"{place}: {unit} already has a cost")
        table = _look_up(tables, _TABLES, record["dsptbl"], place)
        if sharing[record["dsptbl"]] > 1:
            raise InputError(
                f"{place}: several units share {_TABLES} {record['dsptbl']}, and so one curve for their "
                "total; give each unit a table of its own"
            )
        curves[row] = _curve(tables, table, where)
    if unread := [name for name in _SECTIONS if records[name] and name not in _LAYOUTS]:
        warn(f"{where}: only costs are read, so its {some_of(unread)} data has no effect")
    return with_curves(case, curves, path)


def _read_sections(text: str, where: str) -> dict[str, list[Record]]:
    numbered = (split_line(number, line) for number, line in enumerate(text.split("\n"), 1))
    lines = deque(line for line in numbered if any(line.values) and not line.values[0].startswith("@!"))
    if not lines or lines.popleft().values[0] not in ("0", "1"):
        raise InputError(f"{where}: a PSS/E .rop file starts with a line that holds 0 or 1")
    records: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    for name in _SECTIONS:
        while lines and lines[0].values[0].upper() != "Q" and not (line := lines.popleft()).closes_section:
            record = parse_line(line, _LAYOUTS.get(name, []), where)
            if name in (_LINEAR, _QUADRATIC):
                record["points"] = _points(lines, record, where)
            records[name].append(record)
            if not lines:
                raise InputError(f"{where}: the file ends inside its {name} data; is it cut short?")
    return records


def _points(lines: deque[Line], curve: Record, where: str) -> list[tuple[float, float]]:
    count, points = curve["npairs"], list[tuple[float, float]]()
    if count < 1:
        raise InputError(f"{where}, {curve['place']}: a curve needs NPAIRS, the number of its points")
    for _ in range(count):
        if not lines or len(values := lines[0].values) < 2 or not all(values[:2]) or any(values[2:]):
            raise InputError(
                f"{where}, {curve['place']}: NPAIRS is {count}, but only {len(points)} lines of MW and "
                "cost follow"
            )
        point = parse_line(lines.popleft(), _POINT, where)
        points.append((point["mw"], point["cost"]))
    return points


def _by_number(records: list[Record], where: str) -> dict[int, Record]:
    found: dict[int, Record] = {}
    for record in records:
        if (first := found.setdefault(record["tbl"], record)) is not record:
            raise InputError(
                f"{where}, {record['place']}: table {record['tbl']} is already at {first['place']}"
            )
    return found


def _look_up(tables: dict[str, dict[int, Record]], section: str, number: int, place: str) -> Record:
    if number not in tables[section]:
        raise InputError(f"{place}: the {section} data has no table {number}")
    return tables[section][number]


def _unit_rows(case: Case) -> dict[tuple[int, str], int]:
    """By bus and id. Units without an id are numbered from 1 at each bus."""
    seen: Counter[int] = Counter()
    rows = {}
    for row, (bus, name) in enumerate(zip(case.generators.bus.tolist(), case.generators.name, strict=True)):
        seen[bus] += 1
        rows[bus, name.strip().upper() or str(seen[bus])] = row
    return rows


def _curve(tables: dict[str, dict[int, Record]], table: Record, where: str) -> CostCurve:
    place, fuel_cost = f"{where}, {table['place']}", table["fuelcost"]
    section = _CURVE_TYPES.get(table["ctyp"])
    if section is None or section == _QUADRATIC:
        raise InputError(
            f"{place}: CTYP is {table['ctyp']}; only 1 (polynomial) and 2 (piecewise linear) are read"
        )
    curve = _look_up(tables, section, table["ctbl"], place)
    place = f"{where}, {curve['place']}"
    if section == _LINEAR:
        return piecewise_curve([(mw, fuel_cost * cost) for mw, cost in curve["points"]], place)
    if curve["costexp"]:
        raise InputError(f"{place}: COSTEXP is not 0, and exponential costs are not read")
    return CostCurve(tuple(fuel_cost * curve[name] for name in ("cost", "costlin", "costquad")))
