"""MATPOWER change tables: rows of label, probability, table, row, column, type and value."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from batchopf.cases.formats.matlab import read_script
from batchopf.cases.formats.matlab.constants import BRANCH_COLUMNS, BUS_COLUMNS, CONSTANTS, GEN_COLUMNS
from batchopf.cases.model import Floats
from batchopf.errors import InputError, warn
from batchopf.inputs.text import read_text
from batchopf.study.contingencies.contingency_list import Contingency
from batchopf.study.edits.edit import Edit, How, Scope, TableName
from batchopf.study.edits.elements import Elements
from batchopf.wording import some_of

_LABEL, _PROBABILITY, _TABLE, _ROW, _VALUE = 0, 1, 2, 3, 6
_ROW_START = re.compile(r"(?:[^%\[]*\[)?\s*(\d+)[\s,]")
_HOW: dict[int, How] = {CONSTANTS["CT_REP"]: "set", CONSTANTS["CT_REL"]: "scale", CONSTANTS["CT_ADD"]: "add"}
_KINDS = ("BUS", "GEN", "BRCH", "LOAD", "GENCOST")
_ROW_TABLES = {CONSTANTS[f"CT_T{kind}"]: kind for kind in _KINDS}
_AREA_TABLES = {CONSTANTS[f"CT_TAREA{kind}"]: kind for kind in _KINDS}
_TABLES: dict[str, TableName] = {
    "BUS": "buses",
    "LOAD": "buses",
    "GEN": "generators",
    "GENCOST": "generators",
    "BRCH": "branches",
}
_COLUMN_NAMES = {
    "BUS": {number: name for name, number in BUS_COLUMNS.items()},
    "GEN": {number: name for name, number in GEN_COLUMNS.items()},
    "BRCH": {number: name for name, number in BRANCH_COLUMNS.items()},
    "GENCOST": {CONSTANTS[name]: name for name in ("MODEL", "STARTUP", "SHUTDOWN", "NCOST")},
}
_FIELDS = {
    **{name: name.lower() for name in ("PD", "QD", "GS", "BS", "PC1", "PC2", "TAP", "SHIFT")},
    **{name: name.lower() for name in ("RATE_A", "RATE_B", "RATE_C")},
    **{f"{q}{end}": f"{q}_{end}".lower() for q in ("V", "P", "Q", "QC1", "QC2") for end in ("MIN", "MAX")},
    **{"BR_R": "r", "BR_X": "x", "BR_B": "b", "ANGMIN": "angle_min", "ANGMAX": "angle_max"},
    **{"BR_STATUS": "in_service", "GEN_STATUS": "in_service"},
}
_NO_PART_IN_AN_OPF = {"RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF", "STARTUP", "SHUTDOWN"}
_LOAD_FIELDS = {
    CONSTANTS[f"CT_LOAD_{which}_{power}"]: f"load {parts}{reactive}"
    for which, parts in (("ALL", "fixed dispatchable"), ("FIX", "fixed"), ("DIS", "dispatchable"))
    for power, reactive in (("PQ", " reactive"), ("P", ""))
}
_COST_AXES = {CONSTANTS["CT_MODCOST_F"]: "cost", CONSTANTS["CT_MODCOST_X"]: "output"}


def read_change_table(path: Path, elements: Elements) -> list[tuple[Contingency, str]]:
    """One set of changes for each label, in order of first appearance, with where it starts."""
    matrix = _matrix(path)
    reader = _Reader(elements, _region_scope(matrix, path, elements))
    has_probabilities = bool(matrix[:, _PROBABILITY].any())  # tables without any write zeros
    edits: dict[int, list[Edit]] = defaultdict(list)
    starts: dict[int, tuple[float | None, str]] = {}
    for place, (label, probability, *codes, value) in zip(
        _places(path, matrix), matrix.tolist(), strict=True
    ):
        where = f"{path}, {place} (label {label:.0f})"
        if not 0 <= probability <= 1:
            raise InputError(f"{where}: the probability {probability:g} is not between 0 and 1")
        starts.setdefault(int(label), (probability if has_probabilities else None, where))
        table, row, column, how = map(int, codes)
        edits[int(label)] += reader.edits(table, row, column, how, value, where)
    if reader.passed_over:
        warn(
            f"{path}: changes to {some_of(sorted(reader.passed_over))} have no effect on a single-period OPF"
        )
    return [
        (Contingency(str(label), tuple(edits[label]), chance), at) for label, (chance, at) in starts.items()
    ]


def _matrix(path: Path) -> Floats:
    variables = read_script(path)
    found = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype == float and len(value) and value.shape[1] == 7
    }
    if len(found) != 1 and "chgtab" not in found:
        raise InputError(
            f"{path}: expected one change table, a matrix of 7 columns (label, probability, table, row, "
            f"column, type, value), and found {len(found)}"
        )
    matrix = found.get("chgtab", next(iter(found.values())))
    codes = np.delete(matrix, [_PROBABILITY, _VALUE], axis=1)
    wrong = ~((codes == codes.round()) & (np.abs(codes) < 2**53)).all(axis=1) | np.isnan(matrix).any(axis=1)
    if wrong.any():
        raise InputError(
            f"{path}, table row {np.argmax(wrong) + 1}: label, table, row, column and type must be whole "
            "numbers, and no entry may be NaN"
        )
    return matrix


def _places(path: Path, matrix: Floats) -> list[str]:
    """Lines, if the table is written out a row to a line; otherwise rows of the matrix."""
    starts = [(n, _ROW_START.match(line)) for n, line in enumerate(read_text(path).split("\n"), 1)]
    labels = {line: float(start[1]) for line, start in starts if start}
    if list(labels.values()) == matrix[:, _LABEL].tolist():
        return [f"line {line}" for line in labels]
    return [f"table row {row + 1}" for row in range(len(matrix))]


def _region_scope(matrix: Floats, path: Path, elements: Elements) -> Scope:
    """The format has no word for zones, so published tables for zones call them areas."""
    named = set(matrix[np.isin(matrix[:, _TABLE], list(_AREA_TABLES)), _ROW].astype(int).tolist())
    # One number that is an area leaves room for a slip of the pen, which must not be taken for a zone.
    if not named or named & elements.regions("area") or not named <= elements.regions("zone"):
        return "area"
    warn(
        f"{path}: names areas {some_of(sorted(named))}, none of which the case has; "
        "they are all zones of the case, so the table is applied to those zones"
    )
    return "zone"


class _Reader:
    def __init__(self, elements: Elements, region: Scope) -> None:
        self.elements, self.region = elements, region
        self.passed_over: set[str] = set()

    def edits(self, table: int, row: int, column: int, how: int, value: float, where: str) -> list[Edit]:
        kind = _ROW_TABLES.get(table) or _AREA_TABLES.get(table)
        if kind is None:
            raise InputError(f"{where}: {table} is not one of the CT_T... table codes")
        if how not in _HOW:
            raise InputError(f"{where}: the type of change is {how}, not CT_REP, CT_REL or CT_ADD")
        field = self._field(kind, column, _HOW[how], where)
        if field is None:
            return []
        if np.isinf(value) and (_HOW[how] != "set" or kind in ("LOAD", "GENCOST")):
            raise InputError(f"{where}: only a limit can be made infinite, and only by CT_REP")
        scope: Scope = self.region if table in _AREA_TABLES else "one" if row else "all"
        edit = Edit(_TABLES[kind], scope, row, field, _HOW[how], value)
        if edit.table == "buses" and scope == "one":
            numbers = self.elements.base.buses.number
            if not 1 <= row <= len(numbers):
                raise InputError(
                    f"{where}: the bus table has no row {row}; this is a position, not a bus number"
                )
            return [edit._replace(number=int(numbers[row - 1]))]
        edits = self._cost_edits(edit, where) if kind == "GENCOST" else [edit]
        self.elements.check(edit.table, scope, edits[0].number, where)
        return edits

    def _field(self, kind: str, column: int, how: How, where: str) -> str | None:
        if kind == "LOAD":
            if abs(column) not in _LOAD_FIELDS:
                raise InputError(f"{where}: {column} is not one of the CT_LOAD_... codes")
            return _LOAD_FIELDS[abs(column)] + " costs" * (column < 0)
        if kind == "GENCOST" and column in _COST_AXES:
            if how == "set":
                raise InputError(
                    f"{where}: a cost curve is scaled by CT_REL or moved by CT_ADD, not replaced"
                )
            return _COST_AXES[column]
        if kind == "GENCOST" and column >= CONSTANTS["COST"]:
            return str(column - CONSTANTS["COST"])
        name = _COLUMN_NAMES[kind].get(column, f"number {column}")
        if name in _NO_PART_IN_AN_OPF:
            self.passed_over.add(name)
            return None
        if name not in _FIELDS:
            raise InputError(f"{where}: a change table cannot change column {name} of the {_TABLES[kind]}")
        return _FIELDS[name]

    def _cost_edits(self, edit: Edit, where: str) -> list[Edit]:
        """The cost table has a row for each unit, and then perhaps another for its reactive power."""
        units = self.elements.base.generators
        if units.p_cost is None:
            raise InputError(f"{where}: the case has no costs to change")
        active, reactive = (edit._replace(field=f"{name} {edit.field}") for name in ("p_cost", "q_cost"))
        if units.q_cost is not None and edit.scope == "all":
            return [active, reactive]
        if units.q_cost is not None and edit.scope == "one" and edit.number > len(units.bus):
            return [reactive._replace(number=edit.number - len(units.bus))]
        return [active]
