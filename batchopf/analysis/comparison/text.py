"""A comparison in a screenful for each pair of variants."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.comparison.differences import Comparison
from batchopf.analysis.display import columns, limit_name, number, situation
from batchopf.wording import counted, plain

_MOST_ROWS = 8
_NOISE = 1e-6  # of the cost, or in MW: what two solves of one scenario may differ by


def describe_comparison(comparison: Comparison, name_a: str, name_b: str) -> str:
    lines = []
    for (variant_a, variant_b), matched in comparison.scenarios.groupby(
        ["variant_a", "variant_b"], sort=False
    ):
        limits = comparison.limits[comparison.limits.variant_b == variant_b]
        lines += [plain(f"a: {name_a}, variant {variant_a}"), plain(f"b: {name_b}, variant {variant_b}")]
        lines += [f"{counted(len(matched), 'scenario')} matched. Changes are b less a.", ""]
        for section in (_means(matched), _statuses(matched), _costs(matched), _limits(matched, limits)):
            lines += [*section, ""] if section else []
    if comparison.scenarios.empty:
        lines.append("No scenario of a has the load level, time, sample and contingency of one in b.")
    for side, unmatched in (("a", comparison.only_a), ("b", comparison.only_b)):
        if len(unmatched):
            first = next(unmatched.itertuples())
            example = plain(f"{first.scenario_id} ({first.variant}, {first.contingency}, {situation(first)})")
            lines.append(f"Only in {side}: {counted(len(unmatched), 'scenario')}, such as {example}")
    return "\n".join(lines).rstrip()


def _means(matched: pd.DataFrame) -> list[str]:
    amounts = {
        "cost_change": ("generation cost", "$/h"),
        "penalty_cost_change": ("penalty", "$/h"),
        "shed_mw_change": ("load shed", "MW"),
        "losses_mw_change": ("losses", "MW"),
    }
    rows = [["", "weighted mean", "lowest", "highest", ""]]
    for column, (name, unit) in amounts.items():
        known = matched[matched[column].notna()]
        if known.weight.sum() > 0:
            mean = (known[column] * known.weight).sum() / known.weight.sum()
            figures = (mean, known[column].min(), known[column].max())
            rows.append([name, *(number(round(figure, 3), signed=True) for figure in figures), unit])
    return ["Changes", *columns(rows, "<>>><")] if len(rows) > 1 else []


def _statuses(matched: pd.DataFrame) -> list[str]:
    changed = matched[matched.status_a != matched.status_b]
    rows = []
    for (before, after), group in changed.groupby(["status_a", "status_b"]):
        first = next(group.itertuples())
        ids = f"ids {first.scenario_id_a} and {first.scenario_id_b}"
        example = f"such as {first.contingency}, {situation(first)} ({ids})"
        rows.append([f"{before} -> {after}", f"{len(group):,}", example])
    return [f"Status changed in {counted(len(changed), 'scenario')}", *columns(rows, "<><")]


def _costs(matched: pd.DataFrame) -> list[str]:
    changed = matched[matched.cost_change.abs() > _NOISE * matched.cost_a.abs().clip(lower=1)]
    largest = changed.sort_values("cost_change", key=abs, ascending=False, kind="stable").head(_MOST_ROWS)
    rows = [
        [
            *(str(row.scenario_id_a), str(row.scenario_id_b), row.contingency, situation(row)),
            *(number(row.cost_a), number(row.cost_b), number(row.cost_change, signed=True)),
            "relaxed" if "relaxed" in (row.status_a, row.status_b) else "",
        ]
        for row in largest.itertuples()
    ]
    heading = ["id a", "id b", "contingency", "point", "a ($/h)", "b ($/h)", "change", ""]
    table = columns([heading, *rows], ">><<>>><") if rows else []
    return [f"Cost changed in {counted(len(changed), 'scenario')}", *table]


def _limits(matched: pd.DataFrame, limits: pd.DataFrame) -> list[str]:
    rows = [
        [
            limit_name(row.kind, row.label),
            f"{row.n_scenarios_a:,}",
            f"{row.n_scenarios_b:,}",
            f"{row.change:+,}",
        ]
        for row in limits.head(_MOST_ROWS).itertuples()
    ]
    table = columns([["scenarios in which it binds", "a", "b", "change"], *rows], "<>>>") if rows else []
    if len(limits) > _MOST_ROWS:
        table.append(f"  and {counted(len(limits) - _MOST_ROWS, 'more limit')}")
    return [f"Binding set changed in {counted(matched.binding_set_changed.sum(), 'scenario')}", *table]
