"""The variants side by side, the best first."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import number
from batchopf.analysis.report.page.charts import AMBER, BLUE, bar_chart
from batchopf.analysis.report.page.items import Column, Findings, Headline, Item, Section, Table, if_any
from batchopf.analysis.report.reliability.capacity import WAYS, capacity_by_variant
from batchopf.analysis.report.run import Run
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.wording import plain

_MOST_BARS = 20
_COUNTS = ["n_failed", "n_collapsed", "n_beyond_limits", "n_exceeding"]
# Each is a column, and what a variant that leads by it has.
_ORDER = {
    "n_failed": "the fewest failed scenarios",
    "n_collapsed": "the fewest collapses",
    "shed_for_limits_mw": "the least load shed",
    "n_beyond_limits": "the fewest infeasible scenarios",
    "n_elements": "the fewest overloads and voltage violations",
    "n_exceeding": "the fewest violated scenarios",
    "objective": "the lowest",
}


def ranked_variants(run: Run) -> pd.DataFrame:
    found = run.expected[["variant", *_COUNTS]]
    if len(run.space.variants) == 1:
        return found
    if run.space.capacity:
        return capacity_by_variant(run)
    found = found.merge(run.means.drop(columns=_COUNTS), "left", "variant")
    overloads, voltages = run.overloads.groupby("variant"), run.voltages.groupby("variant")
    found = found.assign(
        n_overloads=found.variant.map(overloads.size()).fillna(0),
        n_voltages=found.variant.map(voltages.size()).fillna(0),
        loading=found.variant.map(overloads.loading.max()),
        objective=found.cost if run.minimises_cost else found.losses_mw,
        shed_for_limits_mw=found.shed_for_limits_mw.round(4),
    )
    found["n_elements"] = found.n_overloads + found.n_voltages
    base = found[found.variant == BASE_VARIANT].reset_index().reindex([0]).iloc[0]
    found = found.assign(
        change=found.objective - base.objective, more_load=(found.load_mw - base.load_mw).round(3)
    )
    return found.sort_values(list(_ORDER), ignore_index=True)


def variant_ranking(run: Run) -> Section | None:
    found = run.once(ranked_variants)
    if len(run.space.variants) == 1 or found.empty:
        return None
    lead = ""
    if len(run.shown) < found.variant.nunique():
        lead = f"This page describes {len(run.shown)} in full. For another, add “--variant NAME”."
    if not run.store.complete:
        lead += " The run has not finished, so the variants' figures may cover different scenarios."
    if run.space.capacity:
        return Section("Variants", lead, [_capacities(found)])
    items: list[Item] = [Findings([], list(_verdict(run, found))), _table(run, found)]
    others = found[(found.variant != BASE_VARIANT) & found.change.notna()].head(_MOST_BARS)
    if len(others) > 3:
        title = f"Change in mean {'cost' if run.minimises_cost else 'losses'}"
        colours = [BLUE if change <= 0 else AMBER for change in others.change]
        items.append(
            bar_chart(title, "", others.variant, others.change, f"From base ({run.objective_unit})", colours)
        )
    return Section("Variants", lead, items)


def _verdict(run: Run, found: pd.DataFrame) -> list[Headline]:
    if len(found) < 2 or not run.store.complete:
        return []
    best, noun = found.iloc[0], "cost" if run.minimises_cost else "losses"
    deciding = [key for key in _ORDER if best[key] < found[key].max()]
    if not deciding:
        return [Headline("The variants do not differ in any of these measures.")]
    rest = f"It has {_ORDER[deciding[0]]}" + f" {noun}" * (deciding[0] == "objective")
    if best.variant != BASE_VARIANT and run.space.solves_opf and pd.notna(best.change):
        change = f"{number(best.change, signed=True)} {run.objective_unit}"
        rest += f". The change in mean {noun} from base is {change}"
    return [Headline(f"“{plain(best.variant, 80)}” ranks first.", f"{rest}.", "good")]


def _table(run: Run, found: pd.DataFrame) -> Table:
    noun, unit = "cost" if run.minimises_cost else "losses", run.objective_unit
    columns = [Column("Rank", found.index + 1, "id"), Column("Variant", found.variant, "text")]
    columns += if_any(
        Column("Failed", found.n_failed, "count", "scenarios"),
        Column("Collapsed", found.n_collapsed, "count", "scenarios"),
        Column("Load shed", found.shed_for_limits_mw, unit="MW"),
        Column("Infeasible", found.n_beyond_limits, "count", "scenarios"),
        Column("Overloads", found.n_overloads, "count", "elements"),
        Column("Highest overload", found.loading, "percent"),
        Column("Voltage violations", found.n_voltages, "count", "buses"),
        Column("Violated", found.n_exceeding, "count", "scenarios"),
        Column(noun.title(), found.objective, unit=unit),
        Column(f"Change in {noun}", found.change, "change", unit),
        Column("Change in load", found.more_load, "change", "MW"),
        *([Column("Cost of security", found.security_cost, unit="$/h")] if run.is_secure else []),
        Column("Congestion rent", found.congestion_rent, unit=unit),
        Column("Curtailment", found.curtailed_mw, unit="MW"),
        *[Column("Losses", found.losses_mw, unit="MW")] * run.minimises_cost,
        Column("Load cut off", found.disconnected_mw, unit="MW"),
    )
    note = (
        f"Ranked by failures, collapses, load shed and violations, and then by {noun}. MW and {unit} are "
        "weighted means, and changes are from base. What a variant costs to build is not counted."
    )
    return Table("Ranking of variants", note, len(found), columns)


def _capacities(found: pd.DataFrame) -> Table:
    columns = [
        Column("Rank", found.groupby("analysis").cumcount() + 1, "id"),
        Column("Variant", found.variant, "text"),
        Column("Analysis", found.analysis.map(WAYS), "text"),
        *if_any(Column("Beyond limits with nothing added", found.already_there, "count", "scenarios")),
        Column("Firm capacity", found["mean"], unit="MW, mean of the sites"),
        Column("Change from base", found.change, "change", "MW, mean of the sites"),
        Column("Best site", found.best, unit="MW"),
    ]
    note = "Ranked by the violations that are there with nothing added, and then by firm capacity."
    return Table("Ranking of variants", note, len(found), columns)
