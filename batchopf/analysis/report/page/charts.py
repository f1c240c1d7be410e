"""Plotly figures as plain values, with users' names escaped."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from batchopf.wording import plain

BLUE, PALE_BLUE, AMBER, RED, GREY, INK = "#2f6db3", "#bdd4ec", "#dd8500", "#c62f2f", "#8a96a3", "#1c2733"
GREEN = "#1a9467"
CUT_OFF = "only load cut off"
STATUS_COLOURS = {
    **{"optimal": BLUE, "relaxed": AMBER, "failed": RED, CUT_OFF: GREY},
    **{"secure": GREEN, "violated": "#e8b25c", "collapsed": "#7c1d1d"},
}
MOST_BARS = 10

Trace = dict[str, Any]


class Chart(NamedTuple):
    title: str
    note: str
    figure: dict[str, Any]
    half: bool  # of the page's width


def label(text: Any, longest: int = 120) -> str:
    """Plotly reads tags and entities in its labels."""
    return html.escape(plain(text, longest), quote=False)


def values(series: Any, decimals: int = 6) -> list[Any]:
    """As JSON takes them: gaps become null, times become text and numbers lose their noise."""
    text = pd.Series(series).to_json(
        orient="values", double_precision=decimals, date_format="iso", date_unit="s"
    )
    return json.loads(text)


def ticks(title: str, texts: list[str]) -> dict[str, Any]:
    """By position, since two shortened names may be the same."""
    return {
        "title": title,
        "tickvals": list(range(len(texts))),
        "ticktext": texts,
        "showgrid": False,
        "ticklabelstandoff": 6,
    }


def line(name: str, x: Any, y: Any, colour: str, width: float = 1.6, **more: Any) -> Trace:
    style = {"color": colour, "width": width}
    return {"name": name, "mode": "lines", "x": values(x, 3), "y": values(y, 3), "line": style} | more


def chart(
    title: str, note: str, traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any
) -> Chart:
    def axis(settings: dict[str, Any]) -> dict[str, Any]:
        usual = {"automargin": True, "gridcolor": "#e8ecf0", "zeroline": False, "exponentformat": "none"}
        return usual | settings | {"title": {"text": settings["title"], "standoff": 12}}

    usual = {
        "height": 360,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "itemsizing": "constant"},
        "hovermode": "closest",
        "xaxis": axis(x),
        "yaxis": axis(y),
    }
    return Chart(title, note, {"data": traces, "layout": usual | layout}, half=False)


def bar_chart(
    title: str,
    note: str,
    names: Iterable[str],
    lengths: pd.Series,
    axis: str,
    colour: str | list[str],
    marks: tuple[str, str, pd.Series] | None = None,
) -> Chart:
    """A bar for each name. `marks` has the bars' name, and the name and values of a second quantity."""
    names = list(names)
    traces: list[Trace] = [
        {
            **{"type": "bar", "orientation": "h", "x": values(lengths), "width": 0.7},
            "marker": {"color": colour},
            "customdata": [label(name) for name in names],
            "hovertemplate": "%{customdata}: %{x:,.2f}<extra></extra>",
        }
    ]
    if marks and marks[2].notna().any():
        traces[0]["name"], symbol = marks[0], {"color": INK, "symbol": "diamond", "size": 8}
        traces.append(
            {
                "name": marks[1],
                "mode": "markers",
                "x": values(marks[2]),
                "marker": symbol,
                "hoverinfo": "x+name",
            }
            | {"y": list(range(len(names))), "cliponaxis": False}
        )
    y = ticks("", [label(name, 44) for name in names]) | {"range": [len(names) - 0.4, -0.6]}
    x = {"title": axis, "tickformat": ",~r", "nticks": 6}
    return chart(title, note, traces, x, y, height=100 + 24 * max(len(names), 3))
