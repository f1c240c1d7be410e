"""How much work the scenarios took."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.reading.streaming import fold
from batchopf.analysis.report.page.charts import STATUS_COLOURS, Chart, chart, values
from batchopf.analysis.report.page.items import Column, Section, Table, in_pairs
from batchopf.analysis.report.run import Run

_ITERATIONS = ["iterations_decoupled", "iterations_coupled", "iterations_trial"]
_BINS_PER_DECADE = 8
_SHORTEST_MS = 0.01


def solver_statistics(run: Run) -> Section | None:
    if not run.counts.keys() - {"failed"}:
        return None
    sums = fold(
        run.everything.scenarios("status", "solve_seconds", "max_mismatch", *_ITERATIONS),
        ["status"],
        n=("scenario_id", "size"),
        longest=("solve_seconds", "max"),
        max_mismatch=("max_mismatch", "max"),
        **{name: (name, "sum") for name in ["solve_seconds", *_ITERATIONS]},
    ).sort_values("n", ascending=False)
    columns = [
        Column("Status", sums.status, "text"),
        Column("Scenarios", sums.n, "count"),
        Column("Total time", sums.solve_seconds, unit="s"),
        Column("Mean time", 1000 * sums.solve_seconds / sums.n, unit="ms"),
        Column("Longest", 1000 * sums.longest, unit="ms"),
        *(
            Column(name.split("_")[1].title(), sums[name] / sums.n, unit="mean iterations")
            for name in _ITERATIONS
        ),
        Column("Largest mismatch", sums.max_mismatch, "tiny", unit="MW or MVAr"),
    ]
    decades = range(-2, 8)
    time_axis = {
        "title": "Solve time (ms)",
        "tickvals": [np.log10(step) + decade for decade in decades for step in (1, 2, 5)],
        "ticktext": [f"{step * 10.0**decade:,.8g}" for decade in decades for step in (1, 2, 5)],
    }
    charts = [
        _histogram(run, "Solve time", time_axis, _log_time, 1 / _BINS_PER_DECADE),
        _histogram(
            run, "Iterations", {"title": "Main iterations, decoupled and coupled (count)"}, _main_steps, 1
        ),
    ]
    options = run.space.options
    lead = f"Method “{options.method}”, algorithm “{options.algorithm}”."
    lead += " This is the work of the whole run, in all variants." * (len(run.space.variants) > 1)
    return Section(
        "Solver", lead, [*in_pairs(charts), Table("Work by status", "", len(sums), columns, folded=True)]
    )


def _log_time(rows: pd.DataFrame) -> pd.Series:
    milliseconds = (1000 * rows.solve_seconds).clip(lower=_SHORTEST_MS)
    return (np.floor(np.log10(milliseconds) * _BINS_PER_DECADE) + 0.5) / _BINS_PER_DECADE


def _main_steps(rows: pd.DataFrame) -> pd.Series:
    return rows.iterations_decoupled + rows.iterations_coupled


def _histogram(
    run: Run, title: str, x: dict[str, Any], place: Callable[[pd.DataFrame], pd.Series], width: float
) -> Chart:
    pieces = run.everything.scenarios("status", "solve_seconds", *_ITERATIONS)
    counts = fold(
        (rows.assign(bin=place(rows)) for rows in pieces), ["status", "bin"], n=("scenario_id", "size")
    )
    traces = [
        {
            "type": "bar",
            "name": status,
            "x": values(rows.bin),
            "y": values(rows.n),
            "width": 0.9 * width,
            "marker": {"color": colour},
            "hoverinfo": "y+name",
        }
        for status, colour in STATUS_COLOURS.items()
        if len(rows := counts[counts.status == status])
    ]
    y = {"title": "Scenarios (count)", "tickformat": ",d", **({"dtick": 1} if counts.n.max() < 6 else {})}
    return chart(title, "", traces, x, y, barmode="stack", height=260, showlegend=True)
