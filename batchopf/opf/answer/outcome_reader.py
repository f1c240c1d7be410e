"""Turn the solver's values into an outcome, in engineering units."""

from __future__ import annotations

import numpy as np

from batchopf.cases.costs import cost_at
from batchopf.cases.model import Bools, Case, CostCurve, Floats
from batchopf.opf.answer.limits import LimitTable, binding_set_id
from batchopf.opf.answer.outcome import (
    BranchResults,
    BusResults,
    DcLineResults,
    Details,
    GeneratorResults,
    Outcome,
    Violations,
)
from batchopf.opf.answer.shortfalls import LOAD_SHED, SURPLUS, describe, slack_violations
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import Formulation
from batchopf.opf.problem.topology import Topology, Wiring
from newtonopf import Problem, Values


class CostTable:
    """Many cost curves, evaluated together."""

    def __init__(self, curves: tuple[CostCurve, ...] | None) -> None:
        curves = curves or ()
        self.piecewise = [(row, curve) for row, curve in enumerate(curves) if curve.points]
        self.coefficients = np.zeros(
            (max((len(curve.coefficients) for curve in curves), default=0), len(curves))
        )
        for row, curve in enumerate(curves):
            if not curve.points:
                self.coefficients[: len(curve.coefficients), row] = curve.coefficients

    def total(self, output: Floats, is_live: Bools) -> float:
        total, power = 0.0, is_live * 1.0
        for coefficients in self.coefficients:
            total += float(coefficients @ power)
            power = power * output
        return float(
            total + sum(cost_at(curve, output[row]) for row, curve in self.piecewise if is_live[row])
        )


class OutcomeReader:
    def __init__(self, case: Case, options: OpfOptions, formulation: Formulation, wiring: Wiring) -> None:
        self.options, self.formulation, self.wiring = options, formulation, wiring
        self.limits = LimitTable(case, formulation)
        units = case.generators
        self.costs = [CostTable(curves) for curves in (units.p_cost, units.q_cost, case.dc_lines.cost)]

    def outcome(
        self,
        case: Case,
        topology: Topology,
        problem: Problem,
        values: Values,
        is_banded: bool,
        held_at_q_limit: Floats | None,
    ) -> Outcome:
        buses, branches = self._buses(case, topology, values), self._branches(case, topology, values)
        buses, branches = self._with_settings(buses, branches, values)
        units, dc_lines = self._units(case, topology, values), self._dc_lines(case, topology, values)
        bindings, violations, penalty = self.limits.read(case, problem, values, is_banded, held_at_q_limit)
        shed = spilled = 0.0
        if values.elastics.any() or not topology.bus_live.all():
            slack = slack_violations(case, topology, values)
            violations = Violations._make(
                np.concatenate(pair) for pair in zip(violations, slack, strict=True)
            )
            shed, spilled = (float(slack.amount[slack.kind == kind].sum()) for kind in (LOAD_SHED, SURPLUS))
            penalty += self.options.shed_price * float(slack.amount.sum())
        load = float(buses.pd.sum())
        cost = self.costs[0].total(units.pg, topology.unit_live) + self.costs[1].total(
            units.qg, topology.unit_live
        )
        return Outcome(
            status="relaxed" if len(violations.kind) else "optimal",
            message=describe(violations, topology),
            cost=None
            if case.generators.p_cost is None
            else cost + self.costs[2].total(dc_lines.pf, topology.dc_live),
            penalty_cost=penalty,
            load_mw=load,
            losses_mw=float(units.pg.sum()) - spilled - (load - shed),
            shed_mw=shed,
            islands=topology.islands,
            n_binding=len(bindings.kind),
            binding_set=binding_set_id(bindings),
            max_mismatch=values.mismatch * case.base_mva,
            max_gradient=values.gradient,
            details=Details(buses, units, branches, dc_lines, bindings, violations),
        )

    def _buses(self, case: Case, topology: Topology, values: Values) -> BusResults:
        buses, is_live = case.buses, topology.bus_live
        reference = self.wiring.angle_references(case, topology)
        per_mw = np.where(is_live, 1 / case.base_mva, np.nan)
        return BusResults(
            vm=values.voltage.copy(),
            va=(np.rad2deg(values.angle - values.angle[reference]) + buses.va[reference]) * is_live,
            pd=buses.pd * topology.bus_on,
            qd=buses.qd * topology.bus_on,
            bs=buses.bs,
            price_p=values.p_price * per_mw,
            price_q=values.q_price * per_mw,
        )

    def _units(self, case: Case, topology: Topology, values: Values) -> GeneratorResults:
        formulation = self.formulation
        pg = values.controls[formulation.unit_p] * case.base_mva
        qg = pg * formulation.load_q_ratio
        qg[formulation.reactive_units] = values.controls[formulation.unit_q] * case.base_mva
        return GeneratorResults(topology.unit_on, pg, qg)

    def _branches(self, case: Case, topology: Topology, values: Values) -> BranchResults:
        branches = case.branches
        pf, qf, pt, qt = np.multiply(values.flows.T, case.base_mva, order="C")
        larger_end = np.maximum(values.flow_size[:, 0], values.flow_size[:, 1]) * case.base_mva
        loading = larger_end / np.where(branches.rate_a < np.inf, branches.rate_a, np.nan)
        return BranchResults(topology.branch_on, pf, qf, pt, qt, loading, branches.tap, branches.shift)

    def _dc_lines(self, case: Case, topology: Topology, values: Values) -> DcLineResults:
        formulation, controls = self.formulation, values.controls * case.base_mva
        pf = controls[formulation.dc_p]
        pt = pf * (1 - case.dc_lines.loss1) - controls[formulation.dc_fixed_loss]
        return DcLineResults(topology.dc_on, pf, pt, controls[formulation.dc_qf], controls[formulation.dc_qt])

    def _with_settings(
        self, buses: BusResults, branches: BranchResults, values: Values
    ) -> tuple[BusResults, BranchResults]:
        if not self.formulation.adjustable:
            return buses, branches
        columns = {"shunt": buses.bs.copy(), "tap": branches.tap.copy(), "shift": branches.shift.copy()}
        for group, rows in self.formulation.adjustable:
            columns[group.name][group.rows] = values.controls[rows] / group.per_unit
        return buses._replace(bs=columns["shunt"]), branches._replace(
            tap=columns["tap"], shift=columns["shift"]
        )
