"""The LMP against time, and its duration curve."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.display import number
from batchopf.analysis.report.page.charts import AMBER, BLUE, GREEN, PALE_BLUE, Chart, chart, line
from batchopf.analysis.report.page.items import Section
from batchopf.analysis.report.run import Run, View
from batchopf.study.contingencies.contingency_list import INTACT

_MOST_STEPS = 2_400  # in all variants together
_SHARES = np.unique(
    np.r_[np.linspace(0, 1, 201), np.linspace(0, 0.02, 21), np.linspace(0.98, 1, 21)].round(4)
)
_SPIKES = 0.05  # the share of the points that may leave the charts at either end
_MEAN, _HIGHEST, _LOWEST = "load-weighted", "highest bus", "lowest bus"


def prices(view: View) -> Section:
    run = view.run
    is_series = len(run.space.points.profile.weights) > 1
    if not (is_series or run.space.points.samples > 1) or "buses" not in run.store.manifest.tables:
        return Section("Prices", "", [])
    points = view.own(run.once(_points))
    if len(points) < 2 or not points.weight.sum() > 0:
        return Section("Prices", "", [])
    energy = points.weight * points.load
    lead = "The LMP with the network intact."
    if energy.sum() > 0:
        mean = (points["mean"] * energy).sum() / energy.sum()
        lead += f" Weighted by load, its mean is {number(mean)} {run.price_unit}."
    if run.store.complete and (missing := run.space.n_points - len(points)):
        lead += f" Left out are {missing:,} of the {run.space.n_points:,} points, which are not optimal."
    y: dict[str, Any] = {"title": f"LMP ({run.price_unit})", "tickformat": ",~r"}
    low, high = min(points.low.quantile(_SPIKES), 0), points.high.quantile(1 - _SPIKES)
    lowest, highest, room = points.low.min(), points.high.max(), (high - low) / 2
    if highest - lowest > 4 * room > 0:  # or a few spikes would flatten the rest
        y["range"] = [max(low - room, min(lowest, 0)) - room / 20, min(high + room, highest + room / 20)]
        lead += (
            f" It runs from {number(lowest)} to {number(highest)}: double-click a chart to see the spikes."
        )
    charts = [_series(run, points, y)] if is_series else []
    return Section("Prices", lead, [*charts, _duration(points, y)])


def _points(run: Run) -> pd.DataFrame:
    """The load-weighted, lowest and highest price at each priced intact scenario."""
    pieces = [
        pd.DataFrame(
            {"variant": "", "point": 0} | dict.fromkeys(["weight", "load", "mean", "low", "high"], 0.0), []
        )
    ]
    for block in run.priced.among(contingency=INTACT).blocks("buses", ["price_p", "pd"], ["point", "weight"]):
        size, starts = (
            len(run.space.variants[block.variant].buses.number),
            block.counts.cumsum() - block.counts,
        )
        rows = starts[block.chosen, None] + np.arange(size)
        price, load = (block.rows[name].to_numpy()[rows] for name in ("price_p", "pd"))
        load = np.where(np.isnan(price), 0.0, load.clip(0))
        total = load.sum(axis=1)
        found = {name: block.scenarios[name].to_numpy()[block.chosen] for name in ("point", "weight")}
        found |= {"load": total, "mean": np.nansum(price * load, axis=1) / np.where(total > 0, total, np.nan)}
        found |= {"low": np.fmin.reduce(price, axis=1), "high": np.fmax.reduce(price, axis=1)}
        pieces.append(pd.DataFrame(found).assign(variant=block.variant))
    return pd.concat([piece for piece in pieces if len(piece)] or pieces).dropna(subset="mean")


def point_axis(run: Run) -> str:
    profile = run.space.points.profile
    if len(profile.weights) == 1:
        return "Operating point (from 0)"
    return "Row of the profile (from 1)" if np.isnat(profile.times[0]) else "Time"


def against_time(run: Run, points: pd.DataFrame, how: dict[str, str]) -> pd.DataFrame:
    """In few enough steps to draw, each with its `x`. The scales and samples of a time share a step."""
    space, position = run.space, points.point.to_numpy()
    profile = space.points.profile
    row = position // max(space.points.samples, 1) % len(profile.weights)
    x = (
        position
        if len(profile.weights) == 1
        else row + 1
        if np.isnat(profile.times[0])
        else profile.times[row]
    )
    order = np.unique(x, return_inverse=True)[1]
    length = -(-(order.max() + 1) * len(run.shown) // _MOST_STEPS)
    steps = points.assign(x=x, n=1).groupby(order // length)
    return steps.agg(how | {"x": "min", "n": "sum"})


def _series(run: Run, points: pd.DataFrame, y: dict[str, Any]) -> Chart:
    steps = against_time(run, points, {"mean": "mean", "low": "min", "high": "max"})
    band = {"fill": "tonexty", "fillcolor": PALE_BLUE}
    traces = [
        line(_LOWEST, steps.x, steps.low, PALE_BLUE, 0.5, showlegend=False),
        line("lowest to highest bus", steps.x, steps.high, PALE_BLUE, 0.5, **band),
        line(_MEAN, steps.x, steps["mean"], BLUE, 1.4),
    ]
    note = ""
    if steps.n.max() > 1:
        note = f"Each step is the mean and the range of up to {steps.n.max():,} operating points."
    return chart("Price against time", note, traces, {"title": point_axis(run)}, y, hovermode="x unified")


def _duration(points: pd.DataFrame, y: dict[str, Any]) -> Chart:
    traces = []
    for name, column, colour in ((_HIGHEST, "high", AMBER), (_MEAN, "mean", BLUE), (_LOWEST, "low", GREEN)):
        ordered = points[points.weight > 0].sort_values(column, ascending=False)
        reached = (ordered.weight.cumsum() / ordered.weight.sum()).to_numpy()
        rows = np.searchsorted(reached, _SHARES - 1e-12).clip(max=len(ordered) - 1)
        traces.append(line(name, 100 * _SHARES, ordered[column].to_numpy()[rows], colour, 2))
    x = {
        "title": "Time for which the price is at least this high (% of the weighted points)",
        "range": [-0.5, 100.5],
    }
    return chart("Price duration curve", "", traces, x, y, hovermode="x unified", height=320)
