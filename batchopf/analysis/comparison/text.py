"""A comparison in a screenful for each pair of variants."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.comparison.differences import Comparison
from batchopf.analysis.display import columns, limit_name, number, situation
from batchopf.wording import counted, plain

_MOST_ROWS = 8
_NOISE = 1e-6  # of the cost, or in MW: what two solves of one scenario may differ by
_ONLY_IF_CHANGED = {f"{name}_change" for name in ("disconnected_mw", "lost_generation_mw", "curtailed_mw")}
_LONGEST_LABEL = 40


def describe_comparison(comparison: Comparison, name_a: str, name_b: str) -> str:
    lines = []
    for (variant_a, variant_b), matched in _told_apart(comparison.scenarios).groupby(
        ["variant_a", "variant_b"], sort=False
    ):
        limits = comparison.limits[comparison.limits.variant_b == variant_b]
        lines += [plain(f"a: {name_a}, variant {variant_a}"), plain(f"b: {name_b}, variant {variant_b}")]
        lines += [f"{counted(len(matched), 'scenario')} matched. Changes are b less a.", ""]
        flows = _interfaces(comparison.interfaces[comparison.interfaces.variant_b == variant_b])
        for section in (
            _means(matched),
            flows,
            _statuses(matched),
            _costs(matched),
            _limits(matched, limits),
        ):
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
        "shed_for_limits_mw_change": ("load shed to keep limits", "MW"),
        "disconnected_mw_change": ("load cut off by outages", "MW"),
        "lost_generation_mw_change": ("generation lost", "MW"),
        "curtailed_mw_change": ("curtailed", "MW"),
        "congestion_rent_change": ("congestion rent, within limits", "$/h"),
        "losses_mw_change": ("losses", "MW"),
    }
    rows = [["", "weighted mean", "lowest", "highest", ""]]
    beyond = matched.beyond_limits_a | matched.beyond_limits_b
    matched = matched.assign(congestion_rent_change=matched.congestion_rent_change.mask(beyond))
    for column, (name, unit) in amounts.items():
        known = matched[matched[column].notna()]
        if known.weight.sum() > 0 and (column not in _ONLY_IF_CHANGED or known[column].round(3).any()):
            mean = (known[column] * known.weight).sum() / known.weight.sum()
            figures = (mean, known[column].min(), known[column].max())
            rows.append([name, *(number(round(figure, 3), signed=True) for figure in figures), unit])
    return ["Changes", *columns(rows, "<>>><")] if len(rows) > 1 else []


def _interfaces(flows: pd.DataFrame) -> list[str]:
    rows = [
        [row.name, number(row.mw_a), number(row.mw_b), number(round(row.change, 3), signed=True)]
        for row in flows.itertuples()
    ]
    return ["Interfaces", *columns([["weighted mean MW", "a", "b", "change"], *rows], "<>>>")] if rows else []


def _told_apart(matched: pd.DataFrame) -> pd.DataFrame:
    """A scenario that is relaxed only for what its outage cut off is given a status of its own."""
    statuses = {
        status: matched[status].mask(
            (matched[status] == "relaxed") & ~matched[f"beyond_limits_{side}"], "cut off"
        )
        for side, status in (("a", "status_a"), ("b", "status_b"))
    }
    return matched.assign(**statuses)


def _statuses(matched: pd.DataFrame) -> list[str]:
    changed = matched[matched.status_a != matched.status_b]
    rows = []
    for (before, after), group in changed.groupby(["status_a", "status_b"]):
        first = next(group.itertuples())
        ids = f"ids {first.scenario_id_a} and {first.scenario_id_b}"
        example = f"such as {plain(first.label, _LONGEST_LABEL)}, {situation(first)} ({ids})"
        rows.append([f"{before} -> {after}", f"{len(group):,}", example])
    return [f"Status changed in {counted(len(changed), 'scenario')}", *columns(rows, "<><")]


def _costs(matched: pd.DataFrame) -> list[str]:
    changed = matched[matched.cost_change.abs() > _NOISE * matched.cost_a.abs().clip(lower=1)]
    largest = changed.sort_values("cost_change", key=abs, ascending=False, kind="stable").head(_MOST_ROWS)
    rows = [
        [
            *(
                str(row.scenario_id_a),
                str(row.scenario_id_b),
                plain(row.label, _LONGEST_LABEL),
                situation(row),
            ),
            *(number(row.cost_a), number(row.cost_b), number(row.cost_change, signed=True)),
            next((each for each in ("relaxed", "cut off") if each in (row.status_a, row.status_b)), ""),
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
