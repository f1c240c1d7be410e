"""The limits that bind in a scenario, by what they are worth."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import columns, number, short_name, wrapped
from batchopf.analysis.explanation.state import Subject
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.reading.excess import BRANCH_KINDS
from batchopf.analysis.worth import worth
from batchopf.opf.kinds import KINDS
from batchopf.wording import listed

_MOST_OF_NETWORK, _MOST_OF_UNITS, _LEAST_CONGESTED = 4, 3, 3
_OF_UNITS = [kind.name for kind in KINDS if kind.element == "generator"]
_SAME = ["same", "element", "contingency"]


def limits(subject: Subject) -> list[str]:
    """The network's first: units at their limits are always many."""
    state = subject.after[-1]
    found = _by_worth(state.listed("bindings"))
    if state.is_flow and found.empty:
        return []
    before = found
    if subject.before and not subject.before.is_flow:
        before = _by_worth(subject.before.listed("bindings").query("contingency.isna()", engine="python"))
    found = found.assign(new=~_keys(found).isin(_keys(before)))
    title = "What limits it" if subject.space.capacity else "What binds"
    title += " in the OPF" * (len(subject.after) > 1)
    lines = _table(subject, title, found) or [title, "  nothing"]
    freed = before[~_keys(before).isin(_keys(found)) & ~before.kind.isin(_OF_UNITS)]
    if names := list(map(short_name, freed.kind, freed.label)):
        lines += wrapped(f"no longer binding: {listed(names, len(names) if subject.in_full else 2)}")
    return lines


def imposed(subject: Subject) -> list[str]:
    """The limits after this contingency that hold a secure dispatch."""
    if subject.space.dispatch != "secure" or subject.before is None:
        return []
    found = subject.before.listed("bindings")
    found = _by_worth(found[found.contingency == subject.asked.row.contingency])
    return _table(
        subject, "How this contingency limits the dispatch", found.assign(contingency=None, new=False)
    )


def _keys(rows: pd.DataFrame) -> pd.Index:
    return pd.MultiIndex.from_frame(rows[_SAME].fillna(""))


def _by_worth(bindings: pd.DataFrame) -> pd.DataFrame:
    """A branch's two ends are one rating, and their prices add up."""
    rows = bindings.assign(same=bindings.kind.replace(*BRANCH_KINDS))
    price = rows.groupby(_SAME, dropna=False).shadow_price.transform("sum")
    rows = rows.assign(shadow_price=price, worth=worth(rows.limit, price)).drop_duplicates(_SAME)
    return rows.sort_values(["worth", "shadow_price"], ascending=False, kind="stable")


def _table(subject: Subject, title: str, found: pd.DataFrame) -> list[str]:
    if found.empty:
        return []
    rows, of_units = [], found.kind.isin(_OF_UNITS)
    for group, most, noun in (
        (~of_units, _MOST_OF_NETWORK, "the network"),
        (of_units, _MOST_OF_UNITS, "units"),
    ):
        entries = list(found[group].itertuples())
        best = subject.first(entries, most)[0]
        # Congestion is what a planner can act on, so it is shown even where it is worth little.
        congested = [row for row in entries if row.kind in TRANSFER_KINDS or row.same == "collapse"][
            :_LEAST_CONGESTED
        ]
        shown = [*best, *(row for row in congested if row.Index not in {each.Index for each in best})]
        rest = len(entries) - len(shown)
        for row in shown:
            figures = [
                number(row.limit),
                subject.units[row.kind],
                number(row.shadow_price),
                number(row.worth),
            ]
            rows.append([short_name(row.kind, row.label), *figures, "new" * row.new])
            rows += [[subject.after_label(row.contingency)]] if isinstance(row.contingency, str) else []
        rows += [[f"and {rest:,} more of {noun} (--all lists them)"]] if rest else []
    unit, name = (
        ("MW gained", "gain") if subject.space.capacity else (f"{subject.objective_unit} saved", "price")
    )
    legend = wrapped(f"{name}: {unit} per unit of the limit; worth: for 1% of the limit")
    return columns(rows, "<><>><", [title, "limit", "", name, "worth"]) + legend
