"""The top of the report: the totals, and what needs looking into."""

from __future__ import annotations

import pandas as pd

from batchopf.results import queries
from batchopf.results.display import (
    counted,
    limit_name,
    limit_names,
    listed,
    number,
    percent,
    plain,
    situation,
)
from batchopf.results.queries.binding_limits import TRANSFER_KINDS, units_by_kind
from batchopf.results.report.items import Chart, Column, Section, Table, table
from batchopf.results.report.run import MOST_ROWS, Run
from batchopf.results.streaming import Selection, fetch, fold


def tiles(run: Run) -> list[tuple[str, str, str, str]]:
    """Each has a caption, a figure, a remark and a style."""
    done = run.store.done()
    found = [
        (
            "Scenarios",
            f"{done:,}",
            "all finished" if run.store.complete else f"of {run.store.total:,} planned",
            "",
        )
    ]
    for status, count in run.counts.items():
        found.append((status.title(), f"{count:,}", percent(count / max(done, 1)), status if count else ""))
    if run.n_solved:
        first = run.expected.iloc[0]
        whose = f", {plain(first.variant, 20)}" if len(run.space.variants) > 1 else ""
        if run.minimises_cost:
            found.append(("Expected cost", number(first.cost), f"$/h{whose}", ""))
        else:
            found.append(("Expected losses", number(first.losses_mw), f"MW{whose}", ""))
        found.append(("Expected load shed", number(first.shed_mw), f"MW{whose}", ""))
    return found


def headlines(run: Run) -> list[tuple[str, str, str]]:
    """Each has a style, a bold opening and the rest of its text."""
    lines = []
    if run.counts["failed"]:
        rest = "They have no results, and are left out of every mean on this page."
        lines.append(("failed", f"{counted(run.counts['failed'], 'scenario')} failed.", rest))
    if run.counts["relaxed"]:
        worst = next(run.worst_relaxed.itertuples())
        what = f"{plain(run.label(worst.variant, worst.contingency), 120)} at {situation(worst)}"
        effect = f", which sheds {number(worst.shed_mw)} MW" if worst.shed_mw > 0 else ""
        opening = f"{counted(run.counts['relaxed'], 'scenario')} could not keep every limit."
        lines.append(
            (
                "relaxed",
                opening,
                f"The worst is scenario {worst.scenario_id}: {what}{run.within(worst.variant)}{effect}.",
            )
        )
    elif run.n_solved and not run.counts["failed"]:
        lines.append(("optimal", "Every finished scenario keeps every limit.", ""))
    increase = "max_cost_increase" if run.minimises_cost else "max_losses_increase_mw"
    survived = run.contingencies[(run.contingencies.n_relaxed == 0) & (run.contingencies[increase] > 0)]
    if len(survived):
        worst = survived.loc[survived[increase].idxmax()]
        rest = f"{plain(worst.label, 120)}, which adds as much as {number(worst[increase])} {run.objective_unit}{run.within(worst.variant)}."
        lines.append(("", "The costliest contingency within limits", f"is {rest}"))
    congested = run.limits[run.limits.kind.isin(TRANSFER_KINDS)]
    if len(congested):
        first = congested.iloc[0]
        rest = f"is {plain(limit_name(first.kind, first.label), 120)}, in {percent(first.share)} of {run.priced_status} scenarios{run.within(first.variant)}."
        lines.append(("", "The most frequent bottleneck", rest))
    return lines


def attention(run: Run) -> Section:
    items: list[Table | Chart] = []
    if run.counts["failed"]:
        items.append(_failed(run))
    if run.counts["relaxed"]:
        items += [_relaxed(run), _shortfalls(run)]
    if len(run.contingencies):
        items.append(_contingencies(run))
    lead = "Run “batchopf show DIR ID” to have any one scenario explained. Click a heading to sort a table."
    return Section("Needs attention", lead if items else "Nothing so far.", items)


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
    measure = "cost_increase" if run.minimises_cost else "losses_increase_mw"
    noun = "cost" if run.minimises_cost else "loss"
    columns = [
        Column("Contingency", found.label, "text"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Relaxed", found.n_relaxed, "count"),
        Column("Most shed", found.max_shed_mw, unit="MW"),
        Column(f"Mean {noun} rise", found[f"mean_{measure}"], "change", run.objective_unit),
        Column(f"Highest {noun} rise", found[f"max_{measure}"], "change", run.objective_unit),
    ]
    if run.minimises_cost and run.counts["relaxed"]:
        columns.append(Column("Highest with penalty", found.max_total_increase, "change", "$/h"))
    note = "Rises are over the intact case at the same operating point."
    if not run.space.has_intact:
        note = "The study leaves out the intact case, so there is nothing to measure a rise from."
    return table("Worst contingencies", note, found, columns)
