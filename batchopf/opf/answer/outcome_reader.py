"""Turn the solver's values into outcomes, in engineering units."""

from __future__ import annotations

from typing import Any

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.answer.costing import Costs
from batchopf.opf.answer.limits import LimitTable, binding_set_ids
from batchopf.opf.answer.outcome import (
    BranchResults,
    BusResults,
    DcLineResults,
    Details,
    GeneratorResults,
    InterfaceResults,
    Violations,
)
from batchopf.opf.answer.outcomes import Listed, Outcomes, blank_summary
from batchopf.opf.answer.shortfalls import bus_shortfalls, describe, with_shortfalls
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import Formulation
from batchopf.opf.problem.topology import Topology, Wiring
from newtonopf import Values


class OutcomeReader:
    def __init__(self, case: Case, options: OpfOptions, formulation: Formulation, wiring: Wiring) -> None:
        self.options, self.formulation, self.wiring = options, formulation, wiring
        self.limits = LimitTable(case, formulation)
        self.costs = Costs(case)

    def outcomes(
        self, case: Case, topology: Topology, values: Values, failures: dict[int, str], is_banded: bool
    ) -> Outcomes:
        """Nothing that is returned shares memory with `values`."""
        count = len(topology.islands)
        is_solved = np.ones(count, bool)
        is_solved[list(failures)] = False
        (binding_rows, bindings), exceeded, penalty, rent = self.limits.read(
            case, values, is_solved, is_banded
        )
        violations, totals = self._with_shortfalls(case, topology, values, is_solved, exceeded)
        tables = self._element_tables(case, topology, values)
        details = Details(**tables, bindings=bindings, violations=violations[1])
        edges = np.searchsorted(binding_rows, np.arange(count + 1))
        load = details.buses.pd.sum(axis=1)
        results = {
            "cost": self.costs.total(details, topology),
            "penalty_cost": penalty + self.options.shed_price * totals["all"],
            "load_mw": load,
            "losses_mw": details.generators.pg.sum(axis=1) - totals["surplus"] - (load - totals["shed"]),
            "shed_mw": totals["shed"],
            "islands": topology.islands,
            "n_binding": np.diff(edges),
            "binding_set": binding_set_ids(bindings, edges.tolist()),
            "max_mismatch": values.mismatch[:count] * case.base_mva,
            "max_gradient": values.gradient[:count],
            "disconnected_mw": totals["disconnected"],
            "lost_generation_mw": 0.0,
            "curtailed_mw": 0.0,
            "max_loading": np.fmax.reduce(details.branches.loading, axis=1, initial=np.nan),
            "congestion_rent": rent,
        }
        summary = blank_summary(count)
        for name, column in results.items():
            summary[name][:] = column
            if failures:
                summary[name][~is_solved] = None
        summary["status"][:], summary["message"][:] = "optimal", ""
        summary["status"][violations[0]], summary["status"][~is_solved] = "relaxed", "failed"
        for row, message in (describe(violations, topology, self.options.flow_limit) | failures).items():
            summary["message"][row] = message
        list_rows = {"bindings": binding_rows, "violations": violations[0]}
        return Outcomes(summary, details, list_rows, topology.unit_live)

    @staticmethod
    def _with_shortfalls(
        case: Case, topology: Topology, values: Values, is_solved: Bools, exceeded: Listed[Violations]
    ) -> tuple[Listed[Violations], dict[str, Any]]:
        count = len(is_solved)
        if topology.bus_live.all() and not values.elastics[:count].any():
            return exceeded, dict.fromkeys(("all", "shed", "surplus", "disconnected"), 0.0)
        return with_shortfalls(exceeded, bus_shortfalls(case, topology, values, is_solved), count)

    def _element_tables(self, case: Case, topology: Topology, values: Values) -> dict[str, Any]:
        formulation, count = self.formulation, len(topology.islands)
        settings = {"shunt": case.buses.bs, "tap": case.branches.tap, "shift": case.branches.shift}
        settings = {name: _for_each(count, column) for name, column in settings.items()}
        for group, columns in formulation.adjustable:
            settings[group.name] = settings[group.name].copy()
            settings[group.name][:, group.rows] = values.quantity[:count, columns] / group.per_unit
        controls = values.quantity[:count, : values.voltages_at] * case.base_mva
        pg, pf = controls[:, formulation.unit_p], controls[:, formulation.dc_p]
        qg = pg * formulation.load_q_ratio
        qg[:, formulation.reactive_units] = controls[:, formulation.unit_q]
        pt = pf * (1 - case.dc_lines.loss1) - controls[:, formulation.dc_fixed_loss]
        qf, qt = controls[:, formulation.dc_qf], controls[:, formulation.dc_qt]
        return {
            "buses": self._buses(case, topology, values, settings["shunt"]),
            "generators": GeneratorResults(topology.unit_on, pg.copy(), qg),
            "branches": self._branches(case, topology, values, settings["tap"], settings["shift"]),
            "dc_lines": DcLineResults(topology.dc_on, pf, pt, qf, qt),
            "interfaces": InterfaceResults(controls[:, formulation.interfaces]),
        }

    def _buses(self, case: Case, topology: Topology, values: Values, shunts: Floats) -> BusResults:
        buses, is_live, count = case.buses, topology.bus_live, len(topology.islands)
        reference, angle = self.wiring.angle_references(case, topology), values.angle[:count]
        at_reference = angle.take(reference + np.arange(0, angle.size, angle.shape[1])[:, None])
        per_mw = np.where(is_live, 1 / case.base_mva, np.nan)
        return BusResults(
            vm=values.quantity[:count, values.voltages_at : values.flows_at].copy(),
            va=((angle - at_reference) * (180 / np.pi) + buses.va.take(reference)) * is_live,
            pd=buses.pd * topology.bus_on,
            qd=buses.qd * topology.bus_on,
            bs=shunts,
            price_p=values.p_price[:count] * per_mw,
            price_q=values.q_price[:count] * per_mw,
        )

    @staticmethod
    def _branches(
        case: Case, topology: Topology, values: Values, tap: Floats, shift: Floats
    ) -> BranchResults:
        count, rating = len(topology.islands), case.branches.rate_a
        pf, qf, pt, qt = (
            flow[:count] * case.base_mva for flow in (values.pf, values.qf, values.pt, values.qt)
        )
        sizes = values.quantity[:count, values.flows_at : values.angles_at]
        loading = np.maximum(sizes[:, 0::2], sizes[:, 1::2])
        loading /= np.where(rating < np.inf, rating / case.base_mva, np.nan)
        return BranchResults(topology.branch_on, pf, qf, pt, qt, loading, tap, shift)


def _for_each(count: int, column: Floats) -> Floats:
    return column[None] if count == 1 else np.broadcast_to(column, (count, len(column)))
