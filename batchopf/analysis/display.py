"""The values of stored tables as they are shown to people."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from batchopf.analysis.reading.causes import DISCONNECTED, LIMITS, STRANDED
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.wording import plain

ABSENT = "-"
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


def limit_names(rows: pd.DataFrame) -> pd.Series:
    return pd.Series(list(map(limit_name, rows.kind, rows.label)), rows.index, object)


def violation_remark(violation: Any) -> str:
    """Why a row of `violations` gave way, or which way."""
    if violation.kind == "reactive_support" and violation.cause != DISCONNECTED:
        return "supplies" if violation.injection_mvar > 0 else "absorbs"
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


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """Indented lines of a table; `align` has a `<` or `>` for each column."""
    cells = [[plain(cell, 90) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "".join(
            f"  {cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
        ).rstrip()
        for row in cells
    ]
