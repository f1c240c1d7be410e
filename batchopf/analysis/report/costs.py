"""Cost, or losses, against load and time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.reading.streaming import fold, lowest
from batchopf.analysis.report.items import (
    CUT_OFF,
    INK,
    STATUS_COLOURS,
    Chart,
    Column,
    Section,
    Table,
    chart,
    if_any,
    label,
    table,
    values,
)
from batchopf.analysis.report.run import Run
from batchopf.study.contingencies.contingency_list import INTACT

_AXES = {"load_mw": "Load (MW)", "time": "Time", "scenario_id": "Scenario id"}
_LINE_COLOURS = (INK, "#1a9467", "#a23fb0", "#c62f2f", "#7a6a1f", "#0a9bb5")
_ACROSS, _UP = 150, 50  # cells of the grid that thins the dots
_MOST_DOTS = 3_000
_MOST_LINES = len(_LINE_COLOURS)
_LINE_STEPS = 400


def costs(run: Run) -> Section:
    measure = "cost" if run.minimises_cost else "losses_mw"
    ends = pd.concat(
        rows[[*_AXES, measure]].agg(["min", "max"]) for rows in _solved(run, measure) if len(rows)
    )
    spans = {name: (ends[name].min(), ends[name].max()) for name in ends}
    varying = [x for x in ("load_mw", "time") if spans[x][1] > spans[x][0]] or ["scenario_id"]
    items: list[Table | Chart] = [_scatter(run, x, measure, spans) for x in varying]
    if len(run.space.variants) > 1:
        items.append(_variants(run))
    return Section("Cost" if run.minimises_cost else "Losses", "", items)


def _solved(run: Run, measure: str) -> Iterator[pd.DataFrame]:
    columns = "load_mw", "time", "variant", "contingency", "status", "beyond_limits", "left_stranded", measure
    for rows in run.everything.scenarios(*columns):
        is_cut_off = (rows.status == "relaxed") & ~rows.beyond_limits & ~rows.left_stranded
        yield rows.assign(status=rows.status.mask(is_cut_off, CUT_OFF))[rows.status != "failed"]


def _cells(series: pd.Series, span: tuple[Any, Any], count: int) -> pd.Series:
    low, high = span
    if not high > low:
        return pd.Series(0.0, series.index)
    return np.floor((series - low) / (high - low) * count).clip(upper=count - 1)


def _scatter(run: Run, x: str, measure: str, spans: dict[str, tuple[Any, Any]]) -> Chart:
    """Of the scenarios that would be drawn on top of each other only one is kept, so outliers all stay."""
    fine = 1 if run.n_solved > _MOST_DOTS else 10**9
    gridded = (
        rows.assign(
            across=_cells(rows[x], spans[x], _ACROSS * fine),
            up=_cells(rows[measure], spans[measure], _UP * fine),
        )
        for rows in _solved(run, measure)
    )
    dots = lowest(gridded, ["status", "across", "up"], "scenario_id")
    several = len(run.space.variants) > 1
    traces = [
        {
            "name": status,
            "mode": "markers",
            "x": values(rows[x]),
            "y": values(rows[measure]),
            "text": [
                f"scenario {row.scenario_id}: {label(run.label(row.variant, row.contingency), 60)}"
                + several * f", {label(row.variant, 20)}"
                for row in rows.itertuples()
            ],
            "hovertemplate": f"%{{text}}<br>%{{y:,.2f}} {run.objective_unit}<extra></extra>",
            "marker": {
                "color": STATUS_COLOURS[str(status)],
                "size": 9 if len(dots) < 200 else 5,
                "opacity": 0.6,
            },
        }
        for status, rows in dots.groupby("status")
    ]
    if x != "scenario_id":
        traces += _intact_lines(run, x, measure, spans[x])
    name, axis = ("Generation cost", "$/h") if run.minimises_cost else ("Losses", "MW")
    note = "Each dot is a scenario."
    if fine == 1:
        note += f" Where dots overlap only one is drawn: {len(dots):,} stand for {run.n_solved:,}."
    if run.counts["relaxed"] and run.minimises_cost:
        note += " Penalties are left out, so a scenario that sheds load can look cheap."
    title = f"{name} against {_AXES[x].split()[0].lower()}"
    y = {"title": f"{name} ({axis})", "tickformat": ",~r"}
    return chart(title, note, traces, {"title": _AXES[x], "separatethousands": True}, y, showlegend=True)


def _intact_lines(run: Run, x: str, measure: str, span: tuple[Any, Any]) -> list[dict[str, Any]]:
    variants = list(run.space.variants)[:_MOST_LINES]
    intact = (
        rows[(rows.contingency == INTACT) & rows.variant.isin(variants)] for rows in _solved(run, measure)
    )
    steps = fold(
        (rows.assign(step=_cells(rows[x], span, _LINE_STEPS)).dropna(subset="step") for rows in intact),
        ["variant", "step"],
        low=(x, "min"),
        high=(x, "max"),
        total=(measure, "sum"),
        n=(measure, "count"),
    ).sort_values("step")
    averaged = ", mean" if (steps.n > 1).any() else ""
    return [
        {
            "name": "intact" + (f", {label(variant, 30)}" if len(variants) > 1 else "") + averaged,
            "mode": "lines",
            "x": values(rows.low + (rows.high - rows.low) / 2),
            "y": values(rows.total / rows.n),
            "line": {"color": colour, "width": 1.6},
            "hoverinfo": "skip",
        }
        for variant, colour in zip(variants, _LINE_COLOURS, strict=False)
        if len(rows := steps[steps.variant == variant])
    ]


def _variants(run: Run) -> Table:
    found = run.expected
    columns = [
        Column("Beyond limits", found.n_beyond_limits, "count"),
        Column("Failed", found.n_failed, "count"),
        Column("Mean cost", found.cost, unit="$/h"),
        Column("Change from first", found.cost - found.cost.iloc[0], "change", "$/h"),
        Column("Mean penalty", found.penalty_cost, unit="$/h"),
        Column("Mean losses", found.losses_mw, unit="MW"),
        Column("Mean shed", found.shed_for_limits_mw, unit="MW"),
        *if_any(
            Column("Mean cut off", found.disconnected_mw, unit="MW"),
            Column("Mean curtailment", found.curtailed_mw, unit="MW"),
            Column(
                "Congestion rent",
                found.congestion_rent,
                unit=run.objective_unit,
            ),
        ),
    ]
    note = "Weighted means over each variant's scenarios; congestion rent over those within limits."
    return table("Variants", note, found, columns)
