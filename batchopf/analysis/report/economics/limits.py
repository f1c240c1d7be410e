"""Which limits bind and what they are worth, and the regimes that the dearest form."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.display import percent
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.report.economics.heat_map import heat_map
from batchopf.analysis.report.economics.transfers import transfers
from batchopf.analysis.report.page.items import Column, Item, Section, Table
from batchopf.analysis.report.page.words import element_words, limits_in_words
from batchopf.analysis.report.run import Run, View
from batchopf.opf.kinds import KINDS
from batchopf.wording import counted

_UNIT_KINDS = [kind.name for kind in KINDS if kind.element in ("generator", "reserve")]


def congestion(view: View) -> Section:
    run = view.run
    items: list[Item] = []
    lead = ""
    if len(dearest := view.own(run.once(transfers).limits)):
        items += [_dearest(view, dearest), *heat_map(view), *_regimes(view, dearest)]
        lead = (
            f"Weighted means over the {run.priced_words}. A shadow price is what one more unit of a limit "
            "would save, and a congestion rent is the limit times that price."
        )
    elif view.count(*run.priced_status):
        lead = f"No branch or interface limit binds in the {run.priced_words}."
    if len(flows := view.own(run.once(_flows))):
        items.append(_interfaces(flows))
    others = view.own(run.limits)
    others = others[~others.kind.isin(TRANSFER_KINDS) & others.contingency.isna()]
    is_of_unit = others.kind.isin(_UNIT_KINDS)
    families = {
        "Voltage and control limits": others[~is_of_unit],
        "Generator and reserve limits": others[is_of_unit],
    }
    items += [_others(view, title, rows) for title, rows in families.items() if len(rows)]
    return Section("Congestion", lead, items)


def _flows(run: Run) -> pd.DataFrame:
    return queries.by_interface(run.everything)


def _dearest(view: View, found: pd.DataFrame) -> Table:
    run = view.run
    price_unit = f"{run.objective_unit} per {' or '.join(found.unit.unique())}"
    columns = [
        Column("Branch or interface", map(element_words, found.kind, found.label), "text"),
        Column("Congestion rent", found.rent, unit=run.objective_unit),
        Column("Binds in", found.share, "share", "of the scenarios"),
        Column("Shadow price when it binds", found.mean_price, unit=price_unit),
        Column("Highest shadow price", found.highest, unit=price_unit),
        Column("Scenario of the highest", found.scenario_id, "id"),
        *[Column("Lowest system load at which it binds", found.load_from, unit="MW")]
        * (run.space.n_points > 1),
    ]
    return Table("Congested branches and interfaces", "The highest rent comes first.", len(found), columns)


def _regimes(view: View, limits: pd.DataFrame) -> Iterator[Table]:
    run = view.run
    found, keys = view.own(run.once(transfers).regimes), run.once(transfers).leaders[view.variant]
    if len(found) < 2:
        return
    leaders = limits.set_index("key").loc[keys]
    names = list(map(element_words, leaders.kind, leaders.label))
    members = [
        " and ".join(name for bit, name in enumerate(names) if regime >> bit & 1) or "none of those limits"
        for regime in found.members
    ]
    columns = [
        Column("Congested", members, "text"),
        Column("Share", found.share, "share", "of the scenarios"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Mean congestion rent", found.rent, unit=f"{run.objective_unit}, of all limits"),
        *[Column("Lowest load", found.load_from, unit="MW"), Column("Highest load", found.load_to, unit="MW")]
        * (run.space.n_points > 1),
        Column("First scenario", found["first"], "id"),
    ]
    share = percent(leaders.rent.sum() / limits.rent.sum()) if limits.rent.sum() > 0 else "all"
    note = f"Scenarios grouped by the {counted(len(keys), 'limit')} with {share} of the congestion rent."
    yield Table("Regimes", note, len(found), columns)


def _interfaces(flows: pd.DataFrame) -> Table:
    columns = [
        Column("Interface", flows.name, "text"),
        Column("Mean", flows["mean"], unit="MW"),
        Column("Lowest", flows["min"], unit="MW"),
        Column("Highest", flows["max"], unit="MW"),
        Column("Lower limit", flows.limit_min, unit="MW"),
        Column("Upper limit", flows.limit_max, unit="MW"),
    ]
    note = "Over all solved scenarios. One without limits is only monitored."
    return Table("Interface flows", note, len(flows), columns)


def _others(view: View, title: str, found: pd.DataFrame) -> Table:
    unit = view.run.objective_unit
    columns = [
        Column("Limit", limits_in_words(found), "text"),
        Column("Saving if 1% looser", found.worth, unit=f"{unit}, mean"),
        Column("Scenarios in which it binds", found.n_scenarios, "count"),
        Column("Mean shadow price", found.mean_shadow_price, unit=f"{unit} for each unit"),
        Column("Highest shadow price", found.max_shadow_price, unit=f"{unit} for each unit"),
        Column("Unit", found.unit, "text"),
    ]
    return Table(title, "The largest saving comes first.", len(found), columns, folded=True)
