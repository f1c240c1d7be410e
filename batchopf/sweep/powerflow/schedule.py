"""The intact power flow from the file's own Pg and Vg.

As in other tools, the slack bus takes up the file's own imbalance and the losses. But a change of load is
shared by participation, and so is whatever would take the slack bus past its limits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.answer.outcome import DcLineResults
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.study.edits.edit import with_columns
from batchopf.study.edits.moves import pick_up
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.posing import Posed, dc_q_limits, finite_q
from batchopf.sweep.powerflow.response import shares_by_size
from batchopf.sweep.powerflow.solver import FlowSolver
from batchopf.sweep.powerflow.state import State
from batchopf.wording import counted
from newtonopf.powerflow.scenarios import Voltages

_LOAD_BUS = 1
_ROUNDING = 1e-6  # MW


def scheduled_flow(solver: FlowSolver, as_filed: Case, case: Case, tick: Callable[[], None]) -> Outcomes:
    """`case` is `as_filed` at an operating point."""
    state, units = _schedule(case, solver.wiring), case.generators
    posed, start = _regulated(solver, solver.pose(state, with_columns(case, "generators", pg=state.pg), 1))
    outcomes = solver.outcomes(
        _balanced(solver, posed, start, _follow_load(as_filed, posed, solver.wiring), tick)
    )
    if moved := int((state.topology.unit_live & (np.abs(state.pg - units.pg) > _ROUNDING)).sum()):
        note = f"the Pg of {counted(moved, 'unit')} was brought within Pmin and Pmax"
        outcomes.summary["message"][0] = "; ".join(filter(None, (outcomes.summary["message"][0], note)))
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
    regulates[:units] &= case.buses.kind[buses[:units]] != _LOAD_BUS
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
    """Each unit's MW once the operating point's change of load and of availability is shared."""
    case, output = posed.case, posed.case.generators.pg.copy()
    topology: Topology = posed.before.topology
    filed, island = as_filed.generators, topology.island[wiring.unit_bus]
    lost = (np.clip(filed.pg, filed.p_min, filed.p_max) - output) * topology.unit_live
    needed = np.bincount(topology.island, (case.buses.pd - as_filed.buses.pd) * topology.bus_live)
    needed += np.bincount(island, lost, len(needed))
    for label in np.flatnonzero(needed).tolist():
        pick_up(case, output, posed.share[0] * (topology.unit_live & (island == label)), needed[label])
    return output


def _balanced(
    solver: FlowSolver, posed: Posed, start: Voltages, output: Floats, tick: Callable[[], None]
) -> Flows:
    given, case = posed.scenarios, posed.case
    ends = np.zeros(given.share.shape[1] - len(output))
    is_slack: Bools = np.append(solver.wiring.balancing_units(case, posed.topology)[0], ends > 0)
    slack_share = np.where(is_slack, np.append(shares_by_size(case), ends), 0.0)[None]
    scheduled = given.p_before + np.append(output - case.generators.pg, ends) / case.base_mva
    flows = solver.solve(posed.responding(scheduled, slack_share), start, "continuation", tick)
    if flows.is_solved[0] and flows.is_collapsed[0]:
        is_short = flows.solutions.overflow[0] != 0
        p_before = np.where(is_short & ~is_slack, given.p_before, flows.solutions.p)
        share = np.where(is_short, given.share * ~is_slack, slack_share)
        flows = solver.solve(posed.responding(p_before, share), flows.voltages, "continuation", tick)
    return solver.solve(posed, start, "shedding", tick) if flows.is_collapsed[0] else flows
