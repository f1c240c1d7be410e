"""The parts of the text on one pair of variants."""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.analysis.comparison.variants import weighted_mean
from batchopf.analysis.comparison.violations import CHANGES, before_redispatch
from batchopf.analysis.display import (
    ABSENT,
    POINT_COLUMNS,
    columns,
    limit_name,
    number,
    short_name,
    situation,
    violation_value,
    wrapped,
)
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.reading.excess import BRANCH_KINDS
from batchopf.analysis.reading.filters import OPF
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import counted, plain

_MOST_ROWS, _MOST_VIOLATIONS, _MOST_SITES = 5, 4, 10
_NOISE = 1e-6  # of the cost, or in MW: what two solves of one scenario may differ by
_ALWAYS = ("cost", "losses_mw")
_LONGEST_LABEL = 120


def statuses(matched: pd.DataFrame) -> list[str]:
    changed, place = matched[matched.status_a != matched.status_b], _Place(matched)
    lines = [f"Status changed in {counted(len(changed), 'scenario')}"]
    for (before, after), group in changed.groupby(["status_a", "status_b"]):
        first = next(group.itertuples())
        example = f"such as {place(first, first.label)} {_ids(first)}"
        lines += wrapped(f"{before} -> {after}: {len(group):,}, {example}")
    return lines


def violations(changes: pd.DataFrame, matched: pd.DataFrame) -> list[list[str]]:
    """Each limit once, where it changed most."""
    changes, place = before_redispatch(changes, matched), _Place(matched)
    if changes.empty:
        return []
    counts = ", ".join(f"{(changes.change == name).sum():,} {name}" for name in CHANGES)
    parts = [wrapped(f"Violations{' before redispatch' * place.has_both}: {counts}", 0)]
    changes = changes.assign(same=changes.kind.replace(*BRANCH_KINDS))
    for change in CHANGES[:3]:
        own = changes[changes.change == change]
        same = ["same", "element"]
        worst = own.assign(n=own.groupby(same, dropna=False).change.transform("size")).drop_duplicates(same)
        rows = []
        for row in worst.head(_MOST_VIOLATIONS).itertuples():
            name = row.label if pd.isna(row.element) else short_name(row.kind, row.label)
            rows.append([name, f"{row.n:,}", _value(row, "a"), _value(row, "b")])
            after = "" if row.contingency == INTACT else "after "
            rows.append([f"{after}{place(row, row.contingency_label)} {_ids(row)}"])
        parts.append(columns(rows, "<>>>", [change.capitalize(), "scenarios", "a", "b"]))
        parts[-1] += _more(len(worst) - _MOST_VIOLATIONS, "limit")
    return parts


def means(matched: pd.DataFrame, of_opf_alone: bool) -> list[str]:
    amounts = {
        "cost": ("generation cost", "$/h"),
        "security_cost": ("cost of security", "$/h"),
        "penalty_cost": ("penalty", "$/h"),
        "shed_for_limits_mw": ("load shed to keep limits", "MW"),
        "disconnected_mw": ("load cut off by outages", "MW"),
        "lost_generation_mw": ("generation lost", "MW"),
        "curtailed_mw": ("curtailed", "MW"),
        "congestion_rent": ("congestion rent, within limits", "$/h"),
        "losses_mw": ("losses", "MW"),
    }
    beyond = matched.beyond_limits_a | matched.beyond_limits_b
    matched, rows = matched.assign(congestion_rent_change=matched.congestion_rent_change.mask(beyond)), []
    for amount, (name, unit) in amounts.items():
        change, mean = matched[f"{amount}_change"], weighted_mean(matched, f"{amount}_change")
        if not pd.isna(mean) and (amount in _ALWAYS or change.round(3).any()):
            figures = (mean, change.min(), change.max())
            rows.append([name, *(number(round(figure, 3), signed=True) for figure in figures), unit])
    title = "Changes after redispatch" if of_opf_alone else "Changes"
    return columns(rows, "<>>><", [title, "weighted mean", "lowest", "highest"])


def interfaces(flows: pd.DataFrame) -> list[str]:
    rows = [
        [row.name, number(row.mw_a), number(row.mw_b), number(round(row.change, 3), signed=True)]
        for row in flows.itertuples()
    ]
    return columns(rows, "<>>>", ["Interfaces, weighted mean MW", "a", "b", "change"])


