"""Turn solved power flows into outcomes, in engineering units."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import REFERENCE_BUS, Floats, Ints
from batchopf.opf.answer.costing import Costs
from batchopf.opf.answer.outcome import (
    NO_CAUSE,
    Bindings,
    BranchResults,
    BusResults,
    DcLineResults,
    Details,
    GeneratorResults,
    InterfaceResults,
    Violations,
)
from batchopf.opf.answer.outcomes import Outcomes, blank_summary
from batchopf.opf.answer.shortfalls import with_shortfalls
from batchopf.study.batches import rows_of_batch
from batchopf.sweep.near_limits import NEAR_LOADING, far_from_limits, keep_named
from batchopf.sweep.powerflow.answer.limits import Limits, exceeded, interface_flows
from batchopf.sweep.powerflow.answer.messages import messages
from batchopf.sweep.powerflow.flows import Flows
from newtonopf.powerflow.scanning import is_outside, largest_products


def read_outcomes(flows: Flows, costs: Costs, near_limits: bool) -> Outcomes:
    case, topology, count = flows.posed.case, flows.posed.topology, flows.posed.count
    limits, shortfalls, none = exceeded(flows), flows.shortfalls(), np.empty(0, np.int64)
    (rows, violations), totals = with_shortfalls((limits.row, _violations(flows, limits)), shortfalls, count)
    rating, largest_flow = case.branches.rate_a, flows.solutions.largest_flow
    per_flow = np.where(rating < np.inf, case.base_mva / rating, np.nan)
    list_rows, list_members = {"bindings": none, "violations": rows}, {}
    chosen = {}
    for table, values, room in (
        ("buses", flows.voltages.vm, far_from_limits(case)),
        ("branches", largest_flow, (-np.inf, NEAR_LOADING / per_flow)),
    ):
        chosen[table] = np.arange(count)[:, None], np.arange(values.shape[1])
        if near_limits:
            is_kept = is_outside(values, *room)
            keep_named(case, table, is_kept, (rows, violations))
            is_kept[~flows.is_solved] = False
            chosen[table] = np.divmod(np.flatnonzero(is_kept), max(values.shape[1], 1))
            list_rows[table], list_members[table] = chosen[table]
    details = Details(
        buses=_buses(flows, *chosen["buses"]),
        generators=GeneratorResults(topology.unit_on, flows.pg, flows.qg),
        branches=_branches(flows, per_flow, *chosen["branches"]),
        dc_lines=_dc_lines(flows),
        bindings=Bindings(none, none, np.empty(0), np.empty(0)),
        violations=violations,
        interfaces=InterfaceResults(interface_flows(flows)),
    )
    pd, is_on = np.atleast_2d(case.buses.pd), topology.bus_on[0]
    load = (pd if is_on.all() else pd * is_on).sum(axis=1)
    results = {
        "cost": costs.total(details, topology),
        "load_mw": load,
        "losses_mw": flows.pg.sum(axis=1) - totals["surplus"] - (load - totals["shed"]),
        "shed_mw": totals["shed"],
        "islands": topology.islands,
        "n_binding": 0,
        "max_mismatch": flows.mismatch,
        "disconnected_mw": totals["disconnected"],
        "lost_generation_mw": 0.0,
        "curtailed_mw": 0.0,
        "max_loading": largest_products(largest_flow, per_flow),
    }
    summary, unsolved = blank_summary(count), np.flatnonzero(~flows.is_solved)
    for name, column in results.items():
        summary[name][:] = column
        summary[name][unsolved] = np.nan
    summary["iterations_coupled"][:] = flows.solutions.iterations
    said = messages(flows, limits, shortfalls)
    summary["message"][:] = ""
    summary["message"][list(said)] = list(said.values())
    for chosen_rows, status in (
        (slice(None), "secure"),
        (rows, "violated"),
        (flows.is_collapsed, "collapsed"),
        (unsolved, "failed"),
    ):
        summary["status"][chosen_rows] = status
    return Outcomes(summary, details, list_rows, topology.unit_live, list_members=list_members)


def _violations(flows: Flows, limits: Limits) -> Violations:
    element, none = limits.elements(flows.posed.case), np.zeros(len(limits.row))
    figures = limits.excess, none, none, limits.value, limits.limit
    return Violations(limits.kind, element, *figures, np.full(len(none), NO_CAUSE))


def _buses(flows: Flows, rows: Ints, buses: Ints) -> BusResults:
    given, topology, vm = flows.posed.case.buses, flows.posed.topology, flows.voltages.vm[rows, buses]
    reference, va, none = _references(flows, rows, buses), flows.voltages.va, np.full(vm.shape, np.nan)
    angles = np.rad2deg(va[rows, buses] - va[rows, reference]) + given.va[reference]
    pd, qd = (_at(each, rows, buses) * topology.bus_on[0, buses] for each in (given.pd, given.qd))
    bs = _at(given.bs, rows, buses)
    return BusResults(vm, np.where(vm > 0, angles, 0.0), pd, qd, bs, none, none)


def _references(flows: Flows, rows: Ints, buses: Ints) -> Ints:
    """The bus from which each angle is measured. In most scenarios there is only the slack bus."""
    case, topology = flows.posed.case, flows.posed.topology
    is_marked = case.buses.kind == REFERENCE_BUS
    slack, is_wanted = int(is_marked.argmax()), np.zeros(flows.posed.count, bool)
    is_wanted[rows] = True
    others = np.flatnonzero(is_wanted)
    if is_marked.any():
        others = others[topology.islands[others] > 1]
        sources = topology.island[others[:, None], flows.solver.engine.source_bus]
        is_apart = flows.posed.scenarios.running[others] & (sources != topology.island[others, slack, None])
        others = others[is_apart.any(axis=1)]
    if not len(others):
        return np.array(slack)
    own = flows.solver.wiring.angle_references(rows_of_batch(case, others), topology.take(others))
    places = np.minimum(np.searchsorted(others, rows), len(others) - 1)
    return np.where(others[places] == rows, own[places, buses], slack)


def _branches(flows: Flows, per_flow: Floats, rows: Ints, branches: Ints) -> BranchResults:
    case, topology = flows.posed.case, flows.posed.topology
    scale = topology.branch_live[rows, branches] * case.base_mva
    near, far = (power * scale + 0.0 for power in flows.posed.network.powers(flows.voltages, rows, branches))
    tap, shift = (_at(each, rows, branches) for each in (case.branches.tap, case.branches.shift))
    powers = near.real, near.imag, far.real, far.imag
    loading = flows.solutions.largest_flow[rows, branches] * per_flow[branches]
    return BranchResults(topology.branch_on[rows, branches], *powers, loading, tap, shift)


def _dc_lines(flows: Flows) -> DcLineResults:
    is_on, base = flows.posed.topology.dc_on, flows.posed.case.base_mva
    p, q = (table[:, flows.pg.shape[1] :] * base for table in (flows.solutions.p, flows.solutions.q))
    near, far = slice(is_on.shape[1]), slice(is_on.shape[1], None)
    return DcLineResults(is_on, 0.0 - p[:, near], p[:, far], q[:, near], q[:, far])


def _at(column: Floats, rows: Ints, members: Ints) -> Floats:
    """Of a case's column, which may have a row for each scenario."""
    return column[rows, members] if column.ndim > 1 else column[members + 0 * rows]
