"""The spread of prices and voltages, bus by bus."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.display import number
from batchopf.analysis.reading.caveats import LEFT_OUT, VOLTAGES_LEFT, is_thinned
from batchopf.analysis.reading.streaming import join
from batchopf.analysis.report.items import BLUE, Chart, Column, Section, Table, chart, label, table, values
from batchopf.analysis.report.run import Run

_MOST_BARS, _MOST_TICKS = 150, 30
_REACH = 4  # the axis ends at this many times the highest mean
_TITLE = "Prices and voltages"


def bus_spreads(run: Run) -> Section:
    if "buses" not in run.store.manifest.tables:
        return Section(_TITLE, "The study's [output] tables leaves out buses, so there are none to show.", [])
    price_unit = "$/MWh" if run.minimises_cost else "MW/MW"
    prices, voltages = queries.by_bus(run.priced, ["price_p", "vm"])
    lead = f"Over the {run.priced_status} scenarios, where the bus has supply."
    if is_thinned(run.store):
        lead += f" But {LEFT_OUT}. So prices and voltages {VOLTAGES_LEFT}."
    if prices.empty:
        return Section(_TITLE, f"{lead} That leaves none to show.", [])
    items: list[Table | Chart] = [_spread(prices, "Price", price_unit), _spread(voltages, "Voltage", "p.u.")]
    both = join(prices, voltages, "inner", ["variant", "bus", "name"], suffixes=("", "_vm"))
    both = both.sort_values("std", ascending=False, kind="stable")
    columns = [
        Column("Bus", both.bus, "id"),
        *([Column("Name", both.name, "text")] if (both.name != "").any() else []),
        Column("Mean price", both["mean"], unit=price_unit),
        Column("Deviation", both["std"], unit=price_unit),
        Column("Lowest price", both["min"], unit=price_unit),
        Column("Highest price", both["max"], unit=price_unit),
        Column("Lowest voltage", both.min_vm, unit="p.u."),
        Column("Highest voltage", both.max_vm, unit="p.u."),
    ]
    items.append(table("Buses", "The most variable price comes first.", both, columns, folded=True))
    return Section(_TITLE, lead, items)


def _spread(by_variant: pd.DataFrame, quantity: str, unit: str) -> Chart:
    how = {"name": "first", "mean": "mean", "min": "min", "max": "max"}
    buses = by_variant.groupby("bus", as_index=False).agg(how).sort_values("mean", ignore_index=True)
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
        "marker": {"color": "#bdd4ec"},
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
    return chart(f"{quantity} by bus", note, [ranges, means], x, y, half=True)
