"""A study's `[load]` and `[generation]` into operating points."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.model import Floats
from batchopf.errors import InputError, warn
from batchopf.inputs.tables import Table, read_table
from batchopf.study.definition.sections import ScaleRange, Study, place
from batchopf.study.edits.edit import Scope
from batchopf.study.edits.elements import Elements
from batchopf.study.edits.matpower_table import read_change_table
from batchopf.study.points.load_shapes import HIGHEST_LIKELY_FACTOR, load_shapes, refuse_cells
from batchopf.study.points.operating_points import LoadColumn, Points, Profile
from batchopf.study.unknown_columns import pass_over_column

_TIME_COLUMNS = ("time", "timestamp", "datetime", "date")
_VALUE_COLUMN = re.compile(r"(area|zone|bus|generator|gen)(?:[:_ ]?(\d{1,18})|(?<=bus):(.+))")
_LOAD_COLUMNS = "system, area:N, zone:N or bus:N"
_SCOPES: dict[str, Scope] = {"system": "all", "area": "area", "zone": "zone", "bus": "one"}


def build_points(study: Study, elements: Elements) -> Points:
    load = study.load
    for key, needed in (("sigma", "samples"), ("correlation", "samples"), ("profile_unit", "profile")):
        if getattr(load, key) != type(load).model_fields[key].default and not getattr(load, needed):
            warn(f"{place(study, 'load', key)}: has no effect without {needed}")
    scales = _scales(load.scale)
    if max(scales) > HIGHEST_LIKELY_FACTOR:
        warn(f"{place(study, 'load', 'scale')}: {max(scales):g} is taken as a factor, not as percent or MW")
    return Points(scales, _profile(study, elements), load.samples, load.sigma, load.correlation, study.seed)


def _scales(scale: tuple[float, ...] | ScaleRange) -> tuple[float, ...]:
    if isinstance(scale, tuple):
        return tuple(map(float, scale))
    # Rounded, so that a level is the number that a user would type to look for it.
    return tuple(round(level, 12) for level in np.linspace(scale.start, scale.to, scale.steps).tolist())


def _profile(study: Study, elements: Elements) -> Profile:
    load_file, unit_file = study.load.profile, study.generation.profile
    tables = {path: _read(path) for path in (load_file, unit_file) if path and path.suffix.lower() != ".m"}
    sets = (
        [c for c, _ in read_change_table(load_file, elements)]
        if load_file and load_file not in tables
        else []
    )
    if unit_file and unit_file not in tables:
        raise InputError(f"{place(study, 'generation', 'profile')}: should be a CSV, xlsx or Parquet table")
    sizes = [len(sets)] * bool(sets) + [len(table) for table in tables.values()]
    if len(set(sizes)) > 1:
        raise InputError(
            f"{unit_file} has {sizes[1]:,} rows, but {load_file} has {sizes[0]:,}; they must match"
        )
    n_rows = max(sizes, default=1)
    weights = np.array([1.0 if c.probability is None else c.probability for c in sets] or np.ones(n_rows))
    nothing = np.empty((n_rows, 0))
    profile = Profile(
        weights=_shared({table: _weights(table) for table in tables.values()}, "weight", weights),
        times=_shared(
            {table: _times(table) for table in tables.values()}, "time", np.full(n_rows, "NaT", "M8[us]")
        ),
        load_columns=(),
        load_values=nothing,
        units=(),
        availability=nothing,
        edits=tuple(change_set.edits for change_set in sets),
    )
    if load_file in tables:
        columns = _load_columns(tables[load_file], load_file, elements, units_too=load_file == unit_file)
        shapes, values = load_shapes(
            tables[load_file], columns, study.load.profile_unit, elements.base, load_file
        )
        profile = replace(profile, load_columns=shapes, load_values=values)
    if unit_file:
        units = _unit_columns(tables[unit_file], unit_file, elements, loads_too=load_file == unit_file)
        shares = np.column_stack([_shares(tables[unit_file], name) for name in units.values()])
        profile = replace(profile, units=tuple(units), availability=shares)
    return profile


def _is_known(column: str) -> bool:
    return column in (*_TIME_COLUMNS, "weight", "system") or bool(_VALUE_COLUMN.fullmatch(column))


def _read(path: Path) -> Table:
    known = f"time, weight, gen:ROW, {_LOAD_COLUMNS}"
    table = read_table(path, _is_known, expected=known)
    for column in table.columns:
        if not _is_known(column):
            number = "".join(filter(str.isdigit, column)) or "N"
            spellings = [
                "time",
                "weight",
                "system",
                *(f"{k}:{number}" for k in ("area", "zone", "bus", "gen")),
            ]
            pass_over_column(table, column, spellings, known)
    return table


def _value_columns(table: Table) -> list[tuple[str, str, str]]:
    """Each one's name, kind, and the number or bus name in it."""
    found = [(name, _VALUE_COLUMN.fullmatch(name)) for name in table.columns]
    system = [("system", "system", "0")] * ("system" in table.columns)
    return system + [(name, m[1].replace("generator", "gen"), m[2] or m[3]) for name, m in found if m]


