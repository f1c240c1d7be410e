"""What fixes a finding, as far as the run's own results show it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.analysis.display import number
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.reading.caveats import is_thinned
from batchopf.analysis.report.economics.transfers import transfers
from batchopf.analysis.report.opening.layout import corridor
from batchopf.analysis.report.page.words import limit_words
from batchopf.analysis.report.reliability.violations import redispatched
from batchopf.analysis.report.run import View
from batchopf.analysis.worth import worth
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.wording import plain, some_of

_SLACK = 1e-4  # by which an OPF's value may pass a limit that it keeps
_UPGRADES = {
    **dict.fromkeys(["v_min", "v_drop"], "Reactive support near the bus, such as a capacitor. "),
    **dict.fromkeys(["v_max", "v_rise"], "Reactive absorption near the bus, such as a reactor. "),
    **dict.fromkeys(["interface_min", "interface_max"], "Less transfer across it. "),
}


def by_redispatch(view: View, worst: Any) -> str:
    """For a power flow's violation or collapse, from the OPF of the same contingency."""
    run, kind = view.run, getattr(worst, "kind", "")
    upgrade = _UPGRADES.get(kind, "")
    if kind.startswith("flow"):
        upgrade = f"A rating of {number(worst.value)} {worst.unit} would carry it. "
    if worst.contingency == INTACT or not run.redispatches:
        is_pair = run.space.locate(worst.scenario_id).contingency >= run.space.contingencies.first_pair
        is_secured = run.is_secure and not (run.space.sequential and is_pair)
        return upgrade + of_insecurity(view, kind) * is_secured
    opf = next(redispatched(view, pd.Series([worst.scenario_id])).itertuples())
    if not opf.keeps_limits:
        return f"{upgrade}With redispatch: {opf.outcome}."
    if (held := _still_beyond(view, worst, opf.opf_id)) is not None:
        return f"{upgrade}The OPF does not enforce this limit{held}."
    return f"Redispatch removes it{opf.rise}{_moves(view, worst.scenario_id, opf.opf_id)}."


def _still_beyond(view: View, worst: Any, opf_id: int) -> str | None:
    """A study may monitor what its OPF does not keep: a deviation, a narrower range, or an interface."""
    run, kind = view.run, getattr(worst, "kind", "")
    if not kind or kind.startswith("flow"):
        return None
    table, key, column = (
        ("buses", "bus", "vm") if kind.startswith("v_") else ("interfaces", "interface", "mw")
    )
    if table not in run.store.manifest.tables:
        return ", or its results were not stored"
    rows = run.rows_of(table, [opf_id], [key, column])
    for value in rows[column][rows[key] == worst.element]:
        measured = {"v_drop": worst.intact_value - value, "v_rise": value - worst.intact_value}.get(
            kind, value
        )
        excess = (worst.limit - measured) if kind.endswith("_min") else (measured - worst.limit)
        return None if excess <= _SLACK else f", and leaves it at {number(value)} {run.units[kind]}"
    return ", or its results were not stored"


def _moves(view: View, flow_id: int, opf_id: int) -> str:
    """The units that move most each way."""
    run = view.run
    if "generators" not in run.store.manifest.tables or is_thinned(run.store):
        return ""
    rows = run.rows_of("generators", [flow_id, opf_id], ["scenario_id", "generator", "pg"])
    outputs = rows.pivot(index="generator", columns="scenario_id", values="pg")
    change = outputs[opf_id] - outputs[flow_id]
    moves = [
        f"gen {unit} at bus {view.case.generators.bus[unit - 1]} {change[unit]:+,.0f} MW"
        for unit in dict.fromkeys((change.idxmin(), change.idxmax()))
        if abs(change[unit]) >= 1
    ]
    return f". The largest moves: {', '.join(moves)}" if moves else ""


