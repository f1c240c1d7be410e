"""The scenarios that failed, collapsed or were infeasible, and the contingencies by severity."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import CAUSE_WORDS, POINT_COLUMNS, number, violation_remark
from batchopf.analysis.reading.causes import DISCONNECTED
from batchopf.analysis.reading.streaming import fold
from batchopf.analysis.report.page.charts import AMBER, BLUE, MOST_BARS, RED, Chart, bar_chart
from batchopf.analysis.report.page.items import Column, Item, Section, Table, if_any, in_pairs
from batchopf.analysis.report.page.words import limit_words, limits_in_words, scenario_columns
from batchopf.analysis.report.reliability.violations import with_redispatch
from batchopf.analysis.report.run import Run, View
from batchopf.wording import listed


def contingencies(view: View) -> Section:
    run = view.run
    items: list[Item] = [_failed(view)] if view.count("failed") else []
    if run.space.capacity:
        return Section("Failed scenarios", "", items)
    found = view.own(run.contingencies)
    items += in_pairs(_rankings(view, found))
    if len(collapsed := view.own(run.collapsed)):
        items.append(_collapsed(view, collapsed))
    if len(relaxed := view.own(run.relaxed)):
        items.append(_relaxed(view, relaxed))
    if len(found):
        items.append(_severity(view, found))
    if (found.max_disconnected_mw > 0).any():
        items.append(_cut_off(found))
    if view.count("relaxed"):
        items += _shortfalls(view)
    return Section("Contingencies" if run.has_outages else "Infeasible points", "", items)


def _rankings(view: View, found: pd.DataFrame) -> list[Chart]:
    run, noun = view.run, "cost" if view.run.minimises_cost else "losses"
    measures = [(found.max_collapse_shed_mw, "collapse", "Shed to restore a solution (MW)", RED)]
    if run.redispatches:
        rise = found[f"max_{run.increase}"]
        measures += [
            (found.max_shed_for_limits_mw, "shed most load", "Shed even with redispatch (MW)", AMBER),
            (rise, f"raise {noun} most", f"Highest rise over intact ({run.objective_unit})", BLUE),
        ]
    return [
        bar_chart(f"Contingencies that {what}", "", found.label[worst.index], worst, axis, colour)
        for amounts, what, axis, colour in measures
        if len(worst := amounts[amounts > 0].nlargest(MOST_BARS)) > 1
    ]


def _failures(run: Run) -> pd.DataFrame:
    what = ["scenario_id", *POINT_COLUMNS, "contingency"]
    pieces = run.everything.instead(status="failed").scenarios("variant", "message", *what)
    keys = ["variant", "message", *["scenario_id"] * (run.counts["failed"] <= run.most_rows)]
    causes = fold(
        pieces, keys, n=("message", "size"), **{name: (name, "first") for name in what if name not in keys}
    )
    return causes.sort_values("n", ascending=False, kind="stable")


def _failed(view: View) -> Table:
    found = view.own(view.run.once(_failures))
    columns = [*scenario_columns(view, found), Column("Message", found.message, "text")]
    if found.n.max() == 1:
        return Table("Failed scenarios", "", len(found), columns)
    note = "Grouped by message, with the first scenario of each."
    return Table("Failed scenarios", note, len(found), [*columns, Column("Scenarios", found.n, "count")])


def _collapsed(view: View, worst: pd.DataFrame) -> Table:
    columns = [
        *scenario_columns(view, worst),
        Column("Load shed", worst.shed_for_limits_mw, unit="MW"),
        Column("Cause", worst.message, "text"),
        *with_redispatch(view, worst),
    ]
    note = "No power flow was found with all the load. Each contingency is shown at its worst point."
    return Table("Collapses", note, len(worst), columns)


def _relaxed(view: View, worst: pd.DataFrame) -> Table:
    run = view.run
    rows = run.rows_of_violations(worst.scenario_id.head(run.most_rows))
    rows = rows[rows.cause != DISCONNECTED].sort_values("amount", ascending=False)
    rows = rows[
        ~rows.assign(kind=list(limits_in_words(rows))).duplicated(["scenario_id", "kind", "contingency"])
    ]
    texts = [
        f"{limit_words(row.kind, row.label)}{':' if pd.isna(row.limit) else ' exceeded by'} "
        + f"{number(row.amount)} {run.units[row.kind]}"
        + (f" ({violation_remark(row)})" if row.kind == "reactive_support" else "")
        + (f" after {view.label(row.contingency)}" if isinstance(row.contingency, str) else "")
        for row in rows.itertuples()
    ]
    gave_way = rows.assign(text=texts).groupby("scenario_id").text.agg(lambda own: listed(list(own), 2))
    note = (
        "The OPF found no solution within limits. The most load shed comes first, then the highest penalty."
    )
    if len(worst) < (total := view.own(run.expected).n_beyond_limits.sum()):
        each = ", at most one for each contingency" * run.ranks_outages
        note += f" These are {len(worst):,} of {total:,}{each}."
    columns = [
        *scenario_columns(view, worst),
        *if_any(
            Column("Load shed", worst.shed_for_limits_mw, unit="MW"),
            Column("Also cut off", worst.disconnected_mw, unit="MW"),
        ),
        Column("Penalty", worst.limit_penalty, unit="$/h"),
        Column("What gave way", worst.scenario_id.map(gave_way), "text"),
    ]
    return Table("Scenarios that could not keep every limit", note, len(worst), columns)


def _shortfalls(view: View) -> list[Table]:
    found = view.own(view.run.shortfalls)
    found = found[
        found.contingency.isna() & found.kind.isin(["load_shed", "surplus", "reactive_support", "reserve"])
    ]
    found = found.sort_values("n_disconnected", key=lambda counts: counts > 0, kind="stable")
    remarks = [
        way or CAUSE_WORDS.get(cause, "") for way, cause in zip(found.direction, found.cause, strict=True)
    ]
    columns = [
        Column("What gave way", limits_in_words(found), "text"),
        Column("Why, or which way", remarks, "text"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Mean", found.mean_amount),
        Column("Most", found.max_amount),
        Column("Unit", found.unit, "text"),
    ]
    return (
        [Table("Load shed and other shortfalls, by bus", "", len(found), columns, folded=True)]
        if len(found)
        else []
    )


def _severity(view: View, found: pd.DataFrame) -> Table:
    run, noun = view.run, "cost" if view.run.minimises_cost else "loss"
    columns = [Column("Contingency", found.label, "text")]
    columns += if_any(
        Column("Failed", found.n_failed, "count", "scenarios"),
        Column("Collapsed", found.n_collapsed, "count", "scenarios"),
        Column("Violated", found.n_exceeding, "count", "scenarios"),
        *[Column("Highest loading", found.max_loading, "percent")] * run.has_flows,
    )
    note = "Failures and collapses come first, then load shed, then exceeded limits"
    if run.redispatches:
        mean = Column(f"Mean {noun} rise", found[f"mean_{run.increase}"], "change", run.objective_unit)
        columns += if_any(
            Column("Infeasible", found.n_beyond_limits, "count", "scenarios"),
            Column("Most load shed", found.max_shed_for_limits_mw, unit="MW"),
            *[mean] * (run.space.n_points > 1),
            Column(f"Highest {noun} rise", found[f"max_{run.increase}"], "change", run.objective_unit),
            Column("Highest penalty", found.max_limit_penalty, unit="$/h"),
        )
        note += f", then the {noun} rise over the intact case" * run.space.has_intact
    columns += if_any(
        Column("Load cut off", found.max_disconnected_mw, unit="MW"),
        Column("Generation lost", found.max_lost_generation_mw, unit="MW"),
    )
    return Table("Worst contingencies", f"{note}.", len(found), columns)


def _cut_off(found: pd.DataFrame) -> Table:
    found = found[found.max_disconnected_mw > 0].sort_values(
        "max_disconnected_mw", ascending=False, kind="stable"
    )
    columns = [
        Column("Contingency", found.label, "text"),
        Column("Most cut off", found.max_disconnected_mw, unit="MW"),
    ]
    note = "These leave buses with no supply at all, as the outage of a radial line does."
    return Table("Contingencies that cut off load", note, len(found), columns, folded=True)
