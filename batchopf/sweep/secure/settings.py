"""The intact settings that a contingency's flow follows from, and the slopes of excesses by them."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.kinds import KIND_CODES
from batchopf.opf.problem.adjustable import Adjustable
from batchopf.study.batches import pieces
from batchopf.sweep.powerflow.answer.limits import SIGNS, Limits
from batchopf.sweep.powerflow.answer.slopes import Slopes, shedding_slopes, slopes
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.secure.excesses import COLLAPSE, FLOW_FROM, Excesses
from batchopf.sweep.secure.master import Master
from batchopf.sweep.secure.screening import Screen

# Against a move of 1 p.u. of power. Voltages, taps and shifts move flows ten times as far.
_STEEP_STIFFNESS = 100.0
_AT_LIMIT, _FARTHEST_DRIFT = 1e-4, 2e-3  # p.u. of power, and of voltage
# On a large network most slopes are all but zero, and a step's time goes by the number that are kept.
_NEGLIGIBLE_SLOPE_BY_BUS = 1e-8
_INTERFACES = [KIND_CODES["interface_min"], KIND_CODES["interface_max"]]
_ENTRIES_AT_ONCE = 500_000  # slopes times buses


class Settings:
    """In per unit: the master's controls, up to the interfaces, and then the voltages that matter."""

    def __init__(self, master: Master, case: Case, watches_deviation: bool) -> None:
        self._formulation, self._wiring, self._values = (
            master.formulation,
            master.wiring,
            master.engine.values,
        )
        self._controls, wiring = master.formulation.interfaces.start, master.wiring
        is_held = np.zeros(len(case.buses.number), bool)
        is_held[np.r_[wiring.unit_bus[case.generators.in_service], wiring.dc_from, wiring.dc_to]] = True
        self._buses = np.flatnonzero(is_held | watches_deviation)
        self.columns = np.r_[np.arange(self._controls), self._values.voltages_at + self._buses]
        self.stiffness = np.r_[np.ones(self._controls), _STEEP_STIFFNESS * is_held[self._buses]]
        for group, columns in master.formulation.adjustable:
            self.stiffness[columns] = 1.0 if group.name == "shunt" else _STEEP_STIFFNESS
        self.width = len(self.columns) + 2 * len(is_held)
        self._reach = np.inf, _FARTHEST_DRIFT
        self._least_slope = _NEGLIGIBLE_SLOPE_BY_BUS * len(is_held) * np.sqrt(np.maximum(self.stiffness, 1.0))

    def present(self) -> Floats:
        return self._values.quantity[0, self.columns]

    def note_step(self, step: Floats) -> None:
        p, v = (
            np.abs(part).max(initial=0.0) for part in (step[self._formulation.unit_p], step[self._controls :])
        )
        self._reach = p, min(v, _FARTHEST_DRIFT)

    def slopes(self, screen: Screen, excesses: Excesses) -> Floats:
        """A row for each: by the settings, then by each bus's MW of load, and by its MVAr."""
        table = np.zeros((len(excesses), self.width))
        most = max(_ENTRIES_AT_ONCE // len(screen.dispatch.case.buses.number), 8)
        for entries, flows, limits in screen.flows_of(excesses):
            for is_collapse in (False, True):
                for part in pieces(np.flatnonzero((limits.kind == COLLAPSE) == is_collapse), most):
                    own = limits.take(part)
                    at_limits = own._replace(value=own.limit)  # so that a current's slope is that of its MVA
                    found = shedding_slopes(flows, own.row) if is_collapse else slopes(flows, at_limits)
                    by_settings = self._by_settings(flows, own, found, is_collapse)
                    by_settings *= (
                        np.abs(by_settings) * excesses.scale[entries[part], None] > self._least_slope
                    )
                    table[entries[part]] = np.hstack((by_settings, -found.by_p, -found.by_q))
                    screen.dispatch.variant.tick()
        return np.nan_to_num(table * excesses.scale[:, None], posinf=0.0, neginf=0.0)

    def _by_settings(self, flows: Flows, limits: Limits, found: Slopes, is_collapse: bool) -> Floats:
        formulation, wiring, case, rows = self._formulation, self._wiring, flows.posed.case, limits.row
        topology, (by_p, by_q, by_set_point, by_output) = flows.posed.topology, found
        table = np.zeros((len(rows), len(self.columns)))
        at_units = by_q[:, wiring.unit_bus] * topology.unit_live[rows]
        table[:, formulation.unit_p] = by_output + at_units * formulation.load_q_ratio
        if is_collapse:  # a unit that only the shedding drove to Pmin would not be there without it
            is_shedding = np.isin(rows, list(flows.rescues))[:, None] & (
                flows.delta[rows][:, wiring.unit_bus] < 0
            )
            follows_p = flows.is_clipped[rows] & is_shedding
        else:
            follows_p, follows_q = self._followers(flows, rows)
            table[:, formulation.unit_q] = (at_units * follows_q)[:, formulation.reactive_units]
        table[:, formulation.unit_p] += by_p[:, wiring.unit_bus] * follows_p
        is_live, arriving = topology.dc_live[rows], by_p[:, wiring.dc_to] * (1 - case.dc_lines.loss1)
        table[:, formulation.dc_p] = is_live * (arriving - by_p[:, wiring.dc_from])
        table[:, formulation.dc_qf] = is_live * by_q[:, wiring.dc_from]
        table[:, formulation.dc_qt] = is_live * by_q[:, wiring.dc_to]
        for group, columns in formulation.adjustable:
            if group.name == "shunt":
                table[:, columns] = by_q[:, group.rows] * flows.voltages.vm[rows[:, None], group.rows] ** 2
            else:
                table[:, columns] = _by_transformers(flows, limits, found, group)
        table *= case.base_mva
        table[:, self._controls :] = by_set_point[:, self._buses]
        return table

    def _followers(self, flows: Flows, rows: Ints) -> tuple[Bools, Bools]:
        """The units, for P and for Q, that are at a limit both before and, by less than a step, after.

        Their true slope is zero only until they have come that little way off the limit.
        """
        before, units, bus = flows.posed.before, flows.posed.case.generators, self._wiring.unit_bus
        base, (p_reach, v_reach) = flows.posed.case.base_mva, self._reach
        wanted = np.broadcast_to(flows.posed.share, flows.pg.shape)[rows] * flows.delta[rows][:, bus]
        stayed = np.abs(flows.pg[rows] - before.pg) < _AT_LIMIT * base
        follows_p = flows.is_clipped[rows] & stayed & (np.abs(wanted) < p_reach * base)
        stayed = np.abs(flows.qg[rows] - before.qg) < _AT_LIMIT * base
        drift = np.abs(flows.voltages.vm[rows][:, bus] - before.vm[bus])
        return follows_p, (flows.q_side[rows][:, bus] != 0) & stayed & (drift < v_reach) & (
            units.q_max > units.q_min
        )


def _by_transformers(flows: Flows, limits: Limits, found: Slopes, group: Adjustable) -> Floats:
    """For each MVA of the base. A setting changes what enters its branch, which a limit may also measure."""
    network, rows, branches = flows.posed.network, limits.row[:, None], group.rows
    members, total = flows.solver.interfaces, np.zeros((len(rows), len(branches)))
    for end in (0, 1):
        near, _, own, mutual = network.end_flows(flows.voltages, rows, branches, end)
        if group.name == "tap":
            change = -(mutual + 2 * own * (1 - end)) / flows.posed.case.branches.tap[branches]
        else:
            change = 1j * (2 * end - 1) * mutual
        weight = -(found.by_p[:, near] - 1j * found.by_q[:, near])
        power, is_own = (
            own + mutual,
            (limits.kind[:, None] == FLOW_FROM + end) & (limits.member[:, None] == branches),
        )
        volts = np.where(network.by_current[branches] & is_own, flows.voltages.vm[rows, near], 1.0)
        weight += is_own * np.exp(-1j * np.arctan2(network.reactive_weight * power.imag, power.real)) / volts
        for entry in np.flatnonzero(np.isin(limits.kind, _INTERFACES)):
            metered = members.branch[(members.interface == limits.member[entry]) & (members.end == end)]
            weight[entry] += SIGNS[limits.kind[entry]] * np.isin(branches, metered)
        total += (weight * change).real
    return np.where(flows.posed.topology.branch_live[rows, branches], total, 0.0)
