"""What needs looking into: failed and relaxed scenarios, and the worst contingencies."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.display import limit_name, limit_names, number, situation
from batchopf.analysis.queries.binding_limits import units_by_kind
from batchopf.analysis.report.items import (
    AMBER,
    BLUE,
    Chart,
    Column,
    Section,
    Table,
    chart,
    label,
    table,
    ticks,
    values,
)
from batchopf.analysis.report.run import MOST_ROWS, Run
from batchopf.analysis.streaming import Selection, fetch, fold
from batchopf.wording import listed

_MOST_BARS = 8


def attention(run: Run) -> Section:
    items: list[Table | Chart] = []
    if run.counts["failed"]:
        items.append(_failed(run))
    items += _rankings(run)
    if run.counts["relaxed"]:
        items += [_relaxed(run), _shortfalls(run)]
    if len(run.contingencies):
        items.append(_contingencies(run))
    lead = "Run “batchopf show DIR ID” to have any one scenario explained. Click a heading to sort a table."
    return Section("Needs attention", lead if items else "Nothing so far.", items)


def _rankings(run: Run) -> list[Chart]:
    rise = "cost" if run.minimises_cost else "losses"
    measures = [
        ("max_shed_mw", "Contingencies that shed most load", "Most load shed (MW)", AMBER),
        (
            f"max_{run.increase}",
            f"Contingencies that raise {rise} most",
            f"Highest rise over intact ({run.objective_unit})",
            BLUE,
        ),
    ]
    charts = []
    for column, title, axis, colour in measures:
        worst = run.contingencies[run.contingencies[column] > 0].nlargest(_MOST_BARS, column)
        names = [row.label + run.within(row.variant) for row in worst.itertuples()]
        several = len(run.space.variants) > 1
        short = [label(row.label, 34) + several * f", {label(row.variant, 14)}" for row in worst.itertuples()]
        bars = {
            **{"type": "bar", "orientation": "h", "x": values(worst[column]), "width": 0.7},
            "marker": {"color": colour},
            "customdata": [label(name) for name in names],
            "hovertemplate": "%{customdata}: %{x:,.2f}<extra></extra>",
        }
        y = ticks("Contingency", short) | {"range": [_MOST_BARS - 0.4, -0.6]}
        if names:
            charts.append(
                chart(title, "", [bars], {"title": axis, "tickformat": ",~r", "nticks": 6}, y, height=270)
            )
    return [each._replace(half=len(charts) > 1) for each in charts]


def _failed(run: Run) -> Table:
    what = ["variant", "load_scale", "time", "sample", "contingency"]
    pieces = Selection(run.store, status="failed").scenarios("message", *what)
    firsts = {name: (name, "first") for name in ["scenario_id", *what]}
    keys = ["message"] if run.counts["failed"] > MOST_ROWS else ["scenario_id", "message"]
    causes = fold(pieces, keys, n=("message", "size"), **{k: v for k, v in firsts.items() if k not in keys})
    causes = causes.sort_values("n", ascending=False, kind="stable")
    columns = [*_what(run, causes), Column("Message", causes.message, "text")]
    if "scenario_id" in keys:
        return table("Failed scenarios", "", causes, columns)
    note = "Grouped by message, with the first scenario of each."
    return table("Failed scenarios", note, causes, [*columns, Column("Scenarios", causes.n, "count")])


def _what(run: Run, scenarios: pd.DataFrame) -> list[Column]:
    return [
        Column("Scenario", scenarios.scenario_id, "id"),
        Column("Contingency", map(run.label, scenarios.variant, scenarios.contingency), "text"),
        Column("Operating point", map(situation, scenarios.itertuples()), "text"),
    ]


def _relaxed(run: Run) -> Table:
    worst = run.worst_relaxed
    units = units_by_kind(run.space.options.flow_limit)
    rows = (
        fetch(run.store, "violations", worst.scenario_id).to_pandas().sort_values("amount", ascending=False)
    )
    rows["text"] = [
        f"{limit_name(row.kind, row.label)}: {number(row.amount)} {units[row.kind]}"
        for row in rows.itertuples()
    ]
    gave_way = rows.groupby("scenario_id").text.agg(lambda texts: listed(list(texts), 2))
    note = "No solution within limits was found for these. The dearest way out comes first."
    if len(worst) < run.counts["relaxed"]:
        each = ", at most one for each contingency" if run.space.n_contingencies > 1 else ""
        note += f" Shown are {len(worst):,} of {run.counts['relaxed']:,}{each}."
    columns = [
        *_what(run, worst),
        Column("Load shed", worst.shed_mw, unit="MW"),
        Column("Penalty", worst.penalty_cost, unit="$/h"),
        Column("What gave way", worst.scenario_id.map(gave_way), "text"),
    ]
    return table("Relaxed scenarios", note, worst, columns)


def _shortfalls(run: Run) -> Table:
    found = queries.shortfalls(run.everything)
    columns = [
        Column("What gave way", limit_names(found), "text"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Mean", found.mean_amount),
        Column("Most", found.max_amount),
        Column("Unit", found.unit, "text"),
    ]
    return table("What gave way, by element", "", found, columns, folded=True)


def _contingencies(run: Run) -> Table:
    found = run.contingencies
    noun = "cost" if run.minimises_cost else "loss"
    columns = [
        Column("Contingency", found.label, "text"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Relaxed", found.n_relaxed, "count"),
        Column("Most shed", found.max_shed_mw, unit="MW"),
        Column(f"Mean {noun} rise", found[f"mean_{run.increase}"], "change", run.objective_unit),
        Column(f"Highest {noun} rise", found[f"max_{run.increase}"], "change", run.objective_unit),
    ]
    if run.minimises_cost and run.counts["relaxed"]:
        columns.append(Column("Highest with penalty", found.max_total_increase, "change", "$/h"))
    note = "Rises are over the intact case at the same operating point."
    if not run.space.has_intact:
        note = "The study leaves out the intact case, so there is nothing to measure a rise from."
    return table("Worst contingencies", note, found, columns)
