"""The few things that matter most: what is wrong, where, under which contingency, and what fixes it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from batchopf.analysis.display import number, percent, violation_value
from batchopf.analysis.reading.causes import DISCONNECTED
from batchopf.analysis.reading.filters import POWER_FLOW
from batchopf.analysis.report.economics.transfers import merged_keys, transfers
from batchopf.analysis.report.opening import fixes
from batchopf.analysis.report.opening.drawing import drawings
from batchopf.analysis.report.opening.layout import buses_of, corridor
from batchopf.analysis.report.opening.overview import headlines
from batchopf.analysis.report.page.items import Finding, Findings, Section, in_pairs
from batchopf.analysis.report.page.words import VOLTAGE_WORDS, element_words, limit_words, when
from batchopf.analysis.report.reliability.capacity import capacity_findings, capacity_headlines
from batchopf.analysis.report.run import View
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import counted, listed

_MOST = 3  # of each sort
_MOST_IN_ALL = 7
_WORTH_A_WORD = 1e-3  # congestion rent, as a share of the cost
_SHORTFALLS = {
    "load_shed": "MW of load is shed",
    "surplus": "MW of generation has nowhere to go",
    "reactive_support": "MVAr of reactive support is needed",
}


def findings(view: View) -> Section:
    found, said = list(_failed(view)), list(headlines(view))
    if view.run.space.capacity:
        found, said = [*found, *capacity_findings(view)], [*capacity_headlines(view), *said]
    else:
        sorts = [list(sort(view)) for sort in (_collapses, _infeasible, _overloads, _voltages)]
        most = _MOST if sum(map(len, sorts)) <= _MOST_IN_ALL else _MOST - 1
        found += [finding for sort in sorts for finding in sort[:most]]
        found += _congestion(view, 1 if len(found) > _MOST else _MOST)
        found += _costliest(view)
    if not found and not said:
        return Section("Findings", "Nothing so far.", [])
    return Section("Findings", "", [Findings(found, said), *in_pairs(drawings(view, found))])


def _failed(view: View) -> Iterator[Finding]:
    if count := view.count("failed"):
        fix = "They have no results, and are in no mean on this page. Their messages are listed below."
        yield Finding(f"{counted(count, 'scenario')} failed", "", "", fix, "bad")


def _gave_way(view: View, scenario_id: int) -> pd.DataFrame:
    """The scenario's violations, with load shed first and then the largest."""
    stored = view.run.rows_of_violations([scenario_id])
    rows = stored[stored.cause != DISCONNECTED].sort_values("amount", ascending=False, kind="stable")
    return rows.sort_values("kind", key=lambda kinds: kinds != "load_shed", kind="stable")


def _independent(worst: pd.DataFrame) -> pd.DataFrame:
    """Without the contingencies at a point whose intact case is in the same trouble."""
    is_intact = worst.contingency == INTACT
    return worst[is_intact | ~worst.point.isin(worst.point[is_intact])]


def _spread_of(view: View, shortfalls: pd.DataFrame) -> tuple[str, tuple[int, ...]]:
    """Where they are in words, and the bus of the largest unless they are everywhere."""
    if len(shortfalls) > max((view.case.buses.pd != 0).sum() / 2, 3):
        return f"The whole system ({len(shortfalls):,} buses)", ()
    return listed(list(dict.fromkeys(shortfalls.label)), 2), tuple(shortfalls.element[:1])


def _collapses(view: View) -> Iterator[Finding]:
    for worst in _independent(view.own(view.run.collapsed)).head(_MOST).itertuples():
        relief = _gave_way(view, worst.scenario_id)
        where, buses = _spread_of(view, relief[relief.limit.isna()])
        fix = fixes.by_redispatch(view, worst)
        if worst.shed_for_limits_mw > 0:
            fix = f"Shedding {number(worst.shed_for_limits_mw)} MW restores a solution. {fix}"
        fix += fixes.contingency_by_variant(view, worst.contingency, "n_collapsed")
        what = f"Collapse: {worst.message.partition(';')[0]}".replace("Collapse: voltage", "Voltage")
        yield Finding(what, where, when(view, worst), fix, "bad", worst.scenario_id, buses)


def _infeasible(view: View) -> Iterator[Finding]:
    """The OPFs in which something had to give way, without repeats from one point to the next."""
    found: dict[tuple[str, str, int], Finding] = {}
    for worst in _independent(view.own(view.run.relaxed)).head(4 * _MOST).itertuples():
        rows = _gave_way(view, worst.scenario_id)
        if POWER_FLOW in view.run.space.analyses:  # whose own rows show what a dispatch does not secure
            rows = rows[rows.contingency.isna()].copy()
        if rows.empty:
            continue
        rows["contingency"] = rows.contingency.fillna(worst.contingency)
        first = next(rows.itertuples())
        if (key := (first.contingency, first.kind, first.element)) not in found:
            alike = rows[(rows.kind == first.kind) & (rows.contingency == first.contingency)]
            found[key] = _shortfall(view, worst, alike)
        if len(found) == _MOST:
            break
    return iter(found.values())


