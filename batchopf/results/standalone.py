"""A solved scenario as a plain case, whose ordinary OPF has the same solution and objective.

What a case file cannot say is said in its terms: a control's setting becomes a fixed value, a redispatch
band becomes P limits, and what had to give becomes a priced unit or a wider limit.
"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, REFERENCE_BUS, Case, CostCurve, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.options import OpfOptions
from batchopf.opf.outcome import Details, Violations
from batchopf.opf.topology import Topology, Wiring
from batchopf.study.edits import TableName, with_columns, with_values

_LOAD_BUS, _GENERATOR_BUS = 1, 2
_AT_SET_POINT = 1e-6  # p.u.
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
_SHED, _SURPLUS, _SUPPORT = (KIND_CODES[kind] for kind in ("load_shed", "surplus", "reactive_support"))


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
    case = _with_state(_widened(case, details.violations), details, wiring)
    return _with_slack_units(case, details, options.shed_price)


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
    regulates = units.in_service & (buses.kind[wiring.unit_bus] != _LOAD_BUS)
    has_room = np.minimum(units.q_max - qg, qg - units.q_min) > _AT_SET_POINT * case.base_mva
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
    kind = np.where(case.buses.kind == REFERENCE_BUS, _GENERATOR_BUS, case.buses.kind)
    kind[references], kind[~topology.bus_live] = REFERENCE_BUS, ISOLATED_BUS
    case = with_columns(case, "buses", kind=kind)
    case = with_columns(case, "generators", in_service=topology.unit_live)
    case = with_columns(case, "branches", in_service=topology.branch_live)
    return with_columns(case, "dc_lines", in_service=topology.dc_live)


def _with_state(case: Case, details: Details, wiring: Wiring) -> Case:
    buses, units, branches = details.buses, details.generators, details.branches
    vm = np.where(buses.vm > 0, buses.vm, case.buses.vm)
    case = with_columns(case, "buses", vm=vm, va=buses.va, bs=buses.bs)
    case = with_columns(case, "generators", pg=units.pg, qg=units.qg, vg=vm[wiring.unit_bus])
    case = with_columns(case, "branches", tap=branches.tap, shift=branches.shift)
    return with_columns(case, "dc_lines", pf=details.dc_lines.pf)


def _widened(case: Case, violations: Violations) -> Case:
    """Each exceeded limit moves out to where the solution is."""
    original = case
    for code, element, amount in zip(violations.kind, violations.element, violations.amount, strict=True):
        kind = KINDS[code]
        if kind.element not in _TABLES or code in (_SHED, _SURPLUS, _SUPPORT):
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


def _with_slack_units(case: Case, details: Details, price: float) -> Case:
    """Fixing the amounts would leave one feasible point, which other solvers fail to find.

    So each stays free at the shed price, less what it cost here: at the solution it adds nothing.
    """
    violations, free = details.violations, CostCurve()
    for code, bus, amount, _, mvar in zip(*(column.tolist() for column in violations), strict=True):
        if code not in (_SHED, _SURPLUS, _SUPPORT):
            continue
        row = case.bus_rows(np.array([bus]))
        if case.buses.kind[row[0]] == ISOLATED_BUS:
            continue
        most = 2 * amount + case.base_mva
        if code == _SHED:  # the whole load becomes a dispatchable one
            pd, qd = float(case.buses.pd[row[0]]), float(case.buses.qd[row[0]])
            case = with_values(case, "buses", row, pd=0.0, qd=0.0)
            costs = CostCurve((price * (pd - amount), price)), free
            values = {
                "pg": amount - pd,
                "qg": mvar - qd,
                "p_min": -pd,
                "q_min": min(-qd, 0),
                "q_max": max(-qd, 0),
            }
        elif code == _SURPLUS:
            costs, values = (CostCurve((-price * amount, -price)), free), {"pg": -amount, "p_min": -most}
        else:
            costs = free, CostCurve((-price * amount, float(np.copysign(price, mvar))))
            values = {"qg": mvar, "q_max": most} if mvar > 0 else {"qg": mvar, "q_min": -most}
        case = _with_unit(case, row, KINDS[code].name, *costs, **values)
    return case


def _with_unit(
    case: Case, bus_row: Ints, name: str, p_cost: CostCurve, q_cost: CostCurve, **values: Any
) -> Case:
    units = case.generators
    values |= {
        "bus": case.buses.number[bus_row],
        "vg": case.buses.vm[bus_row],
        "in_service": True,
        "name": name,
    }
    columns: dict[str, Any] = {
        field.name: np.append(getattr(units, field.name), values.get(field.name, 0.0))
        for field in fields(units)
        if not field.name.endswith("_cost")
    }
    free = (CostCurve(),) * len(units.bus)
    columns["p_cost"] = (*(units.p_cost or free), p_cost)
    if units.q_cost or q_cost.coefficients:
        columns["q_cost"] = (*(units.q_cost or free), q_cost)
    return replace(case, generators=replace(units, **columns))
