"""Generator costs from a table: a polynomial a row, or the points of a curve over several rows."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from batchopf.cases.costs import piecewise_curve
from batchopf.cases.element_names import generator_label
from batchopf.cases.model import Case, CostCurve
from batchopf.errors import InputError, warn
from batchopf.inputs.tables import Table, TableSource, read_table

_COEFFICIENT = re.compile(r"c\d")
_ROW_COLUMNS = ("generator", "gen")
_OTHER_COLUMNS = ("bus", "id", "mw", "cost", "name")
_EXPECTED = "generator (its row in the case), or bus and id; then c2, c1 and c0, or mw and cost"


def with_costs(case: Case, path: str | TableSource) -> Case:
    """The case with these costs for the units that the table lists. Others keep their own."""
    table = read_table(path, _is_known, _EXPECTED)
    _check_columns(table)
    rows_of_unit = defaultdict(list)
    for row, unit in enumerate(_units(table, case)):
        rows_of_unit[unit].append(row)
    cells = {
        column: table.numbers(column, empty=np.nan).tolist()
        for column in table.columns
        if _COEFFICIENT.fullmatch(column) or column in ("mw", "cost")
    }
    return with_curves(case, {unit: _curve(table, cells, rows) for unit, rows in rows_of_unit.items()}, path)


def with_curves(case: Case, given: dict[int, CostCurve], path: str | TableSource) -> Case:
    """`given` is by the units' 0-based rows."""
    units = case.generators
    if units.p_cost is None:
        _check_coverage(case, list(given), path)
    own = units.p_cost or [CostCurve()] * len(units.bus)
    curves = tuple(given.get(unit, curve) for unit, curve in enumerate(own))
    return replace(case, generators=replace(units, p_cost=curves))


def _is_known(column: str) -> bool:
    return column in _ROW_COLUMNS + _OTHER_COLUMNS or bool(_COEFFICIENT.fullmatch(column))


def _check_columns(table: Table) -> None:
    columns = set(table.columns)
    if unknown := [column for column in table.columns if not _is_known(column)]:
        cause = f"unknown column {unknown[0]!r}"
    elif len(columns.intersection(_ROW_COLUMNS)) > 1 or not columns.intersection((*_ROW_COLUMNS, "bus")):
        cause = "one column must say which unit a row is for"
    elif ("mw" in columns) != ("cost" in columns):
        cause = "the columns mw and cost go together (a price per MWh is c1)"
    elif "mw" not in columns and not any(map(_COEFFICIENT.fullmatch, columns)):
        cause = "no column holds costs"
    else:
        return
    raise InputError(f"{table.header_place}: {cause}; expected {_EXPECTED}")


def _units(table: Table, case: Case) -> list[int]:
    """The 0-based unit that each row means. Where a row gives a number, a bus and an id, all must agree."""
    units = case.generators
    keys = [
        (column, values, table.numbers(column))
        for column, values in (
            *((name, np.arange(len(units.bus)) + 1) for name in _ROW_COLUMNS),
            ("bus", units.bus),
        )
        if column in table.columns
    ]
    ids = table.texts("id") if "id" in table.columns else [""] * len(table)
    names = np.strings.upper(units.name)
    found = []
    for row, text in enumerate(ids):
        fits = np.all([values == wanted[row] for _, values, wanted in keys], axis=0)
        described = [f"{column} {wanted[row]:.15g}" for column, _, wanted in keys]
        if unit_id := text.strip("' ").upper():
            fits &= names == unit_id
            described.append(f"id {unit_id!r}")
        if fits.sum() != 1:
            cause = (
                "several units; tell them apart by id or generator" if fits.any() else "no unit of the case"
            )
            raise InputError(f"{table.place(row)}: {', '.join(described)} matches {cause}")
        found.append(int(np.argmax(fits)))
    return found


def _curve(table: Table, cells: dict[str, list[float]], rows: list[int]) -> CostCurve:
    terms = {int(column[1]): column for column in cells if _COEFFICIENT.fullmatch(column)}
    is_polynomial = "mw" not in cells or any(
        not np.isnan(cells[column][row]) for column in terms.values() for row in rows
    )
    needed = list(terms.values()) if is_polynomial else ["mw", "cost"]
    for row in rows:
        for column, values in cells.items():
            if np.isnan(values[row]) == (column in needed):
                cause = "the cell is empty; write 0 if that is meant"
                cause = cause if column in needed else "this unit has both coefficients and points"
                raise InputError(f"{table.place(row)}, column {column}: {cause}")
    if not is_polynomial:
        if len(rows) < 2:
            raise InputError(f"{table.place(rows[0])}: a curve needs at least two points, one a row")
        return piecewise_curve(
            sorted((cells["mw"][row], cells["cost"][row]) for row in rows), table.place(rows[0])
        )
    if len(rows) > 1:
        raise InputError(f"{table.place(rows[1])}: this unit already has a cost ({table.place(rows[0])})")
    return CostCurve(tuple(cells[terms[n]][rows[0]] if n in terms else 0.0 for n in range(max(terms) + 1)))


def _check_coverage(case: Case, listed: list[int], path: str | TableSource) -> None:
    units = case.generators
    missing = (units.p_min != 0) | (units.p_max != 0)
    missing[listed] = False
    if (running := np.flatnonzero(missing & units.in_service)).size:
        others = f" or for {running.size - 1} more units" if running.size > 1 else ""
        raise InputError(
            f"{path}: no cost for {generator_label(case, int(running[0]))}{others}, and the case has none"
        )
    if missing.any():
        warn(f"{path}: {missing.sum()} units out of service have no cost; if switched on, they cost nothing")
