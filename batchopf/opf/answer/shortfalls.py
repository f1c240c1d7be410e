"""What had to give at the buses, and all that gave way in a sentence."""

from __future__ import annotations

from typing import Any

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.answer.outcome import DISCONNECTED, LIMITS, NO_CAUSE, Violations
from batchopf.opf.answer.outcomes import Listed
from batchopf.opf.kinds import KIND_CODES, KINDS, units_by_kind
from batchopf.opf.problem.topology import Topology
from batchopf.wording import counted
from newtonopf import NEGLIGIBLE, Values

LOAD_SHED, SURPLUS, _SUPPORT = (KIND_CODES[name] for name in ("load_shed", "surplus", "reactive_support"))
_PLURALS = {"bus": "buses", "branch": "branches"}
SURPLUS_WORDS = "of surplus"


def bus_shortfalls(case: Case, topology: Topology, values: Values, is_solved: Bools) -> Listed[Violations]:
    """Load shed, surplus and reactive support. All that a dead bus asks for counts as one of them."""
    shape, is_dead = topology.bus_on.shape, topology.bus_on & ~topology.bus_live
    elastics = values.elastics[: shape[0]].reshape(*shape, 4)
    is_short = (elastics > NEGLIGIBLE).view(np.uint32)[..., 0] != 0  # a bus's four flags at once
    rows, buses = np.divmod(np.flatnonzero((is_short | is_dead) & is_solved[:, None]), shape[1])
    used = elastics[rows, buses]
    return shortfalls_at(case, topology, rows, buses, np.where(used > NEGLIGIBLE, used * case.base_mva, 0.0))


def shortfalls_at(
    case: Case, topology: Topology, rows: Ints, buses: Ints, used: Floats
) -> Listed[Violations]:
    """`used` has, for each of these buses, the MW shed and spilt and the MVAr supplied and absorbed."""
    shape, is_dead = topology.bus_on.shape, ~topology.bus_live[rows, buses]
    pd, qd = (np.broadcast_to(column, shape)[rows, buses] for column in (case.buses.pd, case.buses.qd))
    shed, surplus, supplied, absorbed = used.T
    load = np.maximum(pd, 0.0)
    shed, surplus = np.where(is_dead, load, np.minimum(shed, load)), np.where(is_dead, load - pd, surplus)
    shed_q = np.divide(shed * qd, load, out=np.zeros_like(shed), where=load > 0)
    support = np.where(is_dead, qd * (load == 0), supplied - absorbed)
    none = np.zeros_like(shed)
    amount = np.concatenate((shed, surplus, np.abs(support)))
    listed = np.flatnonzero(amount)
    which, at = np.divmod(listed, max(len(shed), 1))
    kind, absent = np.array([LOAD_SHED, SURPLUS, _SUPPORT])[which], np.full(len(listed), np.nan)
    return rows[at], Violations(
        kind=kind,
        element=case.buses.number[buses[at]],
        amount=amount[listed],
        injection_mw=np.concatenate((shed, -surplus, none))[listed],
        injection_mvar=np.concatenate((shed_q, none, support))[listed],
        value=absent,
        limit=absent,
        cause=np.where(is_dead[at], DISCONNECTED, np.where(kind == LOAD_SHED, LIMITS, NO_CAUSE)),
    )


def with_shortfalls(
    exceeded: Listed[Violations], shortfalls: Listed[Violations], count: int
) -> tuple[Listed[Violations], dict[str, Any]]:
    """The two as one list, and each scenario's totals of the shortfalls."""
    rows, short = shortfalls
    is_shed = short.kind == LOAD_SHED
    parts = {"all": True, "shed": is_shed, "surplus": short.kind == SURPLUS}
    parts["disconnected"] = is_shed & (short.cause == DISCONNECTED)
    totals = {name: np.bincount(rows, short.amount * part, count) for name, part in parts.items()}
    rows = np.concatenate((exceeded[0], rows))
    order = np.argsort(rows, kind="stable")
    joined = Violations._make(np.concatenate(pair)[order] for pair in zip(exceeded[1], short, strict=True))
    return (rows[order], joined), totals


def describe(violations: Listed[Violations], topology: Topology, flow_limit: str) -> dict[int, str]:
    """For each row of the batch that has something to say."""
    rows, entries = violations
    groups: dict[int, dict[tuple[int, str], list[float]]] = {}
    columns = rows, entries.kind, entries.amount, entries.cause, entries.injection_mvar
    for row, kind, amount, cause, mvar in zip(*(column.tolist() for column in columns), strict=True):
        groups.setdefault(row, {}).setdefault((kind, _words(kind, cause, mvar)), []).append(amount)
    units = units_by_kind(flow_limit)
    parts = {
        row: [_clause(*key, amounts, units) for key, amounts in kinds.items()]
        for row, kinds in groups.items()
    }
    is_dead = topology.bus_on & ~topology.bus_live
    dead = np.bincount(np.flatnonzero(is_dead) // is_dead.shape[1])
    for row in np.flatnonzero(dead).tolist():
        parts.setdefault(row, []).append(f"{counted(dead[row], 'bus has', 'buses have')} no supply")
    return {row: "; ".join(clauses) for row, clauses in parts.items()}


def _words(kind: int, cause: int, mvar: float) -> str:
    if kind == LOAD_SHED:
        return "of load disconnected" if cause == DISCONNECTED else "of load shed"
    if kind == SURPLUS:
        return "of fixed injection disconnected" if cause == DISCONNECTED else SURPLUS_WORDS
    if kind != _SUPPORT:
        return ""
    if cause == DISCONNECTED:
        return "of reactive load disconnected"
    return f"of reactive support missing, to {'supply' if mvar > 0 else 'absorb'},"


def _clause(code: int, words: str, amounts: list[float], units: dict[str, str]) -> str:
    kind = KINDS[code]
    where = counted(len(amounts), kind.element, _PLURALS.get(kind.element, ""))
    if words:
        return f"{_figure(sum(amounts))} {units[kind.name]} {words} at {where}"
    return f"{kind.name} exceeded by up to {_figure(max(amounts))} {units[kind.name]} at {where}"


def _figure(value: float) -> str:
    return f"{value:,.1f}" if value >= 10 else f"{value:.3g}"
