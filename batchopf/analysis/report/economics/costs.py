"""Cost, or losses, against load and time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchopf.analysis.reading.streaming import fold, reduce_pieces
from batchopf.analysis.report.page.charts import (
    CUT_OFF,
    INK,
    STATUS_COLOURS,
    Chart,
    chart,
    label,
    line,
    values,
)
from batchopf.analysis.report.page.items import Section, in_pairs
from batchopf.analysis.report.run import Run, View
from batchopf.study.contingencies.contingency_list import INTACT

_AXES = {"load_mw": "Load (MW)", "time": "Time"}
_ACROSS, _UP = 150, 50  # cells of the grid that thins the dots
_MOST_DOTS = 3_000
_LINE_STEPS = 400

Span = tuple[Any, Any]


class _Scatter(NamedTuple):
    dots: pd.DataFrame
    intact: pd.DataFrame  # the steps of a line


def costs(view: View) -> Section:
    run = view.run
    charts = [
        _chart(view, x, scatter) for x, scatter in run.once(_scatters).items() if len(view.own(scatter.dots))
    ]
    return Section("Cost" if run.minimises_cost else "Losses", "", in_pairs(charts))


def _solved(run: Run) -> Iterator[pd.DataFrame]:
    measure = "cost" if run.minimises_cost else "losses_mw"
    columns = *_AXES, "variant", "contingency", "status", "only_cut_off", measure
    for rows in run.dispatches.among(variant=run.shown).scenarios(*columns):
        yield rows.rename(columns={measure: "y"}).dropna(subset="y")


def _scatters(run: Run) -> dict[str, _Scatter]:
    """The variants share their scales."""
    if run.space.n_points == 1 or not run.space.solves_opf:
        return {}
    ends = [rows[[*_AXES, "y"]].agg(["min", "max"]) for rows in _solved(run) if len(rows)]
    if not ends:
        return {}
    spans = {name: (column.min(), column.max()) for name, column in pd.concat(ends).items()}
    return {
        x: _Scatter(_dots(run, x, spans), _steps(run, x, spans[x]))
        for x in _AXES
        if spans[x][1] > spans[x][0]
    }


def _cells(series: pd.Series, span: Span, count: int) -> np.ndarray:
    low, high = span
    if not high > low:
        return np.zeros(len(series), np.int64)
    return ((series - low) / (high - low) * count).fillna(0).to_numpy().astype(np.int64).clip(max=count - 1)


def _dots(run: Run, x: str, spans: dict[Any, Span]) -> pd.DataFrame:
    """Of the scenarios that would be drawn on top of each other only one is kept, so outliers all stay."""
    is_crowded = sum(run.counts.values()) > _MOST_DOTS
    across, up = (int(cells / len(run.shown) ** 0.5) if is_crowded else 10**8 for cells in (_ACROSS, _UP))

    def thinned(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.drop_duplicates(["cell", "variant", "status", "only_cut_off"])

    gridded = (
        rows.assign(cell=_cells(rows[x], spans[x], across) * up + _cells(rows.y, spans["y"], up))
        for rows in _solved(run)
    )
    dots = reduce_pieces(map(thinned, gridded), thinned)
    return dots.assign(status=dots.status.mask(dots.only_cut_off, CUT_OFF))


def _steps(run: Run, x: str, span: Span) -> pd.DataFrame:
    intact = (rows[rows.contingency == INTACT] for rows in _solved(run))
    return fold(
        (rows.assign(step=_cells(rows[x], span, _LINE_STEPS)) for rows in intact),
        ["variant", "step"],
        **{"low": (x, "min"), "high": (x, "max"), "total": ("y", "sum"), "n": ("y", "count")},
    ).sort_values("step")


def _chart(view: View, x: str, scatter: _Scatter) -> Chart:
    run, dots, steps = view.run, view.own(scatter.dots), view.own(scatter.intact)
    names = {name: f": {label(view.label(name), 60)}" * run.has_outages for name in dots.contingency.unique()}
    traces = [
        {
            **{"name": status, "mode": "markers", "x": values(rows[x], 2), "y": values(rows.y, 4)},
            "text": [f"{row.scenario_id}{names[row.contingency]}" for row in rows.itertuples()],
            "hovertemplate": f"scenario %{{text}}<br>%{{y:,.2f}} {run.objective_unit}<extra></extra>",
            "marker": {
                "color": STATUS_COLOURS[str(status)],
                "size": 9 if len(dots) < 200 else 5,
                "opacity": 0.6,
            },
        }
        for status, rows in dots.groupby("status")
    ]
    if len(steps) and (dots.contingency != INTACT).any():
        name = "intact" + ", mean" * bool((steps.n > 1).any())
        traces.append(
            line(name, steps.low + (steps.high - steps.low) / 2, steps.total / steps.n, INK, hoverinfo="skip")
        )
    name = "Generation cost" if run.minimises_cost else "Losses"
    note = "Each dot is a scenario" + ", and of those that overlap only one is drawn" * (
        sum(run.counts.values()) > _MOST_DOTS
    )
    if "relaxed" in set(dots.status) and run.minimises_cost:
        note += ". Penalties are left out, so a scenario that sheds load can look cheap"
    y = {"title": f"{name} ({run.objective_unit})", "tickformat": ",~r"}
    title = f"{name} against {_AXES[x].split()[0].lower()}"
    return chart(
        title, f"{note}.", traces, {"title": _AXES[x], "separatethousands": True}, y, showlegend=True
    )
