"""A batch of contingencies in the power flow's terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.study.batches import rows_of_batch
from batchopf.study.edits.edit import with_columns
from batchopf.sweep.powerflow.problem.network import Network
from batchopf.sweep.powerflow.problem.state import State
from newtonopf.powerflow.scenarios import Scenarios, Voltages

_WIDEST_Q = 1e4  # p.u., in place of no limit


@dataclass(frozen=True, eq=False)
class Posed:
    """Its sources are the units, then the DC lines' from ends, then their to ends."""

    before: State
    case: Case  # with the limits and settings that hold, and without stranded units
    topology: Topology
    network: Network
    scenarios: Scenarios
    start: Voltages

    @property
    def count(self) -> int:
        return len(self.topology.islands)

    @property
    def share(self) -> Floats:
        return self.scenarios.share[:, : len(self.case.generators.bus)]

    def by_row(self, of_before: Floats) -> Floats:
        """A table of `before`, whose points the scenarios take in turn, in a shape to broadcast."""
        return of_before if of_before.ndim == 1 else np.tile(of_before, (self.count // len(of_before), 1))

    def take(self, rows: Ints) -> Posed:
        case, topology = rows_of_batch(self.case, rows), self.topology.take(rows)
        scenarios, start = self.scenarios.take(rows), self.start.take(rows)
        return Posed(self.before.take(rows), case, topology, self.network, scenarios, start)

    def as_before(self) -> Scenarios:
        """With the statuses before the contingency."""
        topology = self.before.topology
        statuses = {name: flags[None] for name, flags in _statuses(topology).items()}
        return self.scenarios._replace(island=topology.island[None], **statuses)

    def with_load(self, mw: Floats, mvar: Floats) -> Posed:
        """More of it, by scenario and bus."""
        pd, qd = (_one_or_each(new) for new in (self.case.buses.pd + mw, self.case.buses.qd + mvar))
        case = with_columns(self.case, "buses", pd=pd, qd=qd)
        return replace(self, case=case, scenarios=self.scenarios._replace(**_loads(case, self.before.shed)))

    def with_output(self, mw: Floats) -> Posed:
        """More MW from which the units respond, by scenario and unit."""
        given, mw = self.scenarios, np.atleast_2d(mw)
        wanted = (
            given.p_before
            + np.pad(mw, ((0, 0), (0, given.p_before.shape[1] - mw.shape[1]))) / self.case.base_mva
        )
        return self.responding(wanted, given.share)

    def responding(self, p_before: Floats, share: Floats) -> Posed:
        """In per unit, by scenario and source."""
        given = self.scenarios
        p_before = np.where(share > 0, np.clip(p_before, given.p_min, given.p_max), p_before)
        return replace(self, scenarios=given._replace(p_before=p_before, share=share))

    def without_supply(self, is_dark: Bools, wiring: Wiring) -> Posed:
        """With these islands, by scenario and bus, taken as dead."""
        old, is_live = self.topology, self.topology.bus_live & ~is_dark
        new = old._replace(
            bus_live=is_live,
            unit_live=old.unit_live & is_live[:, wiring.unit_bus],
            branch_live=old.branch_live & is_live[:, wiring.from_bus],
            dc_live=old.dc_live & is_live[:, wiring.dc_from] & is_live[:, wiring.dc_to],
        )
        return replace(self, topology=new, scenarios=self.scenarios._replace(**_statuses(new)))


def pose(
    before: State, case: Case, topology: Topology, network: Network, wiring: Wiring, share: Floats
) -> Posed:
    """`case.generators.pg` is the output from which the units respond."""
    units, held, base = case.generators, before.dc_lines, case.base_mva

    def by_source(of_units: Floats, of_ends: Floats) -> Floats:
        units, ends = np.atleast_2d(of_units, of_ends)
        if not ends.size:
            return units
        table = np.empty((max(len(units), len(ends)), units.shape[1] + ends.shape[1]))
        table[:, : units.shape[1]], table[:, units.shape[1] :] = units, ends
        return table

    is_load = units.is_dispatchable_load()
    q_min, q_max = units.q_min, units.q_max
    if is_load.any():
        q_min, q_max = np.where(is_load, before.qg, q_min), np.where(is_load, before.qg, q_max)
    dc_q = np.hstack((held.qf, held.qt))
    dc_min = dc_max = np.clip(dc_q, *dc_q_limits(case))
    if dc_q.size:  # a converter holds the voltage only of an island in which no unit can
        is_held = np.zeros(topology.island.size, bool)
        is_held[topology.island[:, wiring.unit_bus][topology.unit_live & (q_max > q_min)]] = True
        stays = is_held[topology.island[:, np.r_[wiring.dc_from, wiring.dc_to]]]
        dc_min, dc_max = (np.where(stays, dc_min, limit) for limit in dc_q_limits(case))
    q_min, q_max = (finite_q(by_source(*pair) / base) for pair in ((q_min, dc_min), (q_max, dc_max)))
    dc_p, size = np.hstack((-held.pf, held.pt)), np.atleast_2d(np.where(before.vm > 0, before.vm, 1.0))
    island = topology.island.astype(np.uint32)
    island -= np.arange(0, island.size, island.shape[1], dtype=np.uint32)[:, None]
    scenarios = Scenarios(
        **_statuses(topology),
        **_loads(case, before.shed),
        island=island,
        set_point=size,
        p_before=by_source(units.pg, dc_p) / base,
        share=by_source(np.where(is_load, 0.0, share), np.zeros(dc_p.shape[-1])),
        p_min=by_source(units.p_min, dc_p) / base,
        p_max=by_source(units.p_max, dc_p) / base,
        q_before=np.clip(by_source(before.qg, dc_q) / base, q_min, q_max),
        q_min=q_min,
        q_max=q_max,
    )
    return Posed(
        before, case, topology, network, scenarios, Voltages(size, np.atleast_2d(np.deg2rad(before.va)))
    )


def dc_q_limits(case: Case) -> tuple[Floats, Floats]:
    lines = case.dc_lines
    return np.concatenate((lines.qf_min, lines.qt_min)), np.concatenate((lines.qf_max, lines.qt_max))


def finite_q(limits: Floats) -> Floats:
    return np.clip(limits, -_WIDEST_Q, _WIDEST_Q)


def _statuses(topology: Topology) -> dict[str, Any]:
    running = np.hstack((topology.unit_live, topology.dc_live, topology.dc_live))
    return {"closed": topology.branch_live, "energised": topology.bus_live, "running": running}


def _loads(case: Case, shed: Floats) -> dict[str, Any]:
    pd, qd = np.broadcast_arrays(
        *(np.atleast_2d(load) / case.base_mva for load in (case.buses.pd, case.buses.qd))
    )
    load, q_load = np.maximum(pd, 0.0), qd * (pd > 0)
    loads = {"p_load": load, "q_load": q_load, "p_fixed": load - pd, "q_fixed": q_load - qd}
    if shed.any():
        loads["p_load"] = served = np.maximum(pd - shed / case.base_mva, 0.0)
        loads["q_load"] = qd * np.divide(served, pd, out=np.zeros_like(pd), where=pd > 0)
    return loads


def _one_or_each(table: Floats) -> Floats:
    """A case's column has no leading axis unless it differs between scenarios."""
    return table[0] if table.ndim > 1 and len(table) == 1 else table
