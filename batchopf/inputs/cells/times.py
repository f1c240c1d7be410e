"""A column of dates and times, in the spellings that people and spreadsheets use."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import MAXYEAR, MINYEAR, UTC, datetime, timedelta, timezone
from itertools import pairwise

from batchopf.errors import InputError, warn

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september"]
_MONTHS += ["october", "november", "december"]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? +(?:at )?)(?P<hour>\d\d?)"
    r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)? ?(?:(?P<east>[-+]\d\d?):?(?P<east_minutes>\d\d)?)?$"
)
_DATE_PARTS = re.compile(r"(\d+(?:st|nd|rd|th)?|[a-z]+)[-/., ]+(\d+(?:st|nd|rd|th)?|[a-z]+)[-/., ]+(\d+)\.?")
_SPREADSHEET_DAY = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # days since 1899: the years 1954 to 2118
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_ADVICE = "write times like 2030-01-31 17:00"


def read_times(
    cells: list[str], place: Callable[[int], str], later_by: list[timedelta] | None = None
) -> list[datetime]:
    """Times without a zone: as written, or in UTC where the cells give offsets.

    `later_by` is added to each, for a table that has its hours in another column.
    """
    times = _settle_day_order(cells, place, later_by or [timedelta()] * len(cells))
    for row, time in enumerate(times):
        if (time.tzinfo is None) != (times[0].tzinfo is None):
            raise InputError(
                f"{place(row)}: some times have a UTC offset and some have none; make them alike"
            )
    times = [time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time for time in times]
    _warn_of_repeats(times, place)
    return times


def is_time(cell: str) -> bool:
    """Whether this is written as a date. A bare number is not, though it could be a spreadsheet's day."""
    return not re.fullmatch(r"\d*[.,]?\d*", cell) and bool(_parse(cell, True) or _parse(cell, False))


def time_of_day(cell: str) -> timedelta | None:
    """The time since midnight of `17:00`, `5 pm` or `24:00`."""
    if cell == str(timedelta(days=1)):  # a workbook's 24:00
        return timedelta(days=1)
    time = _parse(f"2000/01/01 {re.sub(r' ?([x*]|dst)$', '', cell.lower())}", day_first=False)
    return time - datetime(2000, 1, 1) if cell and time and not time.tzinfo else None


def _parse_all(cells: list[str], later_by: list[timedelta], day_first: bool) -> list[datetime | None]:
    parsed = {cell: _parse(cell, day_first) for cell in set(cells)}
    # The calendar's first and last years leave no room for hours or UTC offsets.
    moves = any(later_by)
    usable = {
        cell: time
        for cell, time in parsed.items()
        if time and (MINYEAR < time.year < MAXYEAR or not (moves or time.tzinfo))
    }
    return [usable[c] + later if c in usable else None for c, later in zip(cells, later_by, strict=True)]


def _settle_day_order(
    cells: list[str], place: Callable[[int], str], later_by: list[timedelta]
) -> list[datetime]:
    day_first, month_first = (_parse_all(cells, later_by, order) for order in (True, False))
    for row, cell in enumerate(cells):
        if day_first[row] is None and month_first[row] is None:
            cause = f"{cell!r} is not a date" if cell else "the time is empty"
            raise InputError(f"{place(row)}: {cause}; {_ADVICE}")
    orders = [[time for time in times if time] for times in (day_first, month_first) if None not in times]
    if not orders:
        row = max(day_first.index(None), month_first.index(None))
        raise InputError(f"{place(row)}: {cells[row]!r} has day and month in another order than earlier rows")
    if orders[0] == orders[-1]:
        return orders[0]
    # Hours that run on through midnight show which of the two numbers is the day.
    unbroken = [times for times in orders if _runs_through_midnight(times)]
    if len(unbroken) == 1:
        return unbroken[0]
    row = next(row for row in range(len(cells)) if day_first[row] != month_first[row])
    raise InputError(
        f"{place(row)}: {cells[row]!r} is ambiguous: it could be {orders[0][row]:%d %B} "
        f"or {orders[1][row]:%d %B}; {_ADVICE}"
    )


def _runs_through_midnight(times: list[datetime]) -> bool:
    clocks = [time.replace(tzinfo=None) for time in times]
    return all(abs(after - before) <= timedelta(hours=12) for before, after in pairwise(clocks))


def _parse(cell: str, day_first: bool) -> datetime | None:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        pass
    if _SPREADSHEET_DAY.fullmatch(cell):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(cell.replace(",", ".")) * 86400))
    text = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    clock = _CLOCK.search(text)
    try:
        midnight = _date(text[: clock.start()] if clock else text, day_first)
        return _at(midnight, clock) if clock else midnight
    except (ValueError, OverflowError):
        return None


def _date(text: str, day_first: bool) -> datetime:
    found = _DATE_PARTS.fullmatch(text)
    if found is None:
        raise ValueError(text)
    first, second, third = (re.sub(r"(?<=\d)\D+", "", part) for part in found.groups())
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif len(third) == 2 and "-" in text and (first + second).isdigit():
        raise ValueError(text)  # 30-01-31 could start or end with its year
    elif second.isalpha() or (first.isdigit() and (day_first or "." in text)):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    if month.isalpha():
        (month,) = (str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    return datetime.strptime(f"{year} {month} {day}", "%y %m %d" if len(year) == 2 else "%Y %m %d")


def _at(midnight: datetime, clock: re.Match[str]) -> datetime:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 60 or (clock["half"] and hour > 12):
        raise ValueError(clock.group())
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    time = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    if not (clock["utc"] or clock["east"]):
        return time
    east = clock["east"] or "+0"
    offset = timedelta(hours=int(east), minutes=int(east[0] + (clock["east_minutes"] or "0")))
    return time.replace(tzinfo=timezone(offset))


def _warn_of_repeats(times: list[datetime], place: Callable[[int], str]) -> None:
    seen = set()
    for row, time in enumerate(times):
        if time in seen:
            warn(
                f"{place(row)}: the time {time:%Y-%m-%d %H:%M} is repeated, as when daylight saving ends; "
                "every row is kept"
            )
            return
        seen.add(time)
