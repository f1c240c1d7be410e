"""A run's findings in a few lines, which `batchopf run` ends with."""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.display import (
    columns,
    number,
    percent,
    short_name,
    situation,
    violation_value,
    wrapped,
)
from batchopf.analysis.queries.totals import status_marks
from batchopf.analysis.queries.worst import SEVERE_COLUMNS, most_severe, worst_scenarios
from batchopf.analysis.reading.filters import POWER_FLOW
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, reduce_pieces
from batchopf.analysis.summary.economics import economic_lines
from batchopf.store.store import Store
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.wording import counted, plain

_MOST, _MOST_VARIANTS = 3, 10
_NOTABLE = 0.01  # of a rating, or p.u.: an OPF leaves much at a limit, which any outage takes just past it
_LONGEST = 160


def closing_lines(store: Store) -> list[str]:
    selection, space = Selection(store), store.space()
    if space.capacity:
        from batchopf.analysis.queries.capacity.text import capacity_lines

        return capacity_lines(selection)
    base = selection.among(variant=BASE_VARIANT) if len(space.variants) > 1 else selection
    lines = _security(base) if space.dispatch == "secure" else []
    if POWER_FLOW in space.analyses or space.dispatch == "case":
        flows = base.of_one_analysis(POWER_FLOW)
        # A collapsed scenario holds a state on the edge of collapse, which would crowd out the rest.
        violated = flows.among(status="violated")
        lines += _power_flows(flows) + _overloads(violated) + _voltages(violated)
    if space.solves_opf:
        lines += _relaxed(base)
    if space.dispatch == "optimal" and POWER_FLOW not in space.analyses:
        lines += economic_lines(base)
    if len(space.variants) > 1:
        lines = _variants(selection) + ["In the base variant:"] * bool(lines) + lines
    return lines


