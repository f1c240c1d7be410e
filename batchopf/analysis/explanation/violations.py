"""What a scenario violates: each limit beside its value intact and after redispatch, and load shed."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.display import (
    ABSENT,
    columns,
    limit_name,
    number,
    short_name,
    violation_remark,
    violation_value,
)
from batchopf.analysis.explanation.state import State, Subject
from batchopf.analysis.reading.causes import AT_BUSES, DISCONNECTED
from batchopf.analysis.reading.excess import BRANCH_KINDS, OVERLOAD_KINDS, VOLTAGE_KINDS, as_share

_MOST = 4
_NAMES = {"load_shed": "load not served", "surplus": "surplus", "reactive_support": "missing reactive power"}


def exceeded(subject: Subject) -> list[list[str]]:
    lists = [state.violations for state in subject.after if len(state.violations)]
    found = _worst_first(pd.concat(lists)) if lists else subject.asked.violations
    found = found[~found.kind.isin(AT_BUSES)]
    is_overload, is_voltage = found.kind.isin(OVERLOAD_KINDS), found.kind.isin(VOLTAGE_KINDS)
    groups = {
        "Overloads": is_overload,
        "Voltage violations": is_voltage,
        "Other limits exceeded": ~is_overload & ~is_voltage,
    }
    sections = []
    for title, wanted in groups.items():
        shown, rest = subject.first(list(found[wanted].itertuples()), _MOST)
        rows = [
            [
                *(short_name(row.kind, row.label), number(row.limit), subject.units[row.kind]),
                *(_value(subject, state, row) for state in subject.states),
            ]
            for row in shown
        ]
        sections.append(
            columns(rows, "<><>>>", [title, "limit", "", *(s.name for s in subject.states)]) + rest
        )
    return sections


def shortfalls(subject: Subject) -> list[list[str]]:
    """What was only cut off comes last, and once for both analyses."""
    sections = []
    for state in subject.after:
        found = state.violations[state.violations.kind.isin(AT_BUSES)]
        found = found.assign(real=found.cause != DISCONNECTED)
        found = found if state is subject.after[-1] else found[found.real]
        shown, rest = subject.first(
            list(found.sort_values(["real", "amount"], ascending=False).itertuples()), _MOST
        )
        is_one_kind = found.kind.nunique() == 1
        rows = [
            [
                row.label if is_one_kind else limit_name(row.kind, row.label),
                *(number(row.amount), subject.units[row.kind], violation_remark(row, state.row.status)),
            ]
            for row in shown
        ]
        title = " and ".join(name for kind, name in _NAMES.items() if (found.kind == kind).any()).capitalize()
        title += f" in the {state.name}" * bool(len(subject.after) > 1 and found.real.any())
        sections.append(columns(rows, "<><<", [title]) + rest)
    return sections


def after_contingencies(subject: Subject) -> list[str]:
    """What a secure dispatch could not keep."""
    state = subject.asked
    if not (state.is_intact and subject.space.dispatch == "secure"):
        return []
    found = state.listed("violations").dropna(subset="contingency")
    is_relief = found.kind.isin(AT_BUSES)
    relief = found[is_relief].groupby(["contingency", "kind"], as_index=False).amount.sum()
    entries = [
        (row, f"collapse: {_NAMES[row.kind]}", "", number(row.amount))
        for row in relief.sort_values("amount", ascending=False).itertuples()
    ] + [
        (
            row,
            short_name(row.kind, row.label),
            number(row.limit),
            violation_value(row.kind, row.value, row.limit),
        )
        for row in _worst_first(found[~is_relief]).itertuples()
    ]
    shown, rest = subject.first(entries, _MOST)
    rows = []
    for row, name, limit, value in shown:
        rows += [[name, value, limit, subject.units[row.kind]], [subject.after_label(row.contingency)]]
    return columns(rows, "<>><", ["Exceeded after a contingency", "value", "limit"]) + rest


def _worst_first(violations: pd.DataFrame) -> pd.DataFrame:
    """With one row for a branch's two ends, and for the two analyses."""
    rows = violations.assign(
        share=as_share(violations.amount.to_numpy(), violations.limit.fillna(1.0).to_numpy()),
        same=violations.kind.replace(*BRANCH_KINDS),
    )
    return rows.sort_values("share", ascending=False, kind="stable").drop_duplicates(
        ["same", "element", "contingency"]
    )


def _value(subject: Subject, state: State, limit: Any) -> str:
    """Of what `limit` bounds. Every loading is of that one rating, which may be an emergency one."""
    own, kind = state.violations, limit.kind
    own = own[
        own.kind.isin(BRANCH_KINDS if kind in BRANCH_KINDS else [kind]) & (own.element == limit.element)
    ]
    if len(own) and own.value.notna().all():
        value = own.value.iloc[own.amount.argmax()]
    elif len(own):  # format 1 stored only the excess
        return f"by {number(own.amount.max())}"
    elif kind in BRANCH_KINDS:
        value = _stored(state, "branches", "loading", limit.element - 1)
        value *= subject.space[state.id].case.branches.rate_a[limit.element - 1]
    elif kind in ("v_min", "v_max"):
        value = _stored(state, "buses", "vm", subject.case.bus_rows(np.array([limit.element]))[0])
    elif kind in OVERLOAD_KINDS:
        value = state.listed("interfaces").mw.get(limit.element - 1, np.nan)
    else:
        value = np.nan
    if pd.isna(value):  # an OPF does not limit the change in voltage, and so does not list it
        return ABSENT if kind in ("v_drop", "v_rise") else "within"
    return violation_value(kind, value, limit.limit)


def _stored(state: State, table: str, column: str, row: int) -> float:
    return state.elements[table][column].get(row, np.nan) if table in state.elements else np.nan
