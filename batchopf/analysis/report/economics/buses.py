"""The spread of prices and voltages, bus by bus."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.display import number
from batchopf.analysis.reading.caveats import LEFT_OUT, VOLTAGES_LEFT, is_thinned
from batchopf.analysis.reading.filters import POWER_FLOW
from batchopf.analysis.reading.streaming import join
from batchopf.analysis.report.page.charts import BLUE, PALE_BLUE, Chart, chart, label, values
from batchopf.analysis.report.page.items import Column, Section, Table, in_pairs
from batchopf.analysis.report.run import Run, View

_MOST_BARS, _MOST_TICKS = 150, 30
_REACH = 4  # the axis ends at this many times the highest mean
_TITLE = "Buses"


def bus_spreads(view: View) -> Section:
    run = view.run
    if "buses" not in run.store.manifest.tables or not view.count(*run.counts.keys() - {"failed"}):
        return Section(_TITLE, "", [])
    prices, voltages = map(view.own, run.once(_spreads))
    lead = f"Over the {run.priced_words}, where the bus has supply."
    if _by_flows(run):
        lead = f"Prices are of the {run.priced_words}. " * bool(len(prices))
        lead += "Voltages are of the power flows that did not collapse, where the bus has supply."
    if is_thinned(run.store):
        lead += f" But {LEFT_OUT}. So prices and voltages {VOLTAGES_LEFT}."
    voltages = voltages[voltages["mean"].notna()]
    if voltages.empty:
        return Section(_TITLE, f"{lead} That leaves none to show.", [])
    charts = [_spread(prices, "Price", run.price_unit)] if len(prices) else []
    both = join(prices, voltages.add_suffix("_vm").assign(bus=voltages.bus), "right", ["bus"])
    both = both.sort_values(["std", "mean", "min_vm"], ascending=[False, False, True], kind="stable")
    price_columns = {
        "Mean LMP": "mean",
        "Standard deviation": "std",
        "Lowest LMP": "min",
        "Highest LMP": "max",
    }
    columns = [
        Column("Bus", both.bus, "id"),
        *([Column("Name", both.name_vm, "text")] if (both.name_vm != "").any() else []),
        *(Column(title, both[name], unit=run.price_unit) for title, name in price_columns.items() if charts),
        Column("Lowest voltage", both.min_vm, unit="p.u."),
        Column("Highest voltage", both.max_vm, unit="p.u."),
    ]
    note = f"The {'most variable price' if charts else 'lowest voltage'} comes first."
    charts.append(_spread(voltages, "Voltage", "p.u."))
    return Section(
        _TITLE, lead, [*in_pairs(charts), Table("Each bus", note, len(both), columns, folded=True)]
    )


def _by_flows(run: Run) -> bool:
    return run.has_flows and (POWER_FLOW in run.space.analyses or not run.redispatches)


def _spreads(run: Run) -> list[pd.DataFrame]:
    if not _by_flows(run):
        return queries.by_bus(run.priced, ["price_p", "vm"])
    flows = run.everything.of_one_analysis(POWER_FLOW).among(
        status=["secure", "violated", *run.priced_status]
    )
    if is_thinned(run.store):  # the only prices that count are the intact ones, which are among these
        return queries.by_bus(flows, ["price_p", "vm"])
    return queries.by_bus(run.priced, ["price_p"]) + queries.by_bus(flows, ["vm"])


def _spread(buses: pd.DataFrame, quantity: str, unit: str) -> Chart:
    how = {"name": "first", "mean": "mean", "min": "min", "max": "max"}
    buses = buses.sort_values("mean", ignore_index=True)
    buses["rank"] = buses.index + 1
    bars = buses.groupby(buses.index * _MOST_BARS // max(len(buses), 1)).agg(
        how | {"bus": "first", "rank": "mean"}
    )
    sizes = np.bincount(buses.index * _MOST_BARS // max(len(buses), 1))[bars.index]
    names = [
        f"bus {bus} {label(name, 40)}" + (f" and {size - 1:,} more" if size > 1 else "")
        for bus, name, size in zip(bars.bus, bars.name, sizes, strict=True)
    ]
    ranges = {
        "type": "bar",
        "name": "lowest to highest",
        "x": values(bars["rank"]),
        "base": values(bars["min"]),
        "y": values(bars["max"] - bars["min"]),
        "width": values(sizes * (1.0 if len(buses) > _MOST_TICKS else 0.5)),
        "marker": {"color": PALE_BLUE},
        "hoverinfo": "skip",
    }
    means = {
        "name": "mean",
        "mode": "markers",
        "x": ranges["x"],
        "y": values(bars["mean"]),
        "text": names,
        "customdata": list(zip(values(bars["min"]), values(bars["max"]), strict=True)),
        "hovertemplate": "%{text}<br>mean %{y:.4g}<br>"
        "from %{customdata[0]:.4g} to %{customdata[1]:.4g}<extra></extra>",
        "marker": {"color": BLUE, "size": 8 if len(buses) <= _MOST_TICKS else 4},
    }
    x: dict[str, object] = {"title": f"Buses in order of mean {quantity.lower()} (count)", "showgrid": False}
    if len(buses) <= _MOST_TICKS:
        x |= {"title": "Bus number", "tickvals": ranges["x"], "ticktext": values(bars.bus)}
    y: dict[str, object] = {"title": f"{quantity} ({unit})"}
    note = f"From {number(bars['min'].min())} to {number(bars['max'].max())} {unit} in all."
    reach = _REACH * bars["mean"].abs().max()
    if max(bars["max"].max(), -bars["min"].min()) > reach > 0:  # or a few spikes would flatten the rest
        y["range"] = [max(min(bars["min"].min(), 0), -reach / _REACH), reach]
        note += " Double-click to see the bars that leave the chart."
    return chart(f"{quantity} by bus", note, [ranges, means], x, y)
