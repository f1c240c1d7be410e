"""Overloads and voltage violations, each element at its worst, and what redispatch makes of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis.display import number
from batchopf.analysis.reading.causes import DISCONNECTED
from batchopf.analysis.reading.filters import OPF, POWER_FLOW
from batchopf.analysis.report.page.charts import AMBER, MOST_BARS, Chart, bar_chart
from batchopf.analysis.report.page.items import Column, Item, Section, Table, if_any
from batchopf.analysis.report.page.words import VOLTAGE_WORDS, element_words, scenario_columns
from batchopf.analysis.report.run import View
from batchopf.study.contingencies.contingency_list import INTACT


def violations(view: View) -> Section:
    overloads, voltages = view.own(view.run.overloads), view.own(view.run.voltages)
    items: list[Item] = []
    if len(overloads) > 1:
        items.append(_bars(overloads[overloads.loading.notna()].head(MOST_BARS)))
    if len(overloads):
        items.append(_overloads(view, overloads))
    if len(voltages):
        items.append(_voltages(view, voltages))
    lead = "What the OPF left beyond its soft limits."
    if view.run.has_flows or view.run.is_secure:
        lead = "Before any operator action, in the power flows that did not collapse."
    return Section(
        "Overloads and voltages", f"{lead} Each element is shown at its worst." * bool(items), items
    )


def redispatched(view: View, ids: pd.Series) -> pd.DataFrame:
    """What became of the OPF of each of these power flows' contingencies."""
    run, space = view.run, view.run.space
    analysis = np.full(len(ids), space.analyses.index(OPF))
    opf_ids = space.ids(*space.locate(ids)._replace(analysis=analysis))
    intact_ids = space.intact_ids(opf_ids)  # without an intact case, another row, which is not used
    measure = "cost" if run.minimises_cost else "losses_mw"
    rows = run.rows_of("scenarios", [*opf_ids, *intact_ids], ["scenario_id", "status", measure])
    opf, intact = (rows.set_index("scenario_id").reindex(each) for each in (opf_ids, intact_ids))
    gave_way = run.rows_of_violations(opf_ids)
    gave_way = gave_way[(gave_way.cause != DISCONNECTED) & gave_way.contingency.isna()]
    shed = gave_way[gave_way.kind == "load_shed"].groupby("scenario_id").amount.sum().reindex(opf_ids)
    keeps = (opf.status.isin(["optimal", "relaxed"]) & ~opf.index.isin(gave_way.scenario_id)).to_numpy()
    rises = [
        f", for {number(rise, signed=True)} {run.objective_unit}"
        if space.has_intact and pd.notna(rise)
        else ""
        for rise in opf[measure].to_numpy() - intact[measure].to_numpy()
    ]
    otherwise = {"relaxed": "some limit still gives way", "failed": "the OPF failed"}
    outcomes = [
        f"within limits{rise}"
        if kept
        else f"{number(mw)} MW shed"
        if mw > 0
        else otherwise.get(status, "not solved yet")
        for kept, rise, mw, status in zip(keeps, rises, shed, opf.status, strict=True)
    ]
    return pd.DataFrame({"opf_id": opf_ids, "keeps_limits": keeps, "rise": rises, "outcome": outcomes})


def with_redispatch(view: View, found: pd.DataFrame) -> list[Column]:
    if not (view.run.redispatches and POWER_FLOW in view.run.space.analyses):
        return []
    first = found.head(view.run.most_rows)
    outcomes = redispatched(view, first.scenario_id).outcome.mask(
        first.contingency.to_numpy(object) == INTACT
    )
    return [Column("With redispatch", outcomes, "text")]


def _bars(worst: pd.DataFrame) -> Chart:
    names, marks = (
        map(element_words, worst.kind, worst.label),
        ("at its worst", "intact", 100 * worst.intact_loading),
    )
    drawn = bar_chart(
        "The highest overloads", "", names, 100 * worst.loading, "Loading (% of the limit)", AMBER, marks
    )
    limit = {"type": "line", "x0": 100, "x1": 100, "yref": "paper", "y0": 0, "y1": 1}
    drawn.figure["layout"]["shapes"] = [limit | {"line": {"dash": "dot", "width": 1.5}}]
    return drawn


def _overloads(view: View, found: pd.DataFrame) -> Table:
    unit = " or ".join(found.unit.unique())
    columns = [
        Column("Overloaded", map(element_words, found.kind, found.label), "text"),
        Column("Loading", found.loading, "percent"),
        Column("Flow", found.value, unit=unit),
        Column("Limit", found.limit, unit=unit),
        *if_any(Column("Intact loading", found.intact_loading, "percent")),
        Column("Scenarios overloaded", found.n_scenarios, "count"),
        *scenario_columns(view, found),
        *with_redispatch(view, found),
    ]
    return Table("Overloads", "A branch's flow is that of its more loaded end.", len(found), columns)


def _voltages(view: View, found: pd.DataFrame) -> Table:
    columns = [
        Column("Bus", found.label, "text"),
        Column("Violation", found.kind.map(VOLTAGE_WORDS), "text"),
        Column("Value", found.value, unit="p.u."),
        Column("Limit", found.limit, unit="p.u."),
        *if_any(Column("Intact voltage", found.intact_value, unit="p.u.")),
        Column("Scenarios in violation", found.n_scenarios, "count"),
        *scenario_columns(view, found),
        *with_redispatch(view, found),
    ]
    return Table("Voltage violations", "The furthest from its limit comes first.", len(found), columns)
