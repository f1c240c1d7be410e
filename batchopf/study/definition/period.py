"""`[load] period`: two times, or two row numbers."""

from __future__ import annotations

from datetime import UTC, date, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

_EXAMPLE = 'should be two times, such as ["2030-04-01", "2030-04-08 12:00"], or two rows, such as [1, 169]'


def _time(value: Any) -> datetime:
    try:
        time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value.strip())
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise ValueError(_EXAMPLE) from None


def _ends(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(_EXAMPLE)
    are_rows = all(type(end) is int and end >= 1 for end in value)
    start, end = value if are_rows else map(_time, value)
    if start >= end:
        raise ValueError("runs from the first up to, but not including, the second, which must be later")
    return start, end


Period = Annotated[tuple[int, int] | tuple[datetime, datetime], BeforeValidator(_ends)]
