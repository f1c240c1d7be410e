"""What needs looking into: failed and relaxed scenarios, and the worst contingencies."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.display import (
    CAUSE_WORDS,
    POINT_COLUMNS,
    limit_name,
    limit_names,
    number,
    situation,
    violation_remark,
)
from batchopf.analysis.queries.binding_limits import units_by_kind
from batchopf.analysis.reading.causes import DISCONNECTED
from batchopf.analysis.reading.streaming import fetch, fold
from batchopf.analysis.report.items import (
    AMBER,
    BLUE,
    Chart,
    Column,
    Section,
    Table,
    chart,
    if_any,
    label,
    table,
    ticks,
    values,
)
from batchopf.analysis.report.run import MOST_ROWS, Run
from batchopf.wording import listed

_MOST_BARS = 8


def attention(run: Run) -> Section:
    items: list[Table | Chart] = []
    if run.counts["failed"]:
        items.append(_failed(run))
    items += _rankings(run)
    if run.n_beyond_limits:
        items.append(_relaxed(run))
    if run.counts["relaxed"]:
        items.append(_shortfalls(run))
    if len(run.contingencies):
        items.append(_contingencies(run))
    if (run.contingencies.max_disconnected_mw > 0).any():
        items.append(_cut_off(run))
    lead = "Run “batchopf show DIR ID” to have any one scenario explained. Click a heading to sort a table."
    return Section("Needs attention", lead if items else "Nothing so far.", items)


def _rankings(run: Run) -> list[Chart]:
    rise = "cost" if run.minimises_cost else "losses"
    measures = [
        ("max_shed_for_limits_mw", "Contingencies that shed most load", "Shed to keep limits (MW)", AMBER),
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
    what = ["variant", *POINT_COLUMNS, "contingency"]
    pieces = run.everything.instead(status="failed").scenarios("message", *what)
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
    rows = run.everything.causes.filled_in(fetch(run.store, "violations", worst.scenario_id)).to_pandas()
    rows = rows[rows.cause != DISCONNECTED].sort_values("amount", ascending=False)
    rows["text"] = [
        f"{limit_name(row.kind, row.label)}: {number(row.amount)} {units[row.kind]}"
        + f" ({violation_remark(row)})" * (row.kind == "reactive_support")
        for row in rows.itertuples()
    ]
    gave_way = rows.groupby("scenario_id").text.agg(lambda texts: listed(list(texts), 2))
    note = "No solution within limits was found. The most load shed comes first, then the dearest way out."
    if len(worst) < run.n_beyond_limits:
        each = ", at most one for each contingency" if run.space.n_contingencies > 1 else ""
        note += f" Shown are {len(worst):,} of {run.n_beyond_limits:,}{each}."
    columns = [
        *_what(run, worst),
        Column("Load shed", worst.shed_for_limits_mw, unit="MW"),
        *if_any(Column("Also cut off", worst.disconnected_mw, unit="MW")),
        Column("Penalty", worst.limit_penalty, unit="$/h"),
        Column("What gave way", worst.scenario_id.map(gave_way), "text"),
    ]
    return table("Scenarios that could not keep every limit", note, worst, columns)


def _shortfalls(run: Run) -> Table:
    found = queries.shortfalls(run.everything, split=True)
    found = found.sort_values("n_disconnected", key=lambda counts: counts > 0, kind="stable")
    remarks = [
        way or CAUSE_WORDS.get(cause, "") for way, cause in zip(found.direction, found.cause, strict=True)
    ]
    columns = [
        Column("What gave way", limit_names(found), "text"),
        Column("How", remarks, "text"),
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
        *if_any(Column("Failed", found.n_failed, "count")),
        Column("Beyond limits", found.n_beyond_limits, "count"),
        Column("Most shed", found.max_shed_for_limits_mw, unit="MW"),
        Column(f"Mean {noun} rise", found[f"mean_{run.increase}"], "change", run.objective_unit),
        Column(f"Highest {noun} rise", found[f"max_{run.increase}"], "change", run.objective_unit),
    ]
    columns += if_any(
        Column("Highest penalty", found.max_limit_penalty, unit="$/h"),
        Column("Load cut off", found.max_disconnected_mw, unit="MW"),
        Column("Generation lost", found.max_lost_generation_mw, unit="MW"),
    )
    note = "Rises are over the intact case at the same operating point."
    if not run.space.has_intact:
        note = "The study leaves out the intact case, so there is nothing to measure a rise from."
    order = f"Failures come first, then load shed to keep limits, then exceeded limits, then {noun} rise. "
    return table("Worst contingencies", order + note, found, columns)


def _cut_off(run: Run) -> Table:
    found = run.contingencies[run.contingencies.max_disconnected_mw > 0]
    found = found.sort_values("max_disconnected_mw", ascending=False, kind="stable")
    columns = [
        Column("Contingency", found.label, "text"),
        Column("Most cut off", found.max_disconnected_mw, unit="MW"),
    ]
    note = "These leave buses with no supply at all, as the outage of a radial line does."
    return table("Contingencies that cut off load", note, found, columns, folded=True)
