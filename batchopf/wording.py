"""Counts, lists, times and users' names as people read them."""

from collections.abc import Sequence
from typing import Any


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def plain(text: Any, longest: int = 2000) -> str:
    """One line with no control characters, which could drive a terminal or reverse the text around them."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text)[: longest + 1])
    return line if len(line) <= longest else line[: longest - 3] + "..."


def listed(names: Sequence[str], most: int) -> str:
    more = f"; and {len(names) - most:,} more" if len(names) > most else ""
    return "; ".join(names[:most]) + more


def some_of(items: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest


def duration(seconds: float) -> str:
    for unit, length, least in (("days", 86_400, 2), ("h", 3600, 1.5), ("min", 60, 1.5)):
        if seconds >= least * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{max(seconds, 0.1):.1f} s"


def pace(rate: float | None, left: int) -> str:
    """The rate and the time left, or nothing until a rate is known."""
    if not rate:
        return ""
    speed = f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"
    return f"{speed} scenarios/s" + (f", {duration(left / rate)} left" if left else "")
