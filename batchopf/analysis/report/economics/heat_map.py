"""The congestion rent of the dearest limits, against contingencies or through time."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.display import situation
from batchopf.analysis.report.economics.transfers import merged_keys, period_length, transfers
from batchopf.analysis.report.page.charts import Chart, chart, label, ticks, values
from batchopf.analysis.report.page.words import element_words
from batchopf.analysis.report.run import View
from batchopf.analysis.worth import LOOSENED_BY
from batchopf.study.contingencies.contingency_list import INTACT

_MOST_LIMITS, _MOST_CONTINGENCIES, _MOST_TICKS = 14, 18, 12
_LEAST_SHOWN = 1e-3  # of the highest rent
# Rents span decades, so the colour changes fastest near zero.
_SCALE = [[0, "#f4f6f8"], [1e-6, "#e3eef8"], [0.1, "#9cc3e6"], [0.4, "#4784c0"], [1, "#0d2f57"]]


def heat_map(view: View) -> list[Chart]:
    run = view.run
    found = run.once(transfers)
    limits, by_outage = view.own(found.limits), run.redispatches or run.is_secure
    if limits.empty:
        return []
    cells = _secured(view) if run.is_secure else view.own(found.cells)
    highest = cells.groupby("key").rent.max().nlargest(_MOST_LIMITS)
    keys = highest.index[highest > _LEAST_SHOWN * highest.max()]
    rents = (
        cells[cells.key.isin(keys)].pivot_table("rent", "key", "column", "sum", fill_value=0.0).reindex(keys)
    )
    if rents.empty or not (
        by_outage or len(run.space.points.scales) * len(run.space.points.profile.weights) > 1
    ):
        return []
    rents, names, x = _contingencies(view, rents) if by_outage else _periods(view, rents)
    named = limits.set_index("key").loc[keys]
    rows = list(map(element_words, named.kind, named.label))
    unit = run.objective_unit
    trace = {
        "type": "heatmap",
        "z": [values(row, 3) for _, row in rents.iterrows()],
        "text": [[f"{label(limit, 60)}<br>{label(name, 60)}" for name in names] for limit in rows],
        "hovertemplate": f"%{{text}}<br>%{{z:,.4~r}} {unit}<extra></extra>",
        "colorbar": {"title": {"text": f"Mean rent ({unit})", "side": "right"}, "thickness": 12},
        **{"colorscale": _SCALE, "zmin": 0, "xgap": 2, "ygap": 2},
    }
    y = ticks("", [label(limit, 52) for limit in rows]) | {"autorange": "reversed"}
    title = f"Congestion by {'contingency' if by_outage else 'period'}"
    note = "The limits with the highest rents" + ", and the contingencies that raise them most" * by_outage
    height = (240 if by_outage else 110) + 22 * max(len(rows), 5)
    return [chart(title, f"{note}.", [trace], x, y, height=height)]


def _secured(view: View) -> pd.DataFrame:
    """A secure dispatch's own bindings name the contingency."""
    found = view.own(view.run.limits)
    found = found.assign(key=merged_keys(found.kind, found.element), column=found.contingency.fillna(INTACT))
    found = found[found.key.isin(view.own(view.run.once(transfers).limits).key)]
    return found.assign(rent=found.worth / LOOSENED_BY).groupby(["key", "column"], as_index=False).rent.sum()


def _contingencies(view: View, rents: pd.DataFrame) -> tuple[pd.DataFrame, list[str], dict]:
    run = view.run
    first: list[Any] = [INTACT if run.is_secure else 0] * (run.space.has_intact or run.is_secure)
    intact = rents.reindex(columns=first, fill_value=0.0).sum(axis=1)
    rises = (
        rents.drop(columns=first, errors="ignore").sub(0.0 if run.is_secure else intact, axis=0).clip(lower=0)
    )
    by_total = rises.sum().sort_values(ascending=False, kind="stable")
    by_total = by_total[by_total > 0]
    own_worst = rises[rises.max(axis=1) > 0].idxmax(axis=1) if len(by_total) else []
    chosen = list(dict.fromkeys([*own_worst, *by_total.index]))[:_MOST_CONTINGENCIES]
    columns = first + [column for column in by_total.index if column in chosen]
    names = [view.label(each if run.is_secure else run.space.contingencies[each].name) for each in columns]
    x = ticks("Contingency", [label(name, 40) for name in names]) | {"tickangle": -35}
    return rents.reindex(columns=columns, fill_value=0.0), names, x


def _periods(view: View, rents: pd.DataFrame) -> tuple[pd.DataFrame, list[str], dict]:
    run, length = view.run, period_length(view.run)
    starts = pd.DataFrame(run.space.point_labels(np.arange(0, run.space.n_points, length)))
    names = [situation(SimpleNamespace(**row)).removesuffix(" 00:00") for row in starts.to_dict("records")]
    step = -(-len(names) // _MOST_TICKS)
    title = "Operating point" if length == 1 else f"Start of each period ({length:,} operating points)"
    x = ticks(title, [label(name, 30) for name in names[::step]]) | {
        "tickvals": list(range(0, len(names), step))
    }
    return rents.reindex(columns=range(len(names)), fill_value=0.0), names, x
