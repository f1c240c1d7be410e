"""What the page is made of. Text in these is plain: the template and `label` escape it."""

from __future__ import annotations

import html
import json
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from batchopf.analysis.display import number, percent
from batchopf.analysis.report.run import MOST_ROWS
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.wording import plain

BLUE, AMBER, RED, INK = "#2f6db3", "#dd8500", "#c62f2f", "#1c2733"
CUT_OFF = "only load cut off"
STATUS_COLOURS = {"optimal": BLUE, "relaxed": AMBER, "failed": RED, CUT_OFF: "#8a96a3"}


class Column(NamedTuple):
    title: str
    values: Iterable[Any]
    style: str = "number"  # or "count", "id", "share", "change", "tiny" or "text"
    unit: str = ""


class Cell(NamedTuple):
    text: str
    value: float | None  # what a numeric column sorts by


class Table(NamedTuple):
    title: str
    note: str
    columns: list[Column]
    rows: list[list[Cell]]
    folded: bool


class Chart(NamedTuple):
    title: str
    note: str
    figure: dict[str, Any]
    half: bool  # of the page's width


class Section(NamedTuple):
    title: str
    lead: str
    items: list[Table | Chart]


_FORMATS: dict[str, Callable[[Any], str]] = {
    "number": number,
    "change": lambda value: number(value, signed=True),
    "count": lambda value: f"{int(value):,}",
    "tiny": lambda value: number(value) if pd.isna(value) else f"{value:.1e}",
    "id": str,
    "share": percent,
    "text": lambda value: plain(value, 400),
}


def table(title: str, note: str, source: pd.DataFrame, columns: list[Column], folded: bool = False) -> Table:
    """The first rows of `source`, led by their variant unless all are of the base case."""
    if "variant" in source and (source.variant != BASE_VARIANT).any():
        columns = [Column("Variant", source.variant, "text"), *columns]
    if len(source) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS} of {len(source):,} rows."
    cells = [
        [_cell(value, column.style) for value, _ in zip(column.values, range(MOST_ROWS), strict=False)]
        for column in columns
    ]
    return Table(title, note, columns, [list(row) for row in zip(*cells, strict=True)], folded)


def if_any(*columns: Column) -> list[Column]:
    """Those that hold something other than zeros and gaps."""
    return [column for column in columns if pd.Series(column.values, dtype=float).abs().max() > 0]


def _cell(value: Any, style: str) -> Cell:
    return Cell(_FORMATS[style](value), None if style == "text" or pd.isna(value) else float(value))


def label(text: Any, longest: int = 120) -> str:
    """Plotly reads tags and entities in its labels."""
    return html.escape(plain(text, longest), quote=False)


def values(series: Any) -> list[Any]:
    """As JSON takes them: gaps become null, times become text and numbers lose their noise."""
    return json.loads(pd.Series(series).to_json(orient="values", double_precision=6, date_format="iso"))


def ticks(title: str, texts: list[str]) -> dict[str, Any]:
    """By position, since two shortened names may be the same."""
    return {
        "title": title,
        "tickvals": list(range(len(texts))),
        "ticktext": texts,
        "showgrid": False,
        "ticklabelstandoff": 6,
    }


def chart(
    title: str,
    note: str,
    traces: list[dict[str, Any]],
    x: dict[str, Any],
    y: dict[str, Any],
    half: bool = False,
    **layout: Any,
) -> Chart:
    def axis(settings: dict[str, Any]) -> dict[str, Any]:
        usual = {"automargin": True, "gridcolor": "#e8ecf0", "zeroline": False, "exponentformat": "none"}
        return usual | settings | {"title": {"text": settings["title"], "standoff": 12}}

    usual = {
        "height": 380,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
        "hovermode": "closest",
        "xaxis": axis(x),
        "yaxis": axis(y),
    }
    return Chart(title, note, {"data": traces, "layout": usual | layout}, half)
