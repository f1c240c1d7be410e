"""Turn the solver's values into an outcome, in engineering units."""

from __future__ import annotations

import numpy as np

from batchopf.cases.costs import cost_at
from batchopf.cases.model import Bools, Case, CostCurve, Floats
from batchopf.opf.formulation import Formulation
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.limits import LimitTable, binding_set_id
from batchopf.opf.options import OpfOptions
from batchopf.opf.outcome import (
    BranchResults,
    BusResults,
    DcLineResults,
    Details,
    GeneratorResults,
    Outcome,
    Violations,
)
from batchopf.opf.topology import Topology, Wiring
from newtonopf import NEGLIGIBLE, Problem, Values

_LOAD_SHED, _SURPLUS, _SUPPORT = (KIND_CODES[name] for name in ("load_shed", "surplus", "reactive_support"))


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


class Reader:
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
        if values.slacks.any() or not topology.bus_live.all():
            slack = _slack_violations(case, topology, values)
            violations = Violations._make(
                np.concatenate(pair) for pair in zip(violations, slack, strict=True)
            )
            shed, spilled = (float(slack.amount[slack.kind == kind].sum()) for kind in (_LOAD_SHED, _SURPLUS))
            penalty += self.options.shed_price * float(slack.amount.sum())
        load = float(buses.pd.sum())
        cost = self.costs[0].total(units.pg, topology.unit_live) + self.costs[1].total(
            units.qg, topology.unit_live
        )
        return Outcome(
            status="relaxed" if len(violations.kind) else "optimal",
            message=_describe(violations, topology),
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


def _slack_violations(case: Case, topology: Topology, values: Values) -> Violations:
    """Load shed, surplus and reactive support. All that a dead bus asks for counts as one of them."""
    buses, is_dead = case.buses, topology.bus_on & ~topology.bus_live
    shed, surplus, supplied, absorbed = np.where(
        values.slacks > NEGLIGIBLE, values.slacks * case.base_mva, 0.0
    ).T
    load = np.maximum(buses.pd, 0.0)
    shed, surplus = (
        np.where(is_dead, load, np.minimum(shed, load)),
        np.where(is_dead, load - buses.pd, surplus),
    )
    shed_q = np.divide(shed * buses.qd, load, out=np.zeros_like(shed), where=load > 0)
    support = np.where(is_dead, buses.qd * (load == 0), supplied - absorbed)
    none = np.zeros_like(shed)
    amount = np.concatenate((shed, surplus, np.abs(support)))
    listed = np.flatnonzero(amount)
    which, rows = np.divmod(listed, len(shed))
    return Violations(
        kind=np.array([_LOAD_SHED, _SURPLUS, _SUPPORT])[which],
        element=buses.number[rows],
        amount=amount[listed],
        injection_mw=np.concatenate((shed, -surplus, none))[listed],
        injection_mvar=np.concatenate((shed_q, none, support))[listed],
    )


def _describe(violations: Violations, topology: Topology) -> str:
    parts = []
    for code in dict.fromkeys(violations.kind.tolist()):
        amounts, kind = violations.amount[violations.kind == code], KINDS[code]
        noun = _PLURALS.get(kind.element, f"{kind.element}s") if len(amounts) > 1 else kind.element
        where = f"{len(amounts)} {noun}"
        if code in _SLACK_WORDS:
            parts.append(f"{_figure(amounts.sum())} {kind.unit} {_SLACK_WORDS[code]} at {where}")
        else:
            parts.append(f"{kind.name} exceeded by up to {_figure(amounts.max())} {kind.unit} at {where}")
    if dead := np.count_nonzero(topology.bus_on & ~topology.bus_live):
        parts.append(f"{dead} {'bus has' if dead == 1 else 'buses have'} no supply")
    return "; ".join(parts)


def _figure(value: float) -> str:
    return f"{value:,.1f}" if value >= 10 else f"{value:.3g}"


_SLACK_WORDS = {_LOAD_SHED: "of load shed", _SURPLUS: "of surplus", _SUPPORT: "of reactive support missing"}
_PLURALS = {"bus": "buses", "branch": "branches"}
