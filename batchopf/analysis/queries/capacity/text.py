"""The ranking of a capacity study, as `show` and the end of a run print it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.analysis.display import ABSENT, columns, number, situation, wrapped
from batchopf.analysis.queries.capacity.caveats import ranking_caveats, variant_caveats
from batchopf.analysis.queries.capacity.sites import ranked_sites
from batchopf.analysis.reading.selection import Selection
from batchopf.opf.kinds import KIND_CODES, KINDS, units_by_kind
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.space import ScenarioSpace
from batchopf.wording import counted, plain

_TITLES = {"load": "New load", "generation": "New generation", "transfer": "Further transfer"}
_ANALYSES = {"opf": "with redispatch", "powerflow": "with no operator action"}
_FIGURES = {
    "firm_mw": "firm",
    "added_by_variant_mw": "vs base",
    "mw_99": "99%",
    "mw_95": "95%",
    "intact_mw": "intact",
    "connected_mw": "if connected",
    "next_mw": "next",
}


def capacity_lines(selection: Selection, top: int = 10) -> list[str]:
    sites, space, lines = ranked_sites(selection), selection.store.space(), list[str]()
    assert space.capacity is not None
    for (variant, analysis), ranked in sites.groupby(["variant", "analysis"], sort=False):
        title = f"{_TITLES[space.capacity.kind]} in MW, {_ANALYSES[str(analysis)]}"
        title += f", variant {plain(variant)}" * (len(space.variants) > 1)
        title += f": the best {top} of {len(ranked):,} sites" * (len(ranked) > top)
        lines += [""] * bool(lines) + [*wrapped(title, 0), *_table(space, ranked.head(top))]
        if count := (ranked.kind == "cut_off").sum():
            lines += _note(f"an outage cuts off {counted(count, 'site')}, which makes firm_mw 0")
        lines += [line for note in ranking_caveats(ranked) for line in _note(note)]
    return lines + [line for note in variant_caveats(sites) for line in _note(note)]


def _note(words: str) -> list[str]:
    return wrapped(f"{words[0].upper()}{words[1:]}.", 0)


def _table(space: ScenarioSpace, sites: pd.DataFrame) -> list[str]:
    shown = [name for name in _FIGURES if name in sites and _adds_something(sites, name)]
    rows = []
    for site in sites.itertuples():
        rows.append([_site(site), *(_mw(getattr(site, name)) for name in shown)])
        if pd.notna(site.firm_mw):
            rows.append([_cause(space, site)])
        elif pd.notna(site.next_limit):
            rows.append(
                [f"next: {site.next_limit}; {space.contingency_label(site.next_contingency, site.variant)}"]
            )
    return columns(rows, "<" + ">" * len(shown), ["", *(_FIGURES[name] for name in shown)])


def _adds_something(sites: pd.DataFrame, name: str) -> bool:
    if name == "connected_mw":
        return bool((sites.kind == "cut_off").any())
    if name in ("mw_99", "mw_95"):
        return bool((sites.mw_95 > sites.firm_mw).any())
    return name == "firm_mw" or bool(sites[name].fillna(0).any())


def _mw(value: float) -> str:
    return ABSENT if pd.isna(value) else f"{round(value, 1) + 0.0:,.1f}"


def _site(site: Any) -> str:
    if pd.isna(site.site):
        return "transfer"
    return f"bus {site.site}" + ("" if pd.isna(site.name) else f" {site.name}")


def _cause(space: ScenarioSpace, site: Any) -> str:
    outage = space.contingency_label(site.contingency, site.variant)
    when = INTACT if site.contingency == INTACT else f"after {outage}"
    when += f", {situation(site)}" * (space.n_points > 1)
    if pd.isna(site.kind):
        return when
    kind = KINDS[KIND_CODES[site.kind]]
    if kind.element == "site":
        return f"{when}: {site.limit}"
    unit = units_by_kind(space.options.flow_limit)[kind.name]
    gain, unit = (site.gain / 100, "0.01 p.u.") if unit == "p.u." else (site.gain, unit)
    return f"{when}: {site.limit}, {number(gain)} MW per {unit}"
