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
from batchopf.opf.kinds import KINDS
from batchopf.study.batches import rows_of_batch
from batchopf.sweep.near_limits import NEAR_LOADING
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.limits import Limits, exceeded, interface_flows
from batchopf.sweep.powerflow.messages import messages

_OF_BUS, _OF_BRANCH = (np.array([kind.element == name for kind in KINDS]) for name in ("bus", "branch"))


def read_outcomes(flows: Flows, costs: Costs, near_limits: bool) -> Outcomes:
    case, topology, count = flows.posed.case, flows.posed.topology, flows.posed.count
    limits, shortfalls, none = exceeded(flows), flows.shortfalls(), np.empty(0, np.int64)
    (rows, violations), totals = with_shortfalls((limits.row, _violations(flows, limits)), shortfalls, count)
    rating = case.branches.rate_a
    loading = flows.solutions.largest_flow * np.where(rating < np.inf, case.base_mva / rating, np.nan)
    list_rows, list_members = {"bindings": none, "violations": rows}, {}
    chosen = np.arange(count)[:, None], np.arange(len(rating))
    if near_limits:
        is_kept, named = (
            (loading >= NEAR_LOADING) & flows.is_solved[:, None],
            limits.take(_OF_BRANCH[limits.kind]),
        )
        is_kept[named.row, named.member] = True
        list_rows["branches"], list_members["branches"] = chosen = np.divmod(
            np.flatnonzero(is_kept), max(len(rating), 1)
        )
    details = Details(
        buses=_buses(flows),
        generators=GeneratorResults(topology.unit_on, flows.pg, flows.qg),
        branches=_branches(flows, loading, *chosen),
        dc_lines=_dc_lines(flows),
        bindings=Bindings(none, none, np.empty(0), np.empty(0)),
        violations=violations,
        interfaces=InterfaceResults(interface_flows(flows)),
    )
    load = (np.atleast_2d(case.buses.pd) * topology.bus_on[0]).sum(axis=1)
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
        "max_loading": np.fmax.reduce(loading, axis=1, initial=np.nan),
    }
    summary, is_unsolved = blank_summary(count), ~flows.is_solved
    for name, column in results.items():
        summary[name][:] = column
        summary[name][is_unsolved] = np.nan
    summary["iterations_coupled"][:] = flows.solutions.iterations
    summary["message"][:] = messages(flows, limits, shortfalls)
    for chosen_rows, status in (
        (slice(None), "secure"),
        (rows, "violated"),
        (flows.is_collapsed, "collapsed"),
        (is_unsolved, "failed"),
    ):
        summary["status"][chosen_rows] = status
    return Outcomes(summary, details, list_rows, topology.unit_live, list_members=list_members)


def _violations(flows: Flows, limits: Limits) -> Violations:
    element, of_bus, none = limits.member + 1, _OF_BUS[limits.kind], np.zeros(len(limits.row))
    element[of_bus] = flows.posed.case.buses.number[limits.member[of_bus]]
    figures = limits.excess, none, none, limits.value, limits.limit
    return Violations(limits.kind, element, *figures, np.full(len(none), NO_CAUSE))


def _buses(flows: Flows) -> BusResults:
    buses, is_on, vm = flows.posed.case.buses, flows.posed.topology.bus_on[0], flows.voltages.vm
    alike = (
        np.broadcast_to(each, vm.shape)
        for each in (buses.pd * is_on, buses.qd * is_on, buses.bs, np.nan, np.nan)
    )
    return BusResults(vm, _angles(flows), *alike)


def _angles(flows: Flows) -> Floats:
    """In degrees, from each island's reference."""
    case, topology, va = flows.posed.case, flows.posed.topology, flows.voltages.va
    is_marked = case.buses.kind == REFERENCE_BUS
    first = int(is_marked.argmax())
    angles = va - va[:, [first]]
    angles *= np.rad2deg(1.0)
    angles += case.buses.va[first]
    angles *= topology.bus_live
    island, is_live = topology.island.take(flows.solver.engine.source_bus, 1), flows.posed.scenarios.running
    others = np.flatnonzero(
        (is_live & (island != topology.island[:, [first]])).any(axis=1) | ~is_marked.any()
    )
    if len(others):
        own = topology.take(others)
        reference = flows.solver.wiring.angle_references(rows_of_batch(case, others), own)
        from_reference = np.rad2deg(va[others] - va[others[:, None], reference])
        angles[others] = (from_reference + case.buses.va[reference]) * own.bus_live
    return angles


def _branches(flows: Flows, loading: Floats, rows: Ints, branches: Ints) -> BranchResults:
    case, topology = flows.posed.case, flows.posed.topology
    scale = topology.branch_live[rows, branches] * case.base_mva
    near, far = (power * scale + 0.0 for power in flows.posed.network.powers(flows.voltages, rows, branches))
    tap, shift = (
        np.broadcast_to(each[branches], scale.shape) for each in (case.branches.tap, case.branches.shift)
    )
    powers = near.real, near.imag, far.real, far.imag
    return BranchResults(topology.branch_on[rows, branches], *powers, loading[rows, branches], tap, shift)


def _dc_lines(flows: Flows) -> DcLineResults:
    ends, base = slice(flows.pg.shape[1], None), flows.posed.case.base_mva
    (pf, pt), (qf, qt) = (
        np.hsplit(table[:, ends] * base, 2) for table in (flows.solutions.p, flows.solutions.q)
    )
    return DcLineResults(flows.posed.topology.dc_on, 0.0 - pf, pt, qf, qt)