def _variants(selection: Selection) -> list[str]:
    counts = {"n_collapsed": "collapsed", "n_exceeding": "violated", "n_beyond_limits": "relaxed"}

    def marked(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[(rows.contingency != INTACT) | (rows.analysis == selection.store.space().analyses[0])]
        return rows.assign(**status_marks(rows.status, rows.beyond_limits))

    pieces = selection.scenarios("variant", "contingency", "analysis", "status", "beyond_limits")
    totals = fold(map(marked, pieces), ["variant"], **{name: (name, "sum") for name in counts})
    shown = [name for name in counts if totals[name].any()]
    rows = [[row.variant, *(f"{getattr(row, name):,}" for name in shown)] for row in totals.itertuples()]
    if not shown:
        return ["`batchopf compare` sets the variants side by side."]
    lines = columns(
        rows[:_MOST_VARIANTS], "<>>>", ["Scenarios beyond limits", *map(counts.__getitem__, shown)]
    )
    return lines + [f"  and {len(rows) - _MOST_VARIANTS:,} more (`batchopf compare` has all)"] * (
        len(rows) > _MOST_VARIANTS
    )


def _security(selection: Selection) -> list[str]:
    intact, lines = selection.among(contingency=INTACT), []
    totals = queries.expected(intact)
    for row in totals.dropna(subset="security_cost").itertuples():
        plain_cost = row.cost - row.security_cost
        share = f" ({percent(row.security_cost / plain_cost)})" if plain_cost > 0 <= row.security_cost else ""
        mean = ", on average" * (selection.store.space().n_points > 1)
        cost = f"{row.security_cost:z,.2f} $/h{share} over the plain OPF{mean}"
        insecure = f"; not every limit is kept at {counted(row.n_beyond_limits, 'point')}"
        lines += wrapped(f"Cost of security: {cost}{insecure * bool(row.n_beyond_limits)}", 0)
    held = queries.limits(intact).dropna(subset="contingency")
    if len(held):
        penalties = " (penalties included)" * bool(totals.n_beyond_limits.any())
        lines.append(f"The costliest limits after a contingency{penalties}:")
    for row in held.nlargest(_MOST, "worth").itertuples():
        after = selection.store.space().contingency_label(row.contingency, row.variant)
        lines += wrapped(f"{short_name(row.kind, row.label)}: 1% more is worth {number(row.worth)} $/h")
        lines += wrapped(f"after {plain(after, _LONGEST)}", 4)
    return lines


def _power_flows(flows: Selection) -> list[str]:
    counts = pd.Series(0, ["only_cut_off", "exceeding", "notable", "collapsed", "intact"])

    def worst(rows: pd.DataFrame) -> pd.DataFrame:
        return most_severe(rows, _MOST)

    def counted_in(rows: pd.DataFrame) -> pd.DataFrame:
        collapsed, beyond, intact = rows.status == "collapsed", rows.beyond_limits, rows.contingency == INTACT
        exceeding = beyond & ~collapsed & ~intact
        marks = (
            rows.only_cut_off,
            exceeding,
            exceeding & (rows.added_excess > _NOTABLE),
            collapsed,
            beyond & intact,
        )
        counts[:] += [mark.sum() for mark in marks]
        return worst(rows[collapsed])

    names = *SEVERE_COLUMNS, "status", "message", "only_cut_off", "added_excess"
    pieces = flows.among(status=["violated", "collapsed"]).scenarios(*names)
    collapsed, lines = reduce_pieces(map(counted_in, pieces), worst), []
    if counts.intact:
        lines.append(f"Beyond limits before any outage: {counted(counts.intact, 'intact scenario')}")
    if counts.only_cut_off:
        lines.append(f"Violated only for load that the outage itself cuts off: {counts.only_cut_off:,}")
    if counts.exceeding:
        more = " more than the intact case" * bool(counts.intact)
        notable = f"{counts.notable:,} of them by over 1% or 0.01 p.u.{more}"
        lines += wrapped(f"Beyond a limit: {counted(counts.exceeding, 'power flow')}, {notable}", 0)
    if counts.collapsed:
        lines.append(f"Collapsed: {counted(counts.collapsed, 'power flow')}. The worst:")
    return lines + _scenarios(flows, collapsed)


def _overloads(violated: Selection) -> list[str]:
    found = queries.overloads(violated)
    n_branches = int(found.kind.str.startswith("flow").sum())
    what = [counted(n_branches, "branch", "branches")] * (n_branches > 0)
    what += [counted(len(found) - n_branches, "interface")] * (n_branches < len(found))
    lines = [f"Overloads with no operator action: {' and '.join(what)}. The worst:"] * bool(what)
    for row in found.head(_MOST).itertuples():
        value = violation_value(row.kind, row.value, row.limit)
        verb = "of" if row.kind.startswith("flow") else "against"
        lines += wrapped(f"{short_name(row.kind, row.label)}: {value} {verb} {number(row.limit)} {row.unit}")
        lines += _when(violated, row, row.contingency_label)
    return lines


def _voltages(violated: Selection) -> list[str]:
    found = queries.voltage_violations(violated)
    what = counted(len(found), "bus", "buses")
    lines = [f"Voltage violations with no operator action: {what}. The worst:"] * bool(len(found))
    for row in found.head(_MOST).itertuples():
        value = violation_value(row.kind, row.value, row.limit)
        lines += wrapped(f"{short_name(row.kind, row.label)}: {value} against {row.limit:g} p.u.")
        lines += _when(violated, row, row.contingency_label)
    return lines


def _relaxed(selection: Selection) -> list[str]:
    worst, counts = worst_scenarios(selection, _MOST)
    space, lines = selection.store.space(), []
    if counts.only_cut_off:
        lines.append(f"Relaxed only for load that the outage itself cuts off: {counts.only_cut_off:,}")
    if counts.left_stranded:
        lines.append(
            f"Relaxed only for a stranded unit, which format 1 leaves running: {counts.left_stranded:,}"
        )
    if counts.beyond_limits:
        what = "Not even redispatch keeps" if len(space.analyses) > 1 else "Could not keep"
        lines += wrapped(f"{what} every limit: {counted(counts.beyond_limits, 'scenario')}. The worst:", 0)
    return lines + _scenarios(selection, worst)


def _scenarios(selection: Selection, rows: pd.DataFrame) -> list[str]:
    lines = []
    for row in rows.itertuples():
        label = selection.store.space().contingency_label(row.contingency, row.variant)
        lines += wrapped(f"scenario {row.scenario_id}, {_place(selection, row, label)}")
        lines += wrapped(plain(row.message, 2 * _LONGEST), 4)
    return lines


def _when(selection: Selection, row: Any, label: str) -> list[str]:
    after = "" if row.contingency == INTACT else "after "
    return wrapped(f"scenario {row.scenario_id}, {after}{_place(selection, row, label)}", 4)


def _place(selection: Selection, row: Any, label: str) -> str:
    point = f", {situation(row)}" * (selection.store.space().n_points > 1)
    return plain(label + point, _LONGEST)
