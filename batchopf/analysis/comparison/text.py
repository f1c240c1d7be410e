"""A comparison as one table of all variants, and then a screenful for each pair of them."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import pandas as pd

from batchopf.analysis.comparison import sections
from batchopf.analysis.comparison.differences import Comparison
from batchopf.analysis.comparison.variants import of_main_analysis, with_intact_once
from batchopf.analysis.display import columns, number, percent, situation, wrapped
from batchopf.analysis.reading.filters import FLOW_STATUSES
from batchopf.wording import counted


def describe_comparison(comparison: Comparison, name_a: str, name_b: str) -> str:
    parts = []
    if comparison.scenarios.empty:
        parts.append(
            wrapped(
                "No scenario of a has the operating point, contingency, analysis and site of one in b.", 0
            )
        )
    else:
        parts.append(_all_variants(comparison, name_a != name_b))
    for variant_a, variant_b in comparison.scenarios[["variant_a", "variant_b"]].drop_duplicates().to_numpy():
        pair = _of_variant(comparison, variant_b)
        lines = wrapped(f"a: {name_a}, variant {variant_a}", 0) + wrapped(
            f"b: {name_b}, variant {variant_b}", 0
        )
        parts.append([*lines, f"{counted(len(pair.scenarios), 'scenario')} matched. Changes are b less a."])
        matched = _told_apart(with_intact_once(pair.scenarios))
        if len(pair.capacity):
            parts += [sections.capacity(pair.capacity), sections.statuses(matched)]
            continue
        main = of_main_analysis(matched)
        parts += [
            sections.statuses(matched),
            *sections.violations(pair.violations, matched),
            sections.means(main, len(main) < len(matched)),
            sections.interfaces(pair.interfaces),
            sections.costs(main),
            sections.limits(main, pair.limits),
        ]
    parts.append(_unmatched("a", comparison.only_a) + _unmatched("b", comparison.only_b))
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _of_variant(comparison: Comparison, variant_b: str) -> Comparison:
    tables = {table.name: getattr(comparison, table.name) for table in fields(comparison)}
    return replace(
        comparison, **{n: t[t.variant_b == variant_b] for n, t in tables.items() if "variant_b" in t}
    )


def _all_variants(comparison: Comparison, two_runs: bool) -> list[str]:
    sides = comparison.variants
    names = (
        sides.side + ": " + sides.variant if two_runs or sides.variant.duplicated().any() else sides.variant
    )
    if len(comparison.capacity):
        return _all_capacities(comparison, names)
    has_flows = comparison.scenarios[["status_a", "status_b"]].isin(FLOW_STATUSES).any(axis=None)

    def count(value: Any) -> str:
        return "" if pd.isna(value) else f"{value:,.0f}"

    def change(value: Any) -> str:
        return "" if pd.isna(value) else number(round(value, 2), signed=True)

    figures = [
        ("cost $/h", sides.cost, number),
        ("change", sides.cost_change, change),
        ("shed MW", sides.shed_mw.round(4), number),
        *[("loading", sides.max_loading.round(5), percent)] * bool(has_flows),
        ("collapsed", sides.n_collapsed, count),
        ("violated", sides.n_exceeding, count),
        ("relaxed", sides.n_beyond_limits, count),
        ("failed", sides.n_failed, count),
    ]
    shown = [each for each in figures if each[1].fillna(0).any()] or figures[:1]
    cells = [[name, *(show(values[row]) for _, values, show in shown)] for row, name in names.items()]
    heading = ["Variant", *(title for title, *_ in shown)]
    notes = {
        "cost $/h": "cost is a weighted mean",
        "shed MW": "shed is a weighted mean, with load cut off",
        "loading": "loading is the worst",
    }
    counts = "counts leave out scenarios that only cut off load" * bool(
        {"violated", "relaxed"} & set(heading)
    )
    legend = "; ".join(filter(None, [*map(notes.get, heading), counts]))
    return columns(cells, "<" + ">" * len(shown), heading) + wrapped(legend)


def _all_capacities(comparison: Comparison, names: pd.Series) -> list[str]:
    rows, found = [], comparison.capacity
    for side, name in zip(comparison.variants.itertuples(), names, strict=True):
        own = found[found[f"variant_{side.side}"] == side.variant]
        for analysis, sites in own.groupby("analysis", sort=False):
            firm, gain = sites[f"firm_mw_{side.side}"], sites.change.round(1)
            changes = [f"{(gain > 0).sum():,}", f"{(gain < 0).sum():,}", number(gain.max(), signed=True)]
            label = name + f", {analysis}" * (found.analysis.nunique() > 1)
            rows.append([label, number(firm.max()), *changes * (side.side == "b")])
    return columns(rows, "<>>>>", ["Variant", "best firm MW", "sites gain", "lose", "most gained"])


def _told_apart(matched: pd.DataFrame) -> pd.DataFrame:
    """A scenario whose only violation is what its outage cut off is given a status of its own."""
    return matched.assign(
        status_a=matched.status_a.mask(matched.only_cut_off_a, "cut off"),
        status_b=matched.status_b.mask(matched.only_cut_off_b, "cut off"),
    )


def _unmatched(side: str, scenarios: pd.DataFrame) -> list[str]:
    if scenarios.empty:
        return []
    first = next(scenarios.itertuples())
    example = (
        f"{first.scenario_id} ({first.variant}, {first.contingency}, {situation(first)}, {first.analysis})"
    )
    return wrapped(f"Only in {side}: {counted(len(scenarios), 'scenario')}, such as {example}", 0)
