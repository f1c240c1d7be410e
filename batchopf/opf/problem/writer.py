"""Write a batch's numbers into the solver's problem, in per unit."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import Formulation, capability_lines
from batchopf.opf.problem.topology import Topology, Wiring
from newtonopf import Bounds, Branches, Buses, FlowMeasure, Problem, new_batch, select, zeros

_MEASURES = {"mw": FlowMeasure.ACTIVE, "current": FlowMeasure.CURRENT, "line_current": FlowMeasure.CURRENT}

Band = tuple[Floats, Floats]  # the least and most MW that redispatch allows each unit


def blank_problem(case: Case, options: OpfOptions, formulation: Formulation, wiring: Wiring) -> Problem:
    base, soft, buses, branches = case.base_mva, options.soft, len(case.buses.number), len(wiring.from_bus)

    def bounds(length: int) -> Bounds:
        return Bounds(price=np.full(length, np.inf), **zeros(length, "lower upper may_yield"))

    problem = Problem(
        buses=Buses(
            voltage_price=soft.voltage or np.inf,
            **zeros(buses, "energised p_demand q_demand g_shunt b_shunt v_min v_max spillable"),
        ),
        branches=Branches(
            from_bus=wiring.from_bus,
            to_bus=wiring.pattern_to_bus,
            measure=_MEASURES.get(options.flow_limit, FlowMeasure.APPARENT),
            by_power=case.branches.is_transformer & (options.flow_limit == "line_current"),
            flow_price=(soft.flow or np.inf) * base,
            angle_price=np.rad2deg(soft.angle or np.inf),
            **zeros(branches, "in_service r x g_from b_from g_to b_to tap shift rating angle_min angle_max"),
        ),
        controls=bounds(len(formulation.layout.controls)),
        couplings=bounds(len(formulation.layout.couplings)),
        elastic_price=options.shed_price * base,
    )
    controls = problem.controls
    for row, interface in enumerate(options.interfaces, formulation.interfaces.start):
        controls.lower[row] = -np.inf if interface.min is None else interface.min / base
        controls.upper[row] = np.inf if interface.max is None else interface.max / base
    controls.lower[formulation.reserves] = [reserve.mw / base for reserve in options.reserves]
    controls.upper[formulation.reserves] = np.inf
    for rows, price in ((formulation.interfaces, soft.interface), (formulation.reserves, soft.reserve)):
        controls.price[rows], controls.may_yield[rows] = (price or np.inf) * base, True
    return problem


class ProblemWriter:
    """Keeps one problem and one batch, and rewrites them. The problem is left as the batch's first row."""

    def __init__(self, case: Case, options: OpfOptions, formulation: Formulation, wiring: Wiring) -> None:
        self.options, self.formulation, self.wiring = options, formulation, wiring
        self.problem = blank_problem(case, options, formulation, wiring)
        self.batch = batch = new_batch(self.problem)
        controls = self.problem.controls
        batch.lower[:], batch.upper[:], batch.may_yield[:] = (
            controls.lower,
            controls.upper,
            controls.may_yield,
        )
        self._written: dict[str, tuple[object, ...]] = {}
        self._rows = slice(0)

    def write(self, case: Case, topology: Topology, band: Band | None) -> None:
        """The case's loads, P limits, Pg and statuses may have a row for each scenario."""
        self._rows = slice(len(topology.islands))
        self._write_buses(case, topology)
        self._write_branches(case, topology)
        self._write_units(case, topology, band)
        if topology.dc_on.size:
            self._write_dc_lines(case, topology)
        for group, columns in self.formulation.adjustable:
            is_live = (topology.bus_live if group.name == "shunt" else topology.branch_live)[:, group.rows]
            for side, limit in ((self.batch.lower, group.lower), (self.batch.upper, group.upper)):
                side[self._rows, columns] = np.where(is_live, limit, group.present) * group.per_unit
        if self.problem.couplings.lower.size:
            self._write_couplings(case, topology)
        select(self.batch, 0, self.problem)

    def _is_new(self, name: str, *columns: object) -> bool:
        """Scenarios share the columns that they leave alone, so most need not be written again."""
        last = self._written.get(name)
        self._written[name] = columns
        return last is None or any(new is not old for new, old in zip(columns, last, strict=True))

    def _write_buses(self, case: Case, topology: Topology) -> None:
        given, posed, base, batch, rows = (
            case.buses,
            self.problem.buses,
            case.base_mva,
            self.batch,
            self._rows,
        )
        posed.v_min[:], posed.v_max[:] = given.v_min, given.v_max
        batch.energised[rows] = topology.bus_live
        batch.p_demand[rows], batch.q_demand[rows] = given.pd / base, given.qd / base
        if self._is_new("shunts", given.gs, given.bs):
            posed.g_shunt[:], posed.b_shunt[:] = given.gs / base, given.bs / base

    def _write_branches(self, case: Case, topology: Topology) -> None:
        given, posed = case.branches, self.problem.branches
        self.batch.in_service[self._rows] = topology.branch_on
        if self._is_new("ratings", given.rate_a):
            posed.rating[:] = np.inf if self.options.flow_limit == "none" else given.rate_a / case.base_mva
        if self._is_new("angles", given.shift, given.angle_min, given.angle_max):
            posed.shift[:] = np.deg2rad(given.shift)
            posed.angle_min[:], posed.angle_max[:] = np.deg2rad(given.angle_min), np.deg2rad(given.angle_max)
        shunts = given.b, given.g_from, given.b_from, given.g_to, given.b_to
        if self._is_new("impedances", given.r, given.x, given.tap, *shunts):
            posed.r[:], posed.x[:], posed.tap[:] = given.r, given.x, np.where(given.tap > 0, given.tap, 1.0)
            posed.g_from[:], posed.b_from[:] = given.g_from, given.b_from + given.b / 2
            posed.g_to[:], posed.b_to[:] = given.g_to, given.b_to + given.b / 2

    def _write_units(self, case: Case, topology: Topology, band: Band | None) -> None:
        units, formulation, is_live = case.generators, self.formulation, topology.unit_live
        lower, upper, may_yield = units.p_min, units.p_max, is_live & (units.p_max > 0)
        if band is not None:
            lower, upper = np.clip(band[0], lower, upper), np.clip(band[1], lower, upper)
        if "active" not in self.options.controls:
            may_yield = self.wiring.balancing_units(case, topology)
            lower, upper = np.where(may_yield, lower, units.pg), np.where(may_yield, upper, units.pg)
        self._bound(case, formulation.unit_p, is_live, lower, upper)
        self.batch.may_yield[self._rows, formulation.unit_p] = may_yield
        rows = formulation.reactive_units
        self._bound(case, formulation.unit_q, is_live[:, rows], units.q_min[rows], units.q_max[rows])
        least = np.maximum(self.batch.lower[self._rows, formulation.unit_p], 0.0)
        demand = self.batch.p_demand[self._rows]
        at = np.arange(0, demand.size, demand.shape[1])[:, None] + self.wiring.unit_bus
        must_run = np.bincount(at.ravel(), least.ravel(), demand.size).reshape(demand.shape)
        self.batch.spillable[self._rows] = must_run - np.minimum(demand, 0.0)

    def _write_dc_lines(self, case: Case, topology: Topology) -> None:
        lines, formulation, is_live = case.dc_lines, self.formulation, topology.dc_live
        transfer = (lines.p_min, lines.p_max) if "active" in self.options.controls else (lines.pf, lines.pf)
        self._bound(case, formulation.dc_p, is_live, *transfer)
        self._bound(case, formulation.dc_qf, is_live, lines.qf_min, lines.qf_max)
        self._bound(case, formulation.dc_qt, is_live, lines.qt_min, lines.qt_max)
        self._bound(case, formulation.dc_fixed_loss, is_live, lines.loss0, lines.loss0)
        self.batch.may_yield[self._rows, formulation.dc_p] = is_live

    def _bound(self, case: Case, columns: slice, is_live: Bools, lower: Floats, upper: Floats) -> None:
        self.batch.lower[self._rows, columns] = np.where(is_live, lower / case.base_mva, 0.0)
        self.batch.upper[self._rows, columns] = np.where(is_live, upper / case.base_mva, 0.0)

    def _write_couplings(self, case: Case, topology: Topology) -> None:
        units, formulation, base = case.generators, self.formulation, case.base_mva
        curved, holders = formulation.curved_units, formulation.holding_units
        lower, upper = self.batch.coupling_lower[self._rows], self.batch.coupling_upper[self._rows]
        lower[:], upper[:] = -np.inf, np.inf
        low_side, high_side = np.split(capability_lines(units, curved)[1] / base, 2)
        is_live, sloped = topology.unit_live[:, curved], len(curved)
        lower[:, :sloped] = np.where(is_live, low_side, -np.inf)
        upper[:, sloped : 2 * sloped] = np.where(is_live, high_side, np.inf)
        self.problem.couplings.may_yield[: 2 * sloped] = True

        least_output = self.batch.lower[self._rows, formulation.unit_p][:, holders] * base
        p_max = units.p_max[..., holders]
        can_hold = topology.unit_live[:, holders] & (p_max > np.maximum(least_output, 0.0))
        capacity = np.where(can_hold, p_max, 1.0)
        self._bound(case, formulation.holdings, can_hold, np.zeros(1), formulation.holding_share * capacity)
        upper[:, 2 * sloped :] = np.where(can_hold, capacity / base, np.inf)
