"""The intact power flow from the file's own Pg and Vg.

As in other tools, the slack bus takes up the file's own imbalance and the losses. But a change of load is
shared by participation, and so is whatever would take the slack bus past its limits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from batchopf.cases.model import LOAD_BUS, Bools, Case, Floats
from batchopf.opf.answer.outcome import DcLineResults
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.study.edits.edit import with_columns
from batchopf.study.edits.moves import pick_up
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.problem.posing import Posed, dc_q_limits, finite_q
from batchopf.sweep.powerflow.problem.response import shares_by_size
from batchopf.sweep.powerflow.problem.state import State
from batchopf.sweep.powerflow.solver import FlowSolver
from batchopf.wording import counted
from newtonopf.powerflow.scenarios import Voltages

_ROUNDING = 1e-6  # MW


def scheduled_flow(solver: FlowSolver, as_filed: Case, case: Case, tick: Callable[[], None]) -> Outcomes:
    """`case` is `as_filed` at an operating point, or at several if its loads have a row for each."""
    state, units = _schedule(case, solver.wiring), case.generators
    count = len(np.atleast_2d(case.buses.pd))
    posed = solver.pose(state, with_columns(case, "generators", pg=state.pg), count)
    posed, start = _regulated(solver, posed)
    outcomes = solver.outcomes(
        _balanced(solver, posed, start, _follow_load(as_filed, posed, solver.wiring), tick)
    )
    if moved := int((state.topology.unit_live & (np.abs(state.pg - units.pg) > _ROUNDING)).sum()):
        note = f"the Pg of {counted(moved, 'unit')} was brought within Pmin and Pmax"
        messages = outcomes.summary["message"]
        messages[:] = [f"{message}; {note}" if message else note for message in messages]
    return outcomes


def _schedule(case: Case, wiring: Wiring) -> State:
    buses, units, lines, flat = case.buses, case.generators, case.dc_lines, np.zeros(len(case.buses.number))
    pg, pf = np.clip(units.pg, units.p_min, units.p_max), np.clip(lines.pf, lines.p_min, lines.p_max)
    dc_lines = DcLineResults(lines.in_service, pf, pf * (1 - lines.loss1) - lines.loss0, 0 * pf, 0 * pf)
    qg, settings = (
        np.clip(units.qg, units.q_min, units.q_max),
        (case.branches.tap, case.branches.shift, buses.bs),
    )
    return State(
        case, wiring.topology(case), flat + 1, flat, pg, qg, dc_lines, *settings, flat, is_solved=False
    )


def _regulated(solver: FlowSolver, posed: Posed) -> tuple[Posed, Voltages]:
    """With the file's set-points, and the file's voltages as a start.

    A unit at a load bus keeps its Q. A DC line holds the file's voltage at an end where no unit does.
    """
    case, given, buses, units = (
        posed.case,
        posed.scenarios,
        solver.engine.source_bus,
        len(posed.case.generators.bus),
    )
    filed = np.where(case.buses.vm > 0, case.buses.vm, 1.0)
    q_min, q_max = (
        np.append(own[0, :units], finite_q(limits / case.base_mva))
        for own, limits in zip((given.q_min, given.q_max), dc_q_limits(case), strict=True)
    )
    regulates = given.running[0] & (q_max > q_min)
    regulates[:units] &= case.buses.kind[buses[:units]] != LOAD_BUS
    regulates[units:] &= np.bincount(buses[:units], regulates[:units], len(filed))[buses[units:]] == 0
    wanted = np.append(case.generators.vg, filed[buses[units:]])
    set_point = np.ones(len(filed))
    set_point[buses[regulates][::-1]] = np.where(wanted > 0, wanted, filed[buses])[regulates][::-1]
    filed[buses[regulates]] = set_point[buses[regulates]]
    q_min, q_max = (np.where(regulates, limit, given.q_before) for limit in (q_min, q_max))
    scenarios = given._replace(set_point=set_point[None], q_min=q_min, q_max=q_max)
    posed = replace(posed, scenarios=scenarios, start=posed.start._replace(vm=set_point[None]))
    return posed, Voltages(filed[None], np.deg2rad(case.buses.va)[None])


def _follow_load(as_filed: Case, posed: Posed, wiring: Wiring) -> Floats:
    """Each unit's MW once each operating point's change of load and of availability is shared."""
    case, outputs = posed.case, np.tile(posed.case.generators.pg, (posed.count, 1))
    topology: Topology = posed.before.topology
    filed, island = as_filed.generators, topology.island[wiring.unit_bus]
    lost = (np.clip(filed.pg, filed.p_min, filed.p_max) - case.generators.pg) * topology.unit_live
    for output, pd in zip(outputs, np.atleast_2d(case.buses.pd), strict=True):
        needed = np.bincount(topology.island, (pd - as_filed.buses.pd) * topology.bus_live)
        needed += np.bincount(island, lost, len(needed))
        for label in np.flatnonzero(needed).tolist():
            pick_up(case, output, posed.share[0] * (topology.unit_live & (island == label)), needed[label])
    return outputs


def _balanced(
    solver: FlowSolver, posed: Posed, start: Voltages, outputs: Floats, tick: Callable[[], None]
) -> Flows:
    """If some rows need another try, the others are solved again just as they were."""
    given, case, units = posed.scenarios, posed.case, outputs.shape[1]
    ends = np.zeros(given.share.shape[1] - units)
    is_slack: Bools = np.append(solver.wiring.balancing_units(case, posed.topology)[0], ends > 0)
    slack_share = np.where(is_slack, np.append(shares_by_size(case), ends), 0.0)[None]
    scheduled = np.tile(given.p_before[0], (posed.count, 1))
    scheduled[:, :units] += (outputs - case.generators.pg) / case.base_mva
    tried, begin = posed.responding(scheduled, slack_share), start
    flows = solver.solve(tried, begin, "continuation", tick)
    if (again := (flows.is_solved & flows.is_collapsed)[:, None]).any():
        is_short = (flows.solutions.overflow != 0) & again
        p_before = np.where(is_short & ~is_slack, given.p_before, flows.solutions.p)
        share = np.where(is_short, given.share * ~is_slack, slack_share)
        tried = posed.responding(np.where(again, p_before, scheduled), share)
        begin = flows.voltages.where(again, start)
        flows = solver.solve(tried, begin, "continuation", tick)
    if (again := flows.is_collapsed[:, None]).any():
        p_before = np.where(again, given.p_before, tried.scenarios.p_before)
        tried = posed.responding(p_before, np.where(again, given.share, tried.scenarios.share))
        flows = solver.solve(tried, start.where(again, begin), "shedding", tick)
    return flows
