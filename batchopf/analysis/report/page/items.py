"""What the page is made of. Text in these is plain: the template escapes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from batchopf.analysis.display import ABSENT, number, percent
from batchopf.analysis.report.page.charts import Chart
from batchopf.wording import plain

_FORMATS: dict[str, Callable[[Any], str]] = {
    "number": number,
    "change": lambda value: number(value, signed=True),
    "count": lambda value: f"{int(value):,}",
    "tiny": lambda value: f"{value:.1e}",
    "id": lambda value: str(int(value)),
    "share": percent,
    "percent": lambda value: f"{value:.1%}",
    "text": lambda value: plain(value, 400),
}


class Column(NamedTuple):
    title: str
    values: Iterable[Any]
    style: str = "number"  # a key of _FORMATS; a share is drawn as a bar too
    unit: str = ""


class Cell(NamedTuple):
    text: str
    value: str | None  # what a numeric column sorts by, and gives to a CSV file


class Table(NamedTuple):
    title: str
    note: str
    length: int
    columns: list[Column]
    folded: bool = False

    def rows(self, most: int) -> list[tuple[Cell, ...]]:
        cells = [[_cell(value, each.style) for value in islice(each.values, most)] for each in self.columns]
        return list(zip(*cells, strict=True))


class Headline(NamedTuple):
    opening: str
    rest: str = ""
    style: str = ""  # "good", "warning" or "bad"


class Finding(NamedTuple):
    what: str
    where: str
    when: str
    fix: str
    style: str
    scenario_id: int | None = None  # one that shows it
    buses: tuple[int, ...] = ()  # around which the network is drawn
    colour_by: str = "vm"  # a column of `buses`


class Findings(NamedTuple):
    findings: list[Finding]
    headlines: list[Headline]


Item = Table | Chart | Findings


class Section(NamedTuple):
    """One with neither a lead nor items does not apply, and is left out."""

    title: str
    lead: str
    items: list[Item]


def if_any(*columns: Column) -> list[Column]:
    """Those that hold something other than zeros and gaps."""
    return [column for column in columns if pd.Series(column.values, dtype=float).abs().max() > 0]


def in_pairs(charts: list[Chart]) -> list[Item]:
    """Side by side, with an odd one at full width."""
    return [each._replace(half=place < len(charts) // 2 * 2) for place, each in enumerate(charts)]


def _cell(value: Any, style: str) -> Cell:
    if pd.isna(value):
        return Cell("" if style == "text" else ABSENT, None)
    scale = 100 if style in ("share", "percent") else 1
    return Cell(_FORMATS[style](value), None if style == "text" else f"{scale * value:.11g}")
