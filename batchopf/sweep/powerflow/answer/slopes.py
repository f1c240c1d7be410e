"""How a flow's excess over a limit, or its shedding, changes with the state before the contingency.

Clipped units and buses at Q limits stay so.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.kinds import KIND_CODES
from batchopf.sweep.powerflow.answer.limits import SIGNS, Limits
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.problem.network import EndFlows, Phasors
from newtonopf.powerflow.collapse.nose import slopes_at_edge
from newtonopf.powerflow.collapse.relief import SHED, SPILT, benefits, relieved
from newtonopf.powerflow.scenarios import Scenarios, Voltages

_JUST_TOO_LITTLE = 0.99  # of the least relief


class Slopes(NamedTuple):
    """A row for each function."""

    by_p: Floats  # for each MW injected at a bus
    by_q: Floats
    by_set_point: Floats  # for each p.u. of a bus's voltage before
    by_output: Floats  # for each MW of a unit's output before


def slopes(flows: Flows, limits: Limits) -> Slopes:
    """Of each limit's excess, in its kind's unit."""
    network, voltages, rows, member = flows.posed.network, flows.voltages, limits.row, limits.member
    by_angle, by_voltage = np.zeros((2, len(rows), voltages.vm.shape[1]))

    def entries(*names: str) -> Ints:
        return np.flatnonzero(np.isin(limits.kind, [KIND_CODES[name] for name in names]))

    def add(at: Ints, ends: EndFlows, weight: Phasors | Floats | float) -> None:
        """The real part of the weight times the power at these ends."""
        near, far, own, mutual = ends
        own, mutual = own * weight, mutual * weight
        np.add.at(by_angle, (at, near), -mutual.imag)
        np.add.at(by_angle, (at, far), mutual.imag)
        np.add.at(by_voltage, (at, near), (2 * own + mutual).real / voltages.vm[rows[at], near])
        np.add.at(by_voltage, (at, far), mutual.real / voltages.vm[rows[at], far])

    at = entries("v_min", "v_max", "v_drop", "v_rise")
    by_voltage[at, member[at]] = np.where(limits.kind[at] == KIND_CODES["v_drop"], -1.0, 1.0)

    at = entries("angle_min", "angle_max")
    by_angle[at[:, None], network.ends[member[at]]] = 1.0, -1.0

    at = entries("flow_from", "flow_to")
    ends = network.end_flows(voltages, rows[at], member[at], limits.kind[at] - KIND_CODES["flow_from"])
    power, vm, by_current = (
        ends.own + ends.mutual,
        voltages.vm[rows[at], ends.near],
        network.by_current[member[at]],
    )
    direction = np.exp(-1j * np.arctan2(network.reactive_weight * power.imag, power.real))
    add(at, ends, direction / np.where(by_current, vm, 1.0))
    by_voltage[at, ends.near] -= by_current * (limits.value / limits.per_unit)[at] / vm

    at, members = entries("interface_min", "interface_max"), flows.solver.interfaces
    is_closed = flows.posed.topology.branch_live[rows[at, None], members.branch]
    which, term = np.nonzero((member[at, None] == members.interface) & is_closed)
    add(at[which], network.end_flows(voltages, rows[at[which]], members.branch[term], members.end[term]), 1.0)

    scale = (SIGNS[limits.kind] * limits.per_unit)[:, None]
    found = _total(flows, rows, by_angle * scale, by_voltage * scale)
    at = entries("v_drop", "v_rise")
    found.by_set_point[at, member[at]] -= by_voltage[at, member[at]]
    return found


def shedding_slopes(flows: Flows, rows: Ints) -> Slopes:
    """Of `relief_mw`, if the relief keeps its pattern."""
    by_p, by_q, by_set_point = np.zeros((3, len(rows), flows.voltages.vm.shape[1]))
    engine, follows = flows.solver.engine_for(flows.posed), _follows(flows, rows)
    for entry, row in enumerate(rows.tolist()):
        given = flows.posed.scenarios.take([row])
        if (relief := flows.rescues.get(row)) is not None:
            here, beyond = (relieved(given, share * relief[None]) for share in (1.0, _JUST_TOO_LITTLE))
            edge = np.array(slopes_at_edge(engine, here, flows.solutions.take([row]), beyond))
            if effect := (benefits(given, edge[0], edge[1]) * relief).sum():
                by_p[entry], by_q[entry], by_set_point[entry] = edge * (-relief.sum() / effect)
        elif (imbalance := flows.imbalances.get(row)) is not None:
            # The units have run out, so each MW injected is one less to shed, or one more to spill.
            island = given.island[0]
            by_p[entry] = np.sign(np.bincount(island, imbalance[SPILT] - imbalance[SHED]))[island]
            follows[entry] &= given.share[0, : follows.shape[1]] == 0
    by_output = by_p[:, flows.solver.wiring.unit_bus] * follows
    return Slopes(by_p, by_q, by_set_point * flows.posed.case.base_mva, by_output)


def _follows(flows: Flows, rows: Ints) -> Bools:
    """The units whose output follows their output before."""
    return flows.posed.topology.unit_live[rows] & ~flows.is_clipped[rows]


def _total(flows: Flows, rows: Ints, by_angle: Floats, by_voltage: Floats) -> Slopes:
    """The total slopes of functions with these partial ones."""
    given: Scenarios = flows.posed.scenarios.take(rows)
    if flows.rescues.keys() & set(rows.tolist()):
        given = relieved(given, flows.rescues_of(rows))
    solved, base = Voltages._make(table[rows] for table in flows.voltages), flows.posed.case.base_mva
    by_p, by_q, by_set_point = flows.solver.engine_for(flows.posed).slopes(
        given, solved, by_angle, by_voltage
    )
    by_output = by_p[:, flows.solver.wiring.unit_bus] * _follows(flows, rows)
    return Slopes(by_p / base, by_q / base, by_set_point, by_output / base)