def by_loosening(view: View, worst: Any, gave_way: Any) -> str:
    """For an OPF in which something gave way, from its shadow prices."""
    run = view.run
    if gave_way.kind == "surplus":
        return 'Units cannot go below their Pmin. Try commitment = "economic", which may stop some.'
    if gave_way.kind == "reactive_support":
        return (
            f"A shunt {'capacitor' if gave_way.injection_mvar > 0 else 'reactor'} there, of about that size."
        )
    if gave_way.kind != "load_shed":
        return f"A limit of {number(gave_way.value)} {run.units[gave_way.kind]} would be kept."
    limits = run.rows_of("bindings", [worst.scenario_id]).replace({"kind": {"flow_to": "flow_from"}})
    limits = limits.groupby(["kind", "label"], as_index=False).agg({"limit": "first", "shadow_price": "sum"})
    # Where load is shed, shadow prices are multiples of the price of shedding.
    limits["mw"] = limits.shadow_price / run.space.options.shed_price
    limits["worth"] = worth(limits.limit, limits.mw)
    supply = limits.kind.isin(["p_max", "redispatch_max"]) & (limits.mw > 0.5)
    # Where the units are short, voltage limits bind too, but only for the few MW of losses that they cost.
    transfer = limits[limits.kind.isin(TRANSFER_KINDS) & (limits.mw > 0.05)]
    other = limits[~limits.kind.str.startswith(("p_", "redispatch")) & (limits.worth > 0.01)]
    other = other[other.worth > 0.1 * limits.worth[supply].sum()]
    for best in (transfer if len(transfer) else other).nlargest(1, "worth").itertuples():
        unit = run.units[best.kind]
        step, gain = ("0.001 p.u.", best.mw / 1000) if unit == "p.u." else (unit.split()[0], best.mw)
        what = limit_words(best.kind, best.label)
        return f"Loosen the {what}: each {step} serves about {gain:,.1f} MW more, until another limit binds."
    if supply.any():
        limit = "redispatch limit" if (limits.kind[supply] == "redispatch_max").any() else "Pmax"
        return f"More generation: the units that could serve it are at their {limit}."
    return "More supply at these buses. No one limit accounts for it."


def of_insecurity(view: View, kind: str) -> str:
    soft = view.run.space.soft_after_contingency
    if (soft.flow and kind.startswith("flow")) or (soft.voltage and kind.startswith("v_")):
        return "Avoiding it by dispatch would cost more than the price that the study puts on it."
    return "No dispatch was found that avoids it."


def contingency_by_variant(view: View, contingency: str, count: str) -> str:
    found = view.run.expected if contingency == INTACT else view.run.contingencies
    found = found if contingency == INTACT else found[found.contingency == contingency]
    return _gone_in(view, set(found.variant[found[count] + found.n_failed == 0]))


def element_by_variant(view: View, found: pd.DataFrame, worst: Any) -> str:
    same = found[(found.element == worst.element) & (found.label == worst.label)]
    totals = view.run.expected.set_index("variant")
    unsolved = totals.index[(totals.n_failed > 0) | (totals.n_collapsed > totals.n_collapsed[view.variant])]
    return _gone_in(view, set(view.run.space.variants) - {*same.variant, *unsolved})


def _gone_in(view: View, variants: set[str]) -> str:
    names = [f"“{plain(name, 60)}”" for name in view.run.space.variants if name in variants - {view.variant}]
    if not names or not view.run.store.complete:
        return ""
    return f" It does not arise in {some_of(names, 3)}."


def congestion_by_variant(view: View, limit: Any) -> str:
    run = view.run
    if view.variant != BASE_VARIANT or not run.store.complete:
        return ""
    found = run.once(transfers)
    # A second circuit takes its share of the rent, so circuits between the same buses count together.
    corridors = [corridor(run.space.variants[row.variant], row) for row in found.limits.itertuples()]
    own = corridor(view.case, limit)
    rents = found.limits[[each == own for each in corridors]].groupby("variant").rent.sum()
    rents = rents.reindex(found.regimes.variant.unique(), fill_value=0.0)
    if rents.min() > 0.5 * limit.rent:
        return ""
    least = f"{number(rents.min())} {run.objective_unit}"
    return f" In “{plain(rents.idxmin(), 60)}” the rent there falls to {least}."
