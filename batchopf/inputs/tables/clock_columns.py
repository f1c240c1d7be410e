"""When each row of a table starts, from whichever columns give its date and its hour."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from batchopf.errors import InputError, warn
from batchopf.inputs.cells.times import is_time, read_times, time_of_day
from batchopf.inputs.tables.table import Table

_STAMPS = ("time", "timestamp", "datetime", "snapshot")
_ENDING = ("hourending", "he")
_HOURS = (*_ENDING, "hourbeginning", "hour", "hr", "period", "time")
_KINDS = {*_STAMPS, *_HOURS, "date", "year", "month", "day", "minute"}
_COUNT = re.compile(r"(?:he ?)?(\d{1,4})(?:[.,]0+)?(?: ?[x*])?", re.IGNORECASE)  # 2X is a repeated hour
_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
_HOUR = timedelta(hours=1)


def is_clock_column(column: str) -> bool:
    return _kind(column) in _KINDS


def row_times(table: Table) -> list[datetime] | None:
    """None if the table gives no dates, as when it only counts its hours."""
    columns = {_kind(column): column for column in reversed(table.columns) if is_clock_column(column)}
    dates = _dates(table, columns)
    whole = [
        k for k in dict.fromkeys(_STAMPS + _HOURS) if k in columns and is_time(table.texts(columns[k])[0])
    ]
    if whole:
        for other in whole[1:]:
            warn(f'{table.header_place}: times are from "{columns[whole[0]]}", not "{columns[other]}"')
        back = [-_HOUR] * len(table) if whole[0] in _ENDING else None
        return read_times(table.texts(columns[whole[0]]), table.place, back)
    if dates is None:
        return next((table.times(columns[kind]) for kind in _STAMPS[:3] if kind in columns), None)
    # A column of words, such as "peak" under Period, is not a time of day.
    kinds = [k for k in _HOURS if k in columns and re.search(r"\d", "".join(table.texts(columns[k])))]
    has_own_hours = len(set(re.findall(r"\d\d?:\d\d.*", "\n".join(dates)))) > 1
    if not kinds or has_own_hours:
        return read_times(dates, table.place)
    offsets = _offsets(table, columns[kinds[0]], kinds[0], several_days=len(set(dates)) > 1)
    if "minute" in columns:
        minutes = _counts(table, columns["minute"], range(60))
        offsets = [offset + timedelta(minutes=n) for offset, n in zip(offsets, minutes, strict=True)]
    return read_times(dates, table.place, offsets)


def _kind(column: str) -> str:
    return re.sub(r"[ _/-]", "", column)


def _dates(table: Table, columns: dict[str, str]) -> list[str] | None:
    if "date" in columns:
        return table.texts(columns["date"])
    if not columns.keys() >= {"year", "month", "day"}:
        return None
    parts = [table.texts(columns[kind]) for kind in ("year", "month", "day")]
    return [
        "-".join(re.sub(r"[.,]0+$", "", part).zfill(2) for part in date) for date in zip(*parts, strict=True)
    ]


def _offsets(table: Table, column: str, kind: str, several_days: bool) -> list[timedelta]:
    """From midnight to the start of each row."""
    cells = table.texts(column)
    if not _COUNT.fullmatch(cells[0]):
        clocks = {cell: time_of_day(cell) for cell in set(cells)}
        offsets = []
        for row, cell in enumerate(cells):
            if (clock := clocks[cell]) is None:
                raise InputError(f"{table.place(row)}, column {column}: {cell!r} is not a time of day")
            offsets.append(clock - _HOUR * (kind in _ENDING))
        return offsets
    if kind == "period":
        periods = _counts(table, column, range(1, 1501))
        # The day on which daylight saving ends has one hour more.
        in_a_day = next(n for n in _PERIODS_IN_A_DAY if max(periods) <= n * 25 / 24)
        if max(periods) < in_a_day and (several_days or in_a_day > 24):
            warn(
                f"{table.header_place}, column {column}: no day has more than {max(periods)} periods; "
                f"each is taken as {1440 // in_a_day} minutes"
            )
        return [(period - 1) * timedelta(days=1) / in_a_day for period in periods]
    if kind in _ENDING:
        return [(hour - 1) * _HOUR for hour in _counts(table, column, range(1, 26))]
    hours = _counts(table, column, range(26))
    first = int(max(hours) >= 24 and kind != "hourbeginning")
    if first and 0 in hours:
        raise InputError(
            f"{table.place(hours.index(0))}, column {column}: hours run from 0 to 23 or from 1 to 24, "
            f"and this column has both 0 and {max(hours)}"
        )
    if min(hours) == 1 and not first and kind != "hourbeginning":
        warn(f'{table.header_place}, column {column}: 1 is taken as 01:00; if not, name it "hour ending"')
    return [(hour - first) * _HOUR for hour in hours]


def _counts(table: Table, column: str, allowed: range) -> list[int]:
    counts = []
    for row, cell in enumerate(table.texts(column)):
        found = _COUNT.fullmatch(cell)
        if not found or int(found[1]) not in allowed:
            raise InputError(
                f"{table.place(row)}, column {column}: {cell!r} is not a whole number "
                f"from {allowed[0]} to {allowed[-1]}"
            )
        counts.append(int(found[1]))
    return counts