def _load_columns(table: Table, path: Path, elements: Elements, units_too: bool) -> dict[LoadColumn, str]:
    columns: dict[LoadColumn, str] = {}
    for name, kind, key in _value_columns(table):
        where = f"{table.header_place}, column {name}"
        if kind == "gen":
            if not units_too:
                raise InputError(f"{where}: to use it, name this file as the [generation] profile as well")
            continue
        column = LoadColumn(_SCOPES[kind], elements.bus(key, where) if kind == "bus" else int(key), False)
        elements.check("buses", column.scope, column.number, where)
        if column in columns:
            raise InputError(f"{where}: means the same as column {columns[column]}")
        columns[column] = name
    if not columns:
        raise InputError(f"{path}: a load profile needs a column named {_LOAD_COLUMNS}")
    order = list(_SCOPES.values())
    return {
        column: columns[column] for column in sorted(columns, key=lambda c: (order.index(c.scope), c.number))
    }


def _unit_columns(table: Table, path: Path, elements: Elements, loads_too: bool) -> dict[int, str]:
    units: dict[int, str] = {}
    for name, kind, key in _value_columns(table):
        where = f"{table.header_place}, column {name}"
        if kind != "gen":
            if not loads_too:
                raise InputError(f"{where}: to use it, name this file as the [load] profile as well")
            continue
        row = int(key)
        elements.check("generators", "one", row, where)
        if row in units:
            raise InputError(f"{where}: means the same as column {units[row]}")
        capacities = [
            case.generators.p_max[row - 1] for case in elements.cases if row <= len(case.generators.bus)
        ]
        if not np.isfinite(capacities).all() or min(capacities) < 0:
            raise InputError(f"{where}: generator {row} has no finite, positive Pmax to take a share of")
        if 1 < len(capacities) < len(elements.cases):
            warn(f"{where}: several variants add a generator {row}, and each of them follows this column")
        units[row] = name
    if not units:
        raise InputError(f"{path}: a generation profile needs a column named gen:ROW")
    return dict(sorted(units.items()))


def _shares(table: Table, column: str) -> Floats:
    shares = table.numbers(column)
    refuse_cells(table, column, (shares < 0) | (shares > 1), "is not a share of Pmax, from 0 to 1")
    return shares


def _weights(table: Table) -> Floats | None:
    if "weight" not in table.columns:
        return None
    weights = table.numbers("weight")
    refuse_cells(table, "weight", weights < 0, "is a negative weight")
    return weights


def _times(table: Table) -> NDArray[np.datetime64] | None:
    columns = [column for column in table.columns if column in _TIME_COLUMNS]
    if len(columns) > 1:
        raise InputError(
            f"{table.header_place}: put {' and '.join(columns)} together in one column, named time"
        )
    return np.array(table.times(columns[0]), "M8[us]") if columns else None


def _shared(by_table: dict[Table, NDArray | None], column: str, default: NDArray) -> NDArray:
    """A column that either profile may have. If both do, they must agree."""
    given = [(table, values) for table, values in by_table.items() if values is not None]
    if len(given) == 2:
        (first, expected), (second, found) = given
        for row in np.flatnonzero(expected != found)[:1]:
            raise InputError(
                f"{second.place(row)}: the {column} is {found[row].item()}, but {expected[row].item()} "
                f"in the load profile ({first.place(row)}); the rows must match"
            )
    return given[0][1] if given else default
