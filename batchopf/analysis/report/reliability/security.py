"""A secure dispatch: what it costs, which contingencies hold it back, and which it cannot secure."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import number
from batchopf.analysis.report.economics.prices import against_time, point_axis
from batchopf.analysis.report.page.charts import BLUE, chart, line
from batchopf.analysis.report.page.items import Column, Item, Section, Table
from batchopf.analysis.report.page.words import limits_in_words
from batchopf.analysis.report.run import Run, View


def security(view: View) -> Section:
    run = view.run
    if not run.is_secure:
        return Section("Security", "", [])
    points, limits, unkept = (view.own(rows) for rows in (run.once(_points), run.limits, run.shortfalls))
    items: list[Item] = []
    lead = "A secure dispatch aims to need no operator action after any contingency."
    if points.security_cost.notna().any():
        means = next(view.own(run.means).itertuples())
        plain_cost = means.cost - means.security_cost
        share = f", or {means.security_cost / plain_cost:.2%}," if plain_cost > 0 else ""
        lead += f" That adds a mean of {number(means.security_cost)} $/h{share} to the cost of the plain OPF."
        if run.space.n_points > 1:
            steps = against_time(run, points, {"security_cost": "mean"})
            trace = line(
                "", steps.x, steps.security_cost, BLUE, mode="lines+markers" if len(steps) < 50 else "lines"
            )
            y = {"title": "Cost over the plain OPF ($/h)", "rangemode": "tozero", "tickformat": ",~r"}
            items.append(
                chart("The cost of security", "", [trace], {"title": point_axis(run)}, y, height=280)
            )
    if len(held := limits[limits.contingency.notna()]):
        items.append(_held(view, held))
    if len(unkept := unkept[unkept.contingency.notna()]):
        items.append(_unkept(view, unkept))
    return Section("Security", lead, items)


def _points(run: Run) -> pd.DataFrame:
    return pd.concat(run.dispatches.scenarios("variant", "point", "security_cost"))


def _held(view: View, found: pd.DataFrame) -> Table:
    unit = view.run.objective_unit
    both_ends = found.assign(words=list(limits_in_words(found))).groupby(["words", "contingency", "unit"])
    found = both_ends.agg({"worth": "sum", "expected_shadow_price": "sum", "n_scenarios": "max"})
    found = found.reset_index().sort_values("worth", ascending=False)
    columns = [
        Column("Limit", found.words, "text"),
        Column("After", map(view.label, found.contingency), "text"),
        Column("Saving if 1% looser", found.worth, unit=f"{unit}, mean"),
        Column("Points at which it binds", found.n_scenarios, "count"),
        Column("Mean shadow price", found.expected_shadow_price, unit=f"{unit} for each unit"),
        Column("Unit", found.unit, "text"),
    ]
    note = "The dispatch is held back so that these limits are just kept after these contingencies."
    return Table("What security costs, by limit and contingency", note, len(found), columns)


def _unkept(view: View, found: pd.DataFrame) -> Table:
    found = found.assign(words=list(limits_in_words(found))).sort_values("max_amount", ascending=False)
    found = found.drop_duplicates(["words", "contingency"])  # a branch's worse end
    columns = [
        Column("Not kept", found.words, "text"),
        Column("After", map(view.label, found.contingency), "text"),
        Column("Points", found.n_scenarios, "count"),
        Column("Mean excess", found.mean_amount),
        Column("Largest excess", found.max_amount),
        Column("Unit", found.unit, "text"),
    ]
    note = "Load shed here means a collapse, and is what would restore a solution."
    return Table(
        "What the dispatch does not secure", note * ("load_shed" in set(found.kind)), len(found), columns
    )
