"""The rows of a study's profiles: which lie in its period, and their times, weights and names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.model import Floats, Ints
from batchopf.errors import InputError, warn
from batchopf.inputs.tables import Table, TableSource
from batchopf.inputs.tables.clock_columns import is_clock_column, row_times
from batchopf.study.contingencies.contingency_list import Contingency
from batchopf.study.definition.sections import Study, place
from batchopf.study.points.operating_points import Profile
from batchopf.study.points.profile_file import NAME_COLUMNS, refuse_cells

Times = NDArray[np.datetime64]


def match_rows(
    study: Study, tables: dict[TableSource, Table], change_sets: Sequence[Contingency]
) -> tuple[Profile, dict[TableSource, Table]]:
    """A profile with all but the tables' values, and the tables cut to its rows."""
    times = {path: np.array(found, "M8[us]") for path, table in tables.items() if (found := row_times(table))}
    sizes = {path: len(table) for path, table in tables.items()}
    if change_sets and study.load.profile:
        sizes = {study.load.profile: len(change_sets)} | sizes
    rows = _rows_in_period(study, sizes, times)
    _check_sizes(
        {path: len(chosen) for path, chosen in rows.items()}, " in the period" * bool(study.load.period)
    )
    first = next(iter(rows.values()), np.arange(1))
    sets = [change_sets[row] for row in first] if change_sets else []
    tables = {path: table.only(rows[path]) for path, table in tables.items()}
    weights = np.array([1.0 if c.probability is None else c.probability for c in sets] or np.ones(len(first)))
    nothing = np.empty((len(first), 0))
    profile = Profile(
        weights=_shared({table: _weights(table) for table in tables.values()}, "weight", weights),
        times=_shared(
            {tables[path]: found[rows[path]] for path, found in times.items()},
            "time",
            np.full(len(first), "NaT", "M8[us]"),
        ),
        load_columns=(),
        load_values=nothing,
        units=(),
        availability=nothing,
        edits=tuple(change_set.edits for change_set in sets),
        names=_names(list(tables.values())),
    )
    _compare_counters([table for path, table in tables.items() if path not in times])
    return replace(profile, file_rows=tuple(first.tolist())) if study.load.period else profile, tables


def _rows_in_period(
    study: Study, sizes: dict[TableSource, int], times: dict[TableSource, Times]
) -> dict[TableSource, Ints]:
    """Files with times may cover different spans. One without follows the first that has them."""
    if study.load.period is None:
        return {path: np.arange(size) for path, size in sizes.items()}
    (start, end), where = study.load.period, place(study, "load", "period")
    if not sizes:
        raise InputError(f"{where}: there is no profile to take a period of")
    if isinstance(start, int) and isinstance(end, int):
        for path, size in sizes.items():
            if end > size + 1:
                raise InputError(f"{where}: runs up to row {end:,}, but {path} has {size:,} rows")
        return dict.fromkeys(sizes, np.arange(start - 1, end - 1))
    if not times:
        raise InputError(f"{where}: the profile has no dates; give the period as rows, such as [1, 169]")
    assert isinstance(start, datetime)
    assert isinstance(end, datetime)
    rows = {path: _rows_between(found, start, end, f"{where}: {path}") for path, found in times.items()}
    timed = next(iter(times))
    _check_sizes({timed: sizes[timed]} | {path: n for path, n in sizes.items() if path not in times}, "")
    return {path: rows.get(path, rows[timed]) for path in sizes}


def _rows_between(times: Times, start: datetime, end: datetime, where: str) -> Ints:
    first, last = np.datetime64(start), np.datetime64(end)
    rows = np.flatnonzero((times >= first) & (times < last))
    span = f"{where} runs from {times.min().item():%Y-%m-%d %H:%M} to {times.max().item():%Y-%m-%d %H:%M}"
    if not len(rows):
        raise InputError(f"{span}, and has no row in the period")
    step = np.append(np.diff(np.unique(times)), np.timedelta64(1, "h")).max()
    if times.min() - step >= first or times.max() + step < last:
        warn(f"{span}, which is only part of the period")
    return rows


def _check_sizes(sizes: dict[TableSource, int], among: str) -> None:
    for path, size in sizes.items():
        first, expected = next(iter(sizes.items()))
        if size != expected:
            raise InputError(
                f"{path} has {size:,} rows{among}, but {first} has {expected:,}; they must match"
            )


def _weights(table: Table) -> Floats | None:
    if "weight" not in table.columns:
        return None
    weights = table.numbers("weight")
    refuse_cells(table, "weight", weights < 0, "is a negative weight")
    return weights


def _shared(by_table: dict[Table, NDArray | None], column: str, default: NDArray) -> NDArray:
    """A column that any profile may have. Those that do must agree."""
    given = [(table, values) for table, values in by_table.items() if values is not None]
    for other, found in given[1:]:
        first, expected = given[0]
        for row in np.flatnonzero(expected != found)[:1]:
            raise InputError(
                f"{other.place(row)}: the {column} is {found[row].item()}, but {expected[row].item()} "
                f"in {first.place(row)}; the rows must match"
            )
    return given[0][1] if given else default


def _names(tables: list[Table]) -> tuple[str, ...]:
    named = [(t, found[0]) for t in tables if (found := [c for c in NAME_COLUMNS if c in t.columns])]
    _warn_of_mismatch(named)
    return tuple(named[0][0].texts(named[0][1])) if named else ()


def _compare_counters(tables: list[Table]) -> None:
    """Hours without dates give no time, but they can still show that two files are out of step."""
    for column in dict.fromkeys(c for table in tables for c in table.columns if is_clock_column(c)):
        _warn_of_mismatch([(table, column) for table in tables if column in table.columns])


def _warn_of_mismatch(columns: list[tuple[Table, str]]) -> None:
    for table, column in columns[1:]:
        first, expected, found = columns[0][0], columns[0][0].texts(columns[0][1]), table.texts(column)
        for row in np.flatnonzero(np.array(expected) != np.array(found))[:1]:
            warn(
                f'{table.place(row)}: the {column} is "{found[row]}", but "{expected[row]}" in '
                f"{first.place(row)}; rows are matched by their position"
            )
