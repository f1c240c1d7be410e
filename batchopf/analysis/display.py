"""The values of stored tables as they are shown to people."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from batchopf.analysis.reading.causes import DISCONNECTED, LIMITS, STRANDED
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.wording import plain

ABSENT = "-"
WIDTH = 80
_LEAST_ROOM, _LONGEST_CELL = 10, 200
# Not broken over lines: an element with its name, and a number with its unit.
_ONE_PHRASE = re.compile(
    r"\b(?:branch|bus|gen|ids|load x|scenario) [\d.]+(?:, \d+\)| \([^()]{1,56}\))?|\d (?:MW|MVA|p\.u\.|\$/h)"
)
_SITE_WORDS = {
    "max_mw": "the study's max_mw",
    "collapse": "voltage collapse",
    "supply": "the units can go no further",
    "cut_off": "no supply at the site",
}
POINT_COLUMNS = ["point_name", "load_scale", "time", "sample"]  # what `situation` reads
CAUSE_WORDS = {
    DISCONNECTED: "cut off by the outage",
    LIMITS: "to keep limits",
    STRANDED: "from a stranded unit",
}


def number(value: Any, signed: bool = False) -> str:
    """With about four significant digits, and no fewer than the whole number has."""
    if pd.isna(value):
        return ABSENT
    size, sign = abs(value), "+" if signed else ""
    if size < 5e-7:
        return "0"
    if size >= 1e15 or size < 1e-3:
        return f"{value:{sign}.1e}"
    decimals = min(max(3 - math.floor(math.log10(size)), 0), 4)
    return f"{value:{sign},.{decimals}f}"


def percent(share: Any) -> str:
    """Never 0% or 100% unless it is exactly that."""
    if pd.isna(share):
        return ABSENT
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 - 1e-12 else f"{100 * share:.1f}%".replace(".0%", "%")


def limit_name(kind: str, label: str, after: Any = None) -> str:
    """`v_max at bus 4`, `flow_from of branch 7 (4-5) after gen:2`."""
    name = f"{kind} {'at' if KINDS[KIND_CODES[kind]].element == 'bus' else 'of'} {label}"
    return f"{name} after {after}" if isinstance(after, str) else name


def short_name(kind: str, label: str) -> str:
    """For a table that also gives the limit's unit: a branch's rating is named by the branch alone."""
    return label if kind.startswith("flow_") else _SITE_WORDS.get(kind) or limit_name(kind, label)


def violation_value(kind: str, value: float, limit: float) -> str:
    """A flow as a share of its rating; with the digits that it takes to see a small excess."""
    if kind.startswith("flow_"):
        share = 100 * value / limit
        return f"{share:,.{2 if 0.005 < share - 100 < 0.1 else 1}f}%"
    if kind.startswith("v_"):
        return f"{value:.{6 if 5e-7 < abs(value - limit) < 1e-4 else 4}f}"
    return number(value)


def violation_remark(violation: Any, status: str = "relaxed") -> str:
    """Why a row of `violations` is there, or which way it acts."""
    if violation.kind == "reactive_support" and violation.cause != DISCONNECTED:
        return "supplies" if violation.injection_mvar > 0 else "absorbs"
    if status == "collapsed" and violation.cause == LIMITS:
        return "to restore a solution"
    return CAUSE_WORDS.get(violation.cause, "")


def situation(scenario: Any) -> str:
    """The operating point of a row of `scenarios`, in a few words."""
    parts = [scenario.point_name] if isinstance(scenario.point_name, str) else []
    if scenario.load_scale != 1 or (pd.isna(scenario.time) and not parts):
        parts.append(f"load x {scenario.load_scale:g}")
    if not pd.isna(scenario.time):
        parts.append(f"{scenario.time:%Y-%m-%d %H:%M}")
    if not pd.isna(scenario.sample):
        parts.append(f"sample {int(scenario.sample)}")
    return ", ".join(parts)


def wrapped(text: str, indent: int = 2) -> list[str]:
    """Lines that fit a terminal, those after the first indented further. None for no text."""
    glued = _ONE_PHRASE.sub(lambda found: found[0].replace(" ", "\0"), plain(text, 1_000_000))
    first, later = " " * indent, " " * (indent + 2)
    lines = textwrap.wrap(glued, WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def columns(rows: Sequence[Sequence[str]], align: str, heading: Sequence[str] = ()) -> list[str]:
    """An indented table that fits a terminal, or nothing without rows. `align` has a `<` or `>` a column.

    A name too long for the first column gets a line of its own. A row of one cell is a remark on the last.
    """
    if not rows:
        return []
    table = [[plain(cell, _LONGEST_CELL) for cell in row] for row in (heading, *rows) if row]
    for row in table[bool(heading) :]:
        row[0] = f"  {row[0]}"
    full = [row for row in table if len(row) > 1]
    widths = [max((len(row[at]) for row in full if at < len(row)), default=0) for at in range(len(align))]
    room = WIDTH - sum(width + 2 for width in widths[1:] if width)
    first = min(widths[0], max(room, _LEAST_ROOM))
    lines = []
    for name, *cells in table:
        indent = len(name) - len(name.lstrip())
        rest = "".join(
            f"  {c:{side}{w}}" for c, side, w in zip(cells, align[1:], widths[1:], strict=False) if w
        )
        if not cells or len(name) > first:
            lines += wrapped(name.lstrip(), indent + 2 * bool(indent and not cells))
            name = ""
        lines += [f"{name:{first}}{rest}".rstrip()] if rest.strip() or name else []
    return lines