def _shortfall(view: View, worst: Any, rows: pd.DataFrame) -> Finding:
    first = next(rows.itertuples())
    if first.kind in _SHORTFALLS:
        what = f"{number(rows.amount.sum())} {_SHORTFALLS[first.kind]}"
        where, buses = _spread_of(view, rows)
    else:
        what = f"{number(first.amount)} {view.run.units[first.kind]} beyond a limit"
        where, buses = limit_words(first.kind, first.label), buses_of(view.case, first.kind, first.element)
    if first.contingency != worst.contingency:  # a secure dispatch, whose own row does not show it
        what, fix, buses = f"Not secure: {what}", fixes.of_insecurity(view, first.kind), ()
    else:
        fix = fixes.by_loosening(view, worst, first)
        fix += fixes.contingency_by_variant(view, worst.contingency, "n_beyond_limits")
    state, style = (
        worst._replace(contingency=first.contingency),
        "bad" if first.kind == "load_shed" else "warning",
    )
    return Finding(what, where, when(view, state), fix, style, worst.scenario_id, buses)


def _overloads(view: View) -> Iterator[Finding]:
    if not view.run.has_flows:
        return
    found = view.own(view.run.overloads).head(4 * _MOST)
    # Parallel circuits overload each other, which is one finding.
    corridors = [corridor(view.case, row) for row in found.itertuples()]
    for worst in found[~pd.Series(corridors, dtype=object).duplicated()].head(_MOST).itertuples():
        is_branch = worst.kind.startswith("flow")
        value, limit = violation_value(worst.kind, worst.value, worst.limit), number(worst.limit)
        what = f"Overload: {value} {'of' if is_branch else 'against'} {limit} {worst.unit}"
        fix = fixes.by_redispatch(view, worst) + fixes.element_by_variant(view, view.run.overloads, worst)
        intact = f"{worst.intact_loading:.0%}" if is_branch and pd.notna(worst.intact_loading) else ""
        where, buses = element_words(worst.kind, worst.label), buses_of(view.case, worst.kind, worst.element)
        yield Finding(what, where, _how_often(view, worst, intact), fix, "warning", worst.scenario_id, buses)


def _voltages(view: View) -> Iterator[Finding]:
    """One for each contingency, since neighbours sag together."""
    if not view.run.has_flows:
        return
    found = view.own(view.run.voltages)
    for worst in found.drop_duplicates("contingency").head(_MOST - 1).itertuples():
        value = violation_value(worst.kind, worst.value, worst.limit)
        what = f"{VOLTAGE_WORDS[worst.kind]}: {value} p.u. against {worst.limit:g}"
        where = listed(list(found.label[found.contingency == worst.contingency]), 1)
        fix = fixes.by_redispatch(view, worst) + fixes.element_by_variant(view, view.run.voltages, worst)
        intact = f"{worst.intact_value:.3f} p.u." if pd.notna(worst.intact_value) else ""
        yield Finding(
            what, where, _how_often(view, worst, intact), fix, "warning", worst.scenario_id, (worst.element,)
        )


def _how_often(view: View, worst: Any, intact: str) -> str:
    sentences = [
        when(view, worst),
        *[f"The worst of {worst.n_scenarios:,} scenarios"] * (worst.n_scenarios > 1),
    ]
    if intact and worst.contingency != INTACT:
        sentences.append(f"Intact: {intact.removesuffix('.')}")
    return ". ".join(sentences) + "."


def _congestion(view: View, most: int) -> Iterator[Finding]:
    run = view.run
    if view.has_penalty_prices and not run.prices_excess:
        return
    found, means = view.own(run.once(transfers).limits), view.own(run.means)
    size = abs((means.cost if run.minimises_cost else means.losses_mw).sum())
    found = found[(found.rent > _WORTH_A_WORD * size) & (found.rent > 0.1 * found.rent.max())].head(most)
    worst = {row.scenario_id: row for row in run.rows_of("scenarios", found.scenario_id).itertuples()}
    for limit in found.itertuples():
        what = f"Congestion: a mean rent of {number(limit.rent)} {run.objective_unit}"
        often = f"Binds in {percent(limit.share)} of the {run.priced_words}."
        dearest = when(view, worst[limit.scenario_id])
        if run.is_secure:
            own = view.own(run.limits)
            after = own.contingency[merged_keys(own.kind, own.element) == limit.key].fillna(INTACT).iloc[0]
            often += (
                " Mostly with the network intact."
                if after == INTACT
                else f" Mostly after {view.label(after)}."
            )
        elif limit.n_scenarios > 1 or run.has_outages:
            often += f" Dearest: {dearest[0].lower()}{dearest[1:]}."
        saving = f"{number(limit.expected_price)} {run.objective_unit}"
        fix = f"Each {limit.unit.split()[0]} more would save a mean of {saving}."
        fix += fixes.congestion_by_variant(view, limit)
        where, buses = element_words(limit.kind, limit.label), buses_of(view.case, limit.kind, limit.element)
        yield Finding(what, where, often, fix, "", limit.scenario_id, buses, "price_p")


def _costliest(view: View) -> Iterator[Finding]:
    run, found = view.run, view.own(view.run.contingencies)
    rises = found[f"max_{run.increase}"].where(found.n_relaxed == 0)
    if run.redispatches and not run.has_flows and rises.max() > 0:
        what = f"Costliest redispatch: {number(rises.max(), signed=True)} {run.objective_unit}"
        fix = "Nothing is needed: redispatch keeps every limit."
        yield Finding(what, "The whole system", f"After {found.label[rises.idxmax()]}", fix, "")
