"""A case as DataFrames that a user may edit, and the way back."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.costs import piecewise_curve
from batchopf.cases.formats.frames import DEFAULTS, TYPES
from batchopf.cases.model import Branches, Buses, Case, CostCurve, DcLines, Generators
from batchopf.cases.validate import validate_case
from batchopf.errors import InputError, warn
from batchopf.inputs.validation import suggestion

_TABLES: dict[str, tuple[Any, str]] = {
    "buses": (Buses, "bus"),
    "generators": (Generators, "generator"),
    "branches": (Branches, "branch"),
    "dc_lines": (DcLines, "dc_line"),
}
_COST_PREFIXES = {"p_cost": "", "cost": "", "q_cost": "q_"}
_COST_COLUMN = re.compile(r"(q_)?(c\d+|cost_points)")
# They stand with the branches, whose impedances and ratings mean nothing without them.
_SHARED = ("base_mva", "flow_limit")
_BLANKS = DEFAULTS | dict.fromkeys(("pd", "qd", "pg", "qg", "pf", "va", "r", "base_kv"), 0)
_BLANKS |= {"vm": 1, "vg": 1, "in_service": True}


def to_frames(case: Case) -> dict[str, pd.DataFrame]:
    frames = {}
    for name, (kind, key) in _TABLES.items():
        table = getattr(case, name)
        columns: dict[str, Any] = {}
        for field in fields(kind):
            values = getattr(table, field.name)
            is_cost = field.name in _COST_PREFIXES
            columns |= _cost_columns(values, _COST_PREFIXES[field.name]) if is_cost else {field.name: values}
        numbers = columns.pop("number") if kind is Buses else np.arange(len(table.in_service)) + 1
        frames[name] = pd.DataFrame(columns, pd.Index(numbers, name=key, copy=True))
    frames["branches"] = frames["branches"].assign(**{name: getattr(case, name) for name in _SHARED})
    frames["buses"].attrs["name"] = case.name
    if frames["dc_lines"].empty:
        del frames["dc_lines"]
    return frames


def _cost_columns(curves: tuple[CostCurve, ...] | None, prefix: str) -> dict[str, Any]:
    if not curves:
        return {}
    terms = [() if curve.points else curve.coefficients or (0.0,) for curve in curves]
    columns: dict[str, Any] = {
        f"{prefix}c{power}": [own[power] if power < len(own) else np.nan for own in terms]
        for power in reversed(range(max(map(len, terms))))
    }
    if any(curve.points for curve in curves):
        columns[f"{prefix}cost_points"] = [list(curve.points) or None for curve in curves]
    return columns


def from_frames(frames: Mapping[str, Any]) -> Case:
    for name in frames:
        if name not in _TABLES:
            raise InputError(f"the frames: unknown table {name!r}{suggestion(str(name), _TABLES)}")
    given = {"dc_lines": pd.DataFrame(), **frames}
    for name in _TABLES:
        if not isinstance(given.get(name), pd.DataFrame):
            raise InputError(f'the frames: "{name}" should be a DataFrame, as `case.to_frames()` gives')
    tables = {name: _table(given[name], *_TABLES[name], f'frames["{name}"]') for name in _TABLES}
    base_mva, flow_limit = (_shared(given["branches"], name) for name in _SHARED)
    if not isinstance(base_mva, int | float) and len(given["branches"]):
        raise InputError('frames["branches"]: needs a column base_mva, with the MVA base of r, x and b')
    if flow_limit not in (None, "mva", "current"):
        raise InputError(f'frames["branches"]: flow_limit is {flow_limit!r}, not "mva" or "current"')
    name = str(given["buses"].attrs.get("name", "case"))
    case = Case(name, float(100 if base_mva is None else base_mva), flow_limit=flow_limit or "mva", **tables)
    validate_case(case, "the frames")
    return case


def _shared(branches: pd.DataFrame, column: str) -> Any:
    values = branches[column].dropna().drop_duplicates().tolist() if column in branches else []
    if len(values) > 1:
        raise InputError(f'frames["branches"]: {column} is both {values[0]} and {values[1]}; a case has one')
    return values[0] if values else None


def _table(frame: pd.DataFrame, kind: Any, key: str, where: str) -> Any:
    if frame.columns.has_duplicates:
        raise InputError(f"{where}: the column {frame.columns[frame.columns.duplicated()][0]} appears twice")
    if key in frame:
        frame = frame.set_index(key)
    frame = frame.rename_axis(key) if frame.index.name is None and kind is not Buses else frame
    if kind is Buses:
        if frame.index.name != key:
            raise InputError(f"{where}: the bus numbers should be in an index or a column named bus")
        frame = frame.assign(number=frame.index)
    elif frame.index.tolist() not in (list(range(first, len(frame) + first)) for first in (0, 1)):
        warn(
            f"{where}: the rows are numbered anew from 1, in their order. "
            "To remove one and keep the others' numbers, set its in_service to False"
        )
    names = [field.name for field in fields(kind)]
    known = [name for name in names if name not in _COST_PREFIXES] + list(_SHARED) * (kind is Branches)
    for column in map(str, frame.columns):
        if column not in known and not (_COST_COLUMN.fullmatch(column) and kind in (Generators, DcLines)):
            warn(f"{where}: the unknown column {column!r} is left out{suggestion(column, known)}")
    return kind(
        **{name: (_curves if name in _COST_PREFIXES else _column)(frame, name, where) for name in names}
    )


def _column(frame: pd.DataFrame, name: str, where: str) -> np.ndarray:
    cells = frame[name] if name in frame else pd.Series(np.nan, frame.index)
    cells, kind = cells.astype(object).where(cells.notna(), _BLANKS.get(name, np.nan)), TYPES.get(name, float)
    if kind is str:
        return np.array([str(cell) for cell in cells], str)
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    if kind is float:
        wrong, expected = np.isnan(values) & cells.notna().to_numpy(), "a number"
    elif kind is bool:
        wrong, expected = ~np.isin(values, (0, 1)), "True or False"
    else:
        wrong, expected = ~(np.abs(values) < 2**53) | (values != np.round(values)), "a whole number"
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{_place(frame, row, where)}: {name} should be {expected}; found {cells.iloc[row]!r}"
        )
    if name.startswith("rate_"):
        return np.where(values == 0, np.inf, values)
    return values.astype(kind)


def _curves(frame: pd.DataFrame, name: str, where: str) -> tuple[CostCurve, ...] | None:
    prefix = _COST_PREFIXES[name]
    found = (re.fullmatch(rf"{prefix}c(\d\d?)", str(column)) for column in frame.columns)
    terms = {int(match[1]): _column(frame, match[0], where) for match in found if match}
    points = frame.get(f"{prefix}cost_points")
    if not terms and points is None:
        return None
    curves = []
    for row in range(len(frame)):
        place = _place(frame, row, where)
        own = {power: float(values[row]) for power, values in terms.items() if not np.isnan(values[row])}
        pairs = [] if points is None else _pairs(points.iloc[row], place)
        if not np.isfinite(list(own.values())).all():
            raise InputError(f"{place}: a cost is not a finite number")
        if own and pairs:
            raise InputError(f"{place}: has both coefficients and {prefix}cost_points; set one to None")
        if not (own or pairs) and name == "p_cost":
            raise InputError(f"{place}: has no cost; give c1 in $/MWh, or 0 if that is meant")
        coefficients = tuple(own.get(power, 0.0) for power in range(max(own, default=-1) + 1))
        curves.append(piecewise_curve(pairs, place) if pairs else CostCurve(coefficients))
    return tuple(curves)


def _pairs(cell: Any, place: str) -> list[tuple[float, float]]:
    if pd.isna(cell) is True:
        return []
    try:
        pairs = [(float(mw), float(cost)) for mw, cost in cell]
    except (TypeError, ValueError):
        pairs = [(np.nan, np.nan)]
    if not np.isfinite(pairs).all():
        raise InputError(f"{place}: the points of a cost should be a list of (MW, $/h); found {cell!r}")
    return pairs


def _place(frame: pd.DataFrame, row: int, where: str) -> str:
    return f"{where}, {frame.index.name} {frame.index[row]}"
