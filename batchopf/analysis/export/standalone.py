"""A solved scenario as a plain case, whose ordinary OPF has the same solution and objective.

What a case file cannot say is said in its terms: a control's setting becomes a fixed value, a redispatch
band becomes P limits, and what had to give becomes an extra unit or a wider limit.
"""

from __future__ import annotations

import numpy as np

from batchopf.analysis.export.proxy_units import SLACK_KINDS, dc_terminals, slack_units, with_proxy_units
from batchopf.cases.model import (
    GENERATOR_BUS,
    ISOLATED_BUS,
    LOAD_BUS,
    REFERENCE_BUS,
    Bools,
    Case,
    CostCurve,
    Floats,
)
from batchopf.opf.answer.outcome import Details, Violations
from batchopf.opf.kinds import KINDS
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.study.edits.edit import TableName, with_columns, with_values

AT_SET_POINT = 1e-6  # p.u.
_TABLES: dict[str, TableName] = {
    "bus": "buses",
    "generator": "generators",
    "branch": "branches",
    "dc_line": "dc_lines",
}
_WIDENED_COLUMNS = {
    "flow_from": ["rate_a"],
    "flow_to": ["rate_a"],
    "redispatch_min": ["p_min"],
    "redispatch_max": ["p_max"],
    "capability_min": ["qc1_min", "qc2_min"],
    "capability_max": ["qc1_max", "qc2_max"],
}


def standalone_case(
    case: Case, options: OpfOptions, details: Details | None, band: tuple[Floats, Floats] | None
) -> Case:
    """Without `details`, as for a failed scenario, the controls keep the case's settings."""
    wiring = Wiring(case)
    topology = wiring.topology(case)
    case = _with_p_limits(case, options, wiring, topology, band)
    if options.flow_limit == "none":
        case = with_columns(case, "branches", rate_a=np.full(len(case.branches.r), np.inf))
    if details is not None and "reactive" not in options.controls:
        case = _with_set_points(case, details, wiring)
    if options.objective == "losses":
        case = _with_cost_of_losses(case, topology, details)
    case = _with_islands(case, wiring, topology)
    if details is None:
        return case
    case = with_state(_widened(case, details.violations), details, wiring)
    held = holds_dispatch(details)
    if held:
        case = _with_held_dispatch(case, wiring.balancing_units(case, topology))
    proxies = [*dc_terminals(case, details), *slack_units(case, details, options.shed_price, held)]
    return with_proxy_units(case, proxies)


def holds_dispatch(details: Details) -> bool:
    """Whether the solution rests on more than a case file can price: it can only price load shed."""
    binding = {KINDS[code].element for code in details.bindings.kind}
    return not binding <= _TABLES.keys() or any(
        KINDS[code].name != "load_shed" for code in details.violations.kind
    )


def _with_held_dispatch(case: Case, balances: Bools) -> Case:
    """No unit can make the cost lower than it was. Those that balance can still rise."""
    units = case.generators
    is_load = units.is_dispatchable_load()
    p_max = np.where(balances | is_load, np.maximum(units.p_max, units.pg), units.pg)
    case = with_columns(case, "generators", p_min=units.pg, p_max=p_max)
    qg = units.qg[is_load]  # a load's Q limit sets its power factor
    return with_values(case, "generators", is_load, q_min=np.minimum(qg, 0), q_max=np.maximum(qg, 0))


def _with_p_limits(
    case: Case, options: OpfOptions, wiring: Wiring, topology: Topology, band: tuple[Floats, Floats] | None
) -> Case:
    units = case.generators
    low, high = units.p_min, units.p_max
    if band is not None:
        low, high = (np.clip(end, low, high) for end in band)
    if "active" not in options.controls:
        balances = wiring.balancing_units(case, topology)
        low, high = (np.where(balances, end, units.pg) for end in (low, high))
        case = with_columns(case, "dc_lines", p_min=case.dc_lines.pf, p_max=case.dc_lines.pf)
    return with_columns(case, "generators", p_min=low, p_max=high)


def _with_set_points(case: Case, details: Details, wiring: Wiring) -> Case:
    """Each unit holds its voltage where it still did, and otherwise its Q."""
    units, buses, vm, qg = case.generators, case.buses, details.buses.vm, details.generators.qg
    regulates = units.in_service & (buses.kind[wiring.unit_bus] != LOAD_BUS)
    has_room = np.minimum(units.q_max - qg, qg - units.q_min) > AT_SET_POINT * case.base_mva
    holds = np.isin(np.arange(len(vm)), wiring.unit_bus[regulates & has_room]) & (vm > 0)
    fixed = ~holds[wiring.unit_bus] & ~units.is_dispatchable_load()
    case = with_values(case, "buses", holds, v_min=vm[holds], v_max=vm[holds])
    return with_values(case, "generators", fixed, q_min=qg[fixed], q_max=qg[fixed])


def _with_cost_of_losses(case: Case, topology: Topology, details: Details | None) -> Case:
    """1 $/MWh for every unit, less the load served, so that the cost is the losses."""
    served = case.buses.pd[topology.bus_live].sum()
    if details is not None:
        served = details.buses.pd.sum() - details.violations.injection_mw.sum()
    curves = [CostCurve((0.0, 1.0))] * len(topology.unit_live)
    curves[int(np.argmax(topology.unit_live))] = CostCurve((-float(served), 1.0))
    case = with_columns(case, "dc_lines", cost=None)
    return with_columns(case, "generators", p_cost=tuple(curves), q_cost=None)


def _with_islands(case: Case, wiring: Wiring, topology: Topology) -> Case:
    """Buses without supply are isolated, and each other island has one reference bus."""
    candidates = np.r_[
        wiring.unit_bus[wiring.balancing_units(case, topology)], np.flatnonzero(topology.bus_live)
    ]
    references = candidates[np.unique(topology.island[candidates], return_index=True)[1]]
    kind = np.where(case.buses.kind == REFERENCE_BUS, GENERATOR_BUS, case.buses.kind)
    kind[references], kind[~topology.bus_live] = REFERENCE_BUS, ISOLATED_BUS
    case = with_columns(case, "buses", kind=kind)
    case = with_columns(case, "generators", in_service=topology.unit_live)
    case = with_columns(case, "branches", in_service=topology.branch_live)
    return with_columns(case, "dc_lines", in_service=topology.dc_live)


def with_state(case: Case, details: Details, wiring: Wiring) -> Case:
    buses, units, branches = details.buses, details.generators, details.branches
    vm = np.where(buses.vm > 0, buses.vm, case.buses.vm)
    case = with_columns(case, "buses", vm=vm, va=buses.va, bs=buses.bs)
    case = with_columns(case, "generators", pg=units.pg, qg=units.qg, vg=vm[wiring.unit_bus])
    return with_columns(case, "branches", tap=branches.tap, shift=branches.shift)


def _widened(case: Case, violations: Violations) -> Case:
    """Each exceeded limit moves out to where the solution is."""
    original = case
    for code, element, amount in zip(violations.kind, violations.element, violations.amount, strict=True):
        kind = KINDS[code]
        if kind.element not in _TABLES or code in SLACK_KINDS:
            continue
        table = _TABLES[kind.element]
        row = case.bus_rows(np.array([element])) if table == "buses" else np.array([element - 1])
        side = -1 if kind.name.endswith("_min") else 1
        for column in _WIDENED_COLUMNS.get(kind.name, [kind.name.removeprefix("dc_")]):
            now, before = (getattr(getattr(each, table), column)[row] for each in (case, original))
            case = with_values(
                case, table, row, **{column: side * np.maximum(side * now, side * before + amount)}
            )
    return case
