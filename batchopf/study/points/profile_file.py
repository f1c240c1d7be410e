"""One table of a profile: what its columns name, and its values in the unit that the study asks for."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Floats
from batchopf.errors import InputError
from batchopf.inputs.tables import Table, TableSource, read_table
from batchopf.inputs.tables.clock_columns import is_clock_column
from batchopf.inputs.tables.meanings import pass_over_column, refuse_totals
from batchopf.study.edits.elements import Elements

LOAD_COLUMNS = "system, area:N, zone:N or bus:N"
NAME_COLUMNS = ("name", "point_name", "point name", "point")

_VALUE_COLUMN = re.compile(r"(area|zone|bus|generator|gen)(?:[:_ ]?(\d{1,18})|(?:(?<=bus)|(?<=gen)):(.+))")
_BARE_NUMBER = re.compile(r"(\d{1,18})(?:\.0)?")
_UNITS = {
    "mw": {"mw": 1.0, "kw": 1e-3, "gw": 1e3},
    "factor": {"pu": 1.0, "p.u.": 1.0, "p.u": 1.0, "factor": 1.0, "%": 0.01, "percent": 0.01},
}


class ValueColumn(NamedTuple):
    name: str  # in the table
    kind: str  # system, area, zone, bus or gen
    key: str  # a number or a name


class ProfileFile(NamedTuple):
    path: TableSource
    table: Table
    values: list[ValueColumn]


def read_profile_file(path: TableSource, elements: Elements, bare_numbers: str | None) -> ProfileFile:
    """`bare_numbers` is the kind of column that a header such as `2` stands for."""

    def is_label(column: str) -> bool:
        return column in ("weight", *NAME_COLUMNS) or is_clock_column(column)

    def value_column(column: str) -> ValueColumn | None:
        if is_label(column):
            return None
        if column == "system":
            return ValueColumn(column, "system", "0")
        if found := _BARE_NUMBER.fullmatch(column):
            return ValueColumn(column, bare_numbers, found[1]) if bare_numbers else None
        if found := _VALUE_COLUMN.fullmatch(column):
            return ValueColumn(column, found[1].replace("generator", "gen"), found[2] or found[3])
        return ValueColumn(column, "gen", column) if column in elements.units_by_name else None

    known = f"time, weight, name, gen:ROW, a unit's name, {LOAD_COLUMNS}"
    table = read_table(path, lambda c: is_label(c) or bool(value_column(c)), known, with_units=True)
    for column in table.columns:
        if column in NAME_COLUMNS:
            refuse_totals(table, column)
        if is_label(column) or value_column(column):
            continue
        if _BARE_NUMBER.fullmatch(column):
            raise InputError(
                f'{table.header_place}: the column "{column}" is a bare number. For loads, say what it names '
                'with [load] profile_columns = "area", "zone" or "bus"; for a unit, write gen:ROW'
            )
        number = "".join(filter(str.isdigit, column)) or "N"
        numbered = [f"{kind}:{number}" for kind in ("area", "zone", "bus", "gen")]
        pass_over_column(
            table, column, ["time", "weight", "system", *numbered, *elements.units_by_name], known
        )
    return ProfileFile(path, table, [found for column in table.columns if (found := value_column(column))])


def profile_values(table: Table, column: str, profile_unit: str) -> Floats:
    """A column as MW or as factors. A unit that the table itself states must be of that kind."""
    values, stated = table.numbers(column), table.units.get(column)
    if stated is None:
        return values
    if stated not in _UNITS[profile_unit]:
        fitting = [kind for kind, units in _UNITS.items() if stated in units]
        advice = f'write profile_unit = "{fitting[0]}"' if fitting else "give MW, kW, GW, p.u. or %"
        raise InputError(
            f'{table.header_place}, column {column}: is in "{stated}", but profile_unit is '
            f'"{profile_unit}"; {advice}'
        )
    is_converted = np.array(["%" in cell for cell in table.texts(column)])
    return np.where(is_converted, values, values * _UNITS[profile_unit][stated])


def refuse_cells(table: Table, column: str, wrong: Bools, cause: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(f"{table.place(row)}, column {column}: {table.texts(column)[row]} {cause}")
