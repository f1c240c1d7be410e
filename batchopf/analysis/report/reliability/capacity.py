"""How much each site or transfer can take, and what sets that."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from batchopf.analysis.display import number, situation
from batchopf.analysis.queries.capacity.sites import ranked_sites
from batchopf.analysis.reading.filters import OPF, POWER_FLOW
from batchopf.analysis.reading.streaming import fold
from batchopf.analysis.report.opening.layout import buses_of
from batchopf.analysis.report.page.charts import BLUE, bar_chart
from batchopf.analysis.report.page.items import Column, Finding, Headline, Item, Section, Table, if_any
from batchopf.analysis.report.page.words import limit_words, when
from batchopf.analysis.report.run import Run, View
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.limit_labels import limit_label
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.wording import counted, plain

WAYS = {POWER_FLOW: "without redispatch", OPF: "with redispatch"}
_MOST_BARS, _MOST_FINDINGS = 20, 3
_SITE_FIXES = {
    "max_mw": "Raise max_mw in [capacity] to find the network's own limit.",
    "supply": "More room in the units that balance it.",
    "collapse": "Reactive support near the site, or a stronger connection.",
    "cut_off": "A second connection to the site.",
}


def _sites(run: Run) -> pd.DataFrame:
    return ranked_sites(run.everything)


def _by_analysis(view: View) -> Iterator[tuple[str, pd.DataFrame]]:
    for analysis, sites in view.own(view.run.once(_sites)).groupby("analysis", sort=False):
        yield WAYS[str(analysis)], sites


def _name(site: Any) -> str:
    if pd.isna(site.site):
        return "the transfer"
    return f"bus {site.site}" + (f" ({site.name})" if isinstance(site.name, str) else "")


def _limit(view: View, site: Any) -> str | None:
    if pd.isna(site.kind):
        return None
    if KINDS[KIND_CODES[site.kind]].element == "site":
        return site.limit
    return limit_words(
        site.kind, limit_label(view.case, view.run.space.options, KIND_CODES[site.kind], site.element)
    )


def capacity_headlines(view: View) -> Iterator[Headline]:
    for way, sites in _by_analysis(view):
        firm = sites.dropna(subset="firm_mw")
        for best in firm.head(1).itertuples():
            opening = f"{way.capitalize()}, {plain(_name(best), 80)} can take {number(best.firm_mw)} MW."
            rest, median = "", number(firm.firm_mw.median())
            if len(firm) > 1:
                rest = f"That is the most of {len(sites):,} sites, whose median is {median} MW."
            yield Headline(opening, rest, "good" if best.firm_mw > 0 else "warning")
        if already := sites.already_there.sum():
            among = f"{already:,} of {sites.n_scenarios.sum():,} scenarios"
            opening = f"{way.capitalize()}, {among} break limits with nothing added."
            rest = "They are left out of the firm MW, which hold only once those violations are fixed."
            if lower := (sites.next_mw < sites.firm_mw.fillna(float("inf")) - 0.05).sum():
                rest += f" In them, {counted(lower, 'site')} would meet a further limit sooner."
            yield Headline(opening, rest, "warning")


def capacity_findings(view: View) -> Iterator[Finding]:
    for way, sites in _by_analysis(view):
        for site in sites.dropna(subset=["firm_mw", "kind"]).head(_MOST_FINDINGS).itertuples():
            fix = _SITE_FIXES.get(site.kind)
            if fix is None:
                step, unit = (
                    (0.001, "0.001 p.u.") if (unit := view.run.units[site.kind]) == "p.u." else (1, unit)
                )
                gain = number(step * site.gain)
                fix = f"Loosening that limit adds {gain} MW for each {unit}, until another is met."
            buses = buses_of(view.case, site.kind, site.element) or (
                () if pd.isna(site.site) else (site.site,)
            )
            what, limit = f"{number(site.firm_mw)} MW at {_name(site)}, {way}", _limit(view, site) or ""
            what = what.replace(" at the transfer", " of transfer", pd.isna(site.site))
            yield Finding(
                what, limit[:1].upper() + limit[1:], when(view, site), fix, "", int(site.scenario_id), buses
            )


def capacity(view: View) -> Section:
    items: list[Item] = []
    for way, sites in _by_analysis(view):
        if len(best := sites.dropna(subset="firm_mw").head(_MOST_BARS)) > 1:
            names, title = map(_name, best.itertuples()), f"The best sites, {way}"
            marks = ("firm", "network intact", best.intact_mw) if view.run.has_outages else None
            items.append(bar_chart(title, "", names, best.firm_mw, "Capacity (MW)", BLUE, marks))
        items.append(_table(view, way, sites))
        if len(sites) > 1:
            items.append(_bottlenecks(view, way, sites))
    if view.own(view.run.once(_sites)).already_there.any():
        items.append(_already_there(view))
    lead = (
        "Firm capacity is the most that keeps every limit, at every point and after every contingency. "
        "Each site is studied alone, so their MW do not add up."
    )
    return Section("Capacity", lead * bool(items), items)


def _table(view: View, way: str, sites: pd.DataFrame) -> Table:
    run, rows = view.run, list(sites.head(view.run.most_rows).itertuples())
    columns = [
        Column("Site", map(_name, rows), "text"),
        Column("Firm", sites.firm_mw, unit="MW"),
        *if_any(
            *(
                [Column("Change from base", sites.added_by_variant_mw, "change", "MW")]
                if view.variant != BASE_VARIANT
                else []
            ),
            *[Column("Network intact", sites.intact_mw, unit="MW")] * run.has_outages,
            *(
                Column(f"In {share}% of the time", sites.get(f"mw_{share}", []), unit="MW")
                for share in (99, 95)
            ),
        ),
        *[Column("Firm while connected", sites.connected_mw, unit="MW")]
        * bool((sites.connected_mw > sites.firm_mw).any()),
        Column("Limited by", [_limit(view, site) for site in rows], "text"),
    ]
    if run.has_outages:
        columns.append(Column("Contingency", sites.contingency.map(view.label, "ignore"), "text"))
    if run.space.n_points > 1:
        columns.append(
            Column(
                "Operating point", [None if pd.isna(each.point) else situation(each) for each in rows], "text"
            )
        )
    columns += if_any(
        Column("Beyond limits with nothing added", sites.already_there, "count", "scenarios"),
        Column("Next limit in those", sites.next_mw, unit="MW"),
        Column("Failed", sites.n_failed, "count", "scenarios"),
    )
    return Table(f"Capacity {way}", "", len(sites), [*columns, Column("Scenario", sites.scenario_id, "id")])


def _bottlenecks(view: View, way: str, sites: pd.DataFrame) -> Table:
    named = sites.assign(words=[_limit(view, site) for site in sites.itertuples()])
    found = named.groupby("words").firm_mw.agg(["size", "min", "max"]).sort_values("size", ascending=False)
    columns = [
        Column("Limit", found.index, "text"),
        Column("Sites that it limits", found["size"], "count"),
        Column("Their lowest firm capacity", found["min"], unit="MW"),
        Column("Their highest", found["max"], unit="MW"),
    ]
    return Table(f"What limits the sites, {way}", "", len(found), columns)


def _broken(run: Run) -> pd.DataFrame:
    keys = ["variant", "analysis", "contingency"]
    pieces = run.everything.scenarios(*keys, "status", "capacity_mw", "message")
    broken = (rows[rows.capacity_mw.isna() & (rows.status != "failed")] for rows in pieces)
    how = {"n": ("message", "size"), "message": ("message", "first"), "scenario_id": ("scenario_id", "first")}
    return fold(broken, keys, **how).sort_values("n", ascending=False, kind="stable")


def _already_there(view: View) -> Table:
    found = view.own(view.run.once(_broken))
    columns = [
        Column("Contingency", map(view.label, found.contingency), "text"),
        Column("Analysis", found.analysis.map(WAYS), "text"),
        Column("Scenarios", found.n, "count"),
        Column("First scenario", found.scenario_id, "id"),
        Column("What is wrong in it", found.message, "text"),
    ]
    return Table(
        "Beyond limits with nothing added", "These are left out of the firm MW.", len(found), columns
    )


def capacity_by_variant(run: Run) -> pd.DataFrame:
    """A row for each variant and analysis, the highest mean over the sites first."""
    found = run.once(_sites).groupby(["analysis", "variant"], sort=False, as_index=False)
    ranked = found.agg(
        best=("firm_mw", "max"),
        mean=("firm_mw", "mean"),
        change=("added_by_variant_mw", "mean"),
        already_there=("already_there", "sum"),
    )
    return ranked.sort_values(
        ["analysis", "already_there", "mean"], ascending=[True, True, False], ignore_index=True
    )