def costs(matched: pd.DataFrame) -> list[str]:
    """What a power flow costs is mostly the accident of which units respond, and is left out."""
    is_opf = (matched.analysis == OPF) | (matched.contingency == INTACT)
    place, matched = _Place(matched), matched[is_opf & matched.cost_change.notna()]
    if matched.empty:
        return []
    changed = matched[matched.cost_change.abs() > _NOISE * matched.cost_a.abs().clip(lower=1)]
    largest = changed.sort_values("cost_change", key=abs, ascending=False, kind="stable").head(_MOST_ROWS)
    rows = []
    for row in largest.itertuples():
        shed = next((s for s in ("relaxed", "cut off") if s in (row.status_a, row.status_b)), "")
        figures = (
            f"{row.scenario_id_a}, {row.scenario_id_b}",
            number(row.cost_a),
            number(row.cost_change, True),
        )
        rows.append([place(row, row.label), *figures, shed])
    title = f"Cost changed in {counted(len(changed), 'scenario')}"
    return columns(rows, "<>>><", [title, "ids", "a ($/h)", "change"]) or [title]


def limits(matched: pd.DataFrame, changes: pd.DataFrame) -> list[str]:
    """Those of the network first: any change moves many units on and off their limits."""
    if matched.binding_set_changed.isna().all():
        return []
    changes = changes.sort_values("kind", key=lambda kind: ~kind.isin(TRANSFER_KINDS), kind="stable")
    rows = [
        [
            limit_name(row.kind, row.label, row.contingency),
            *(f"{row.n_scenarios_a:,}", f"{row.n_scenarios_b:,}", f"{row.change:+,}"),
        ]
        for row in changes.head(_MOST_ROWS).itertuples()
    ]
    table = columns(rows, "<>>>", ["  scenarios in which it binds", "a", "b", "change"])
    title = f"Binding set changed in {counted(matched.binding_set_changed.sum(), 'scenario')}"
    return [title, *table, *_more(len(changes) - _MOST_ROWS, "limit")]


def capacity(changes: pd.DataFrame) -> list[str]:
    changed = changes[(changes.change.abs() >= 0.05) | (changes.firm_mw_a.isna() != changes.firm_mw_b.isna())]
    rows = []
    for row in changed.sort_values("change", key=abs, ascending=False).head(_MOST_SITES).itertuples():
        site = (
            "the transfer"
            if pd.isna(row.site)
            else f"bus {row.site:.0f}" + f" ({row.name})" * pd.notna(row.name)
        )
        site += f", {row.analysis}" * (changes.analysis.nunique() > 1)
        firm = (ABSENT if pd.isna(mw) else f"{mw:,.1f}" for mw in (row.firm_mw_a, row.firm_mw_b))
        rows.append([site, *firm, "" if pd.isna(row.change) else f"{row.change:+,.1f}"])
        after = "intact" if row.contingency_b == INTACT else f"after {row.contingency_b}"
        rows += [[f"now set by {row.limit_b}, {after}"]] if isinstance(row.limit_b, str) else []
    lines = columns(rows, "<>>>", ["Firm capacity (MW)", "a", "b", "change"]) or [
        "Firm capacity is unchanged"
    ]
    lines += _more(len(changed) - _MOST_SITES, "site")
    left_a, left_b = changes.already_there_a.sum(), changes.already_there_b.sum()
    if left_a or left_b:
        left = f"{counted(left_a, 'scenario')} of a and {left_b:,} of b"
        note = f"Left out, as they break limits with nothing added: {left}."
        lines += wrapped(note + " So the two figures cover different scenarios." * bool(left_a != left_b))
    return lines


class _Place:
    """Words for a scenario, with its point and site only where the comparison has several."""

    def __init__(self, matched: pd.DataFrame) -> None:
        self._has_points = (matched[POINT_COLUMNS].nunique() > 1).any()
        self.has_both = matched.analysis.nunique() > 1

    def __call__(self, row: Any, label: str) -> str:
        site = "" if pd.isna(row.site) else f", site {row.site:.0f}"
        return plain(label, _LONGEST_LABEL) + (f", {situation(row)}" if self._has_points else "") + site


def _ids(row: Any) -> str:
    return f"(ids {row.scenario_id_a}, {row.scenario_id_b})"


def _value(row: Any, side: str) -> str:
    amount, value, limit = (getattr(row, f"{name}_{side}") for name in ("amount", "value", "limit"))
    if pd.isna(amount):
        return "none"
    return f"{number(amount)} {row.unit}" if pd.isna(value) else violation_value(row.kind, value, limit)


def _more(count: int, noun: str) -> list[str]:
    return [f"  and {counted(count, f'more {noun}')}"] if count > 0 else []
