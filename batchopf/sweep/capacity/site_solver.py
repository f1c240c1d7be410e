"""The OPF that finds the most new MW: the study's own problem, with one more control.

Its objective is in MW, so every shadow price is MW of capacity. Costs stay in it with a token weight,
which picks the cheapest of the many dispatches that carry the maximum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.answer.outcome import Bindings, Details
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.formulation import Formulation
from batchopf.opf.problem.topology import Topology
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import Anchor, Attempt, CaseSolver
from batchopf.sweep.capacity.addition import Addition
from batchopf.sweep.capacity.objective import add_new_mw
from batchopf.sweep.capacity.rows import record, remark, site_limit
from batchopf.sweep.capacity.terms import worth
from newtonopf import Point, Settings, Solver, select

# In MW for a comparable raise. A limit that gains less holds back only the cost.
_LEAST_GAIN = 2e-3
_ROUNDING_MW = 1e-4
# Supply is what limits a site when the units have only this share of their range left, and more would
# gain this much. The last few MW are often behind some line, which is then not what a planner should mend.
_LEAST_ROOM, _LEAST_SUPPLY_GAIN = 0.02, 0.5
_WIDEST_SPAN = 1e6  # p.u., in place of no limit


class SiteSolver(CaseSolver):
    def __init__(
        self, case: Case, options: OpfOptions, addition: Addition, counts_costs: bool = True
    ) -> None:
        self.addition, self._counts_costs = addition, counts_costs
        self.dispatch: Floats | None = None  # each unit's MW with nothing added, which a transfer counts from
        self._steps_of: Details | None = None
        super().__init__(case, options)

    def most(
        self, case: Case, start: Point | None, band: Band | None, steps_of: Details | None = None
    ) -> Attempt:
        """With `steps_of`, the stepped controls stay as that solution has them."""
        if not self._formulation.serves(self.case, case):
            own = SiteSolver(case, self.options, self.addition, self._counts_costs)
            own.dispatch = self.dispatch
            return replace(own.most(case, None, band, steps_of), point=None)
        self._steps_of = steps_of
        attempt = self.attempt(case, start, band)
        return Attempt(self._as_capacity(attempt.outcomes), attempt.point if attempt.is_strict else None)

    def most_of_batch(self, case: Case, count: int, anchor: Anchor, tick: Callable[[], None]) -> Outcomes:
        return self._as_capacity(self.solve_batch(case, count, anchor, tick))

    def gain_from_losses(self, count: int) -> Floats:
        """In the latest solve, the MW owed to losses in places where more load would help."""
        values, wiring = self.engine.values, self._wiring
        prices = (values.p_price[:count, wiring.from_bus] + values.p_price[:count, wiring.to_bus]) / 2
        return np.ascontiguousarray(np.maximum(-prices, 0.0) * (values.pf[:count] + values.pt[:count])).sum(
            axis=1
        )

    def _formulate(self) -> Formulation:
        formulation = super()._formulate()
        self._new_mw = add_new_mw(formulation, self.case, self.addition, self._counts_costs)
        return formulation

    def _write(self, case: Case, count: int, band: Band | None) -> Topology:
        self._topology = topology = super()._write(case, count, band)
        addition, batch, base = self.addition, self._writer.batch, case.base_mva
        lower, upper = batch.lower[:count, self._new_mw :], batch.upper[:count, self._new_mw :]
        lower[:], upper[:, 0] = -np.inf if addition.is_transfer else 0.0, addition.max_mw / base
        if addition.is_transfer and self.dispatch is not None:
            # Losing a unit is not a transfer, so only those that are left count.
            before = self.dispatch * topology.unit_live / base
            upper[:, 1] = -(before * addition.senders).sum(axis=1)
            upper[:, 2] = (before * addition.takers).sum(axis=1)
        if self._steps_of is not None:
            self._hold_steps(self._steps_of)
        select(batch, 0, self._writer.problem)
        return topology

    def _hold_steps(self, held: Details) -> None:
        batch, settings = (
            self._writer.batch,
            {"tap": held.branches.tap, "shift": held.branches.shift, "shunt": held.buses.bs},
        )
        for group, columns in self._formulation.adjustable:
            for side in (batch.lower, batch.upper):
                np.copyto(
                    side[0, columns],
                    settings[group.name][group.rows] * group.per_unit,
                    where=np.isfinite(group.step),
                )

    def _new_engine(self, settings: Settings) -> Solver:
        """It takes its scale from the costs of what is free to move, which must be the new MW."""
        controls = self._writer.problem.controls
        controls.upper[: self._new_mw] = controls.lower[: self._new_mw]
        return super()._new_engine(settings)

    def _as_capacity(self, outcomes: Outcomes) -> Outcomes:
        """The reader knows nothing of the new control, and took its MW for losses."""
        details, summary, addition = outcomes.details, outcomes.summary, self.addition
        if details is None or outcomes.list_rows is None:
            return outcomes
        signed = self.engine.values.quantity[: len(outcomes), self._new_mw] * self.case.base_mva
        is_capped = signed > addition.max_mw - _ROUNDING_MW / 100
        mw = np.where(is_capped, addition.max_mw, np.maximum(signed, 0.0))
        for row in np.flatnonzero((signed < -_ROUNDING_MW) & outcomes.is_solved):
            remark(
                outcomes, np.array([row]), f"the limits need {-signed[row]:,.1f} MW to be sent the other way"
            )

        pd, qd = addition.demand(mw)
        buses = details.buses._replace(pd=details.buses.pd + pd, qd=details.buses.qd + qd)
        outcomes.details = details._replace(buses=buses)
        summary["losses_mw"] -= pd.sum(axis=1)
        summary["load_mw"] += np.maximum(pd.sum(axis=1), 0.0)

        held, owners = details.bindings, outcomes.list_rows["bindings"]
        gains = (worth(held.kind, held.limit, held.shadow_price) > _LEAST_GAIN) & ~is_capped[owners]
        is_exhausted, gain = self._supply(len(outcomes))
        return record(
            outcomes,
            mw,
            np.zeros(len(outcomes), bool),
            (owners[gains], Bindings._make(column[gains] for column in held)),
            site_limit("max_mw", is_capped, mw, 1.0),
            site_limit("supply", is_exhausted & ~is_capped, mw, gain),
        )

    def _supply(self, count: int) -> tuple[Bools, Floats]:
        """Where a whole group of units has next to no room left, and what one more MW of it would gain."""
        addition, batch, values = self.addition, self._writer.batch, self.engine.values
        units, topology = self._formulation.unit_p, self._topology
        if addition.is_transfer:
            groups = [(addition.senders, 1), (addition.takers, -1)]
        else:
            is_near = topology.island[:, self._formulation.unit_bus] == topology.island[:, addition.at_site]
            groups = [(is_near, -1 if addition.is_generation else 1)]
        lower, upper, output = (table[:count, units] for table in (batch.lower, batch.upper, values.quantity))
        gain, rounding = np.zeros(count), _ROUNDING_MW / self.case.base_mva
        for members, way in groups:
            counts = members & topology.unit_live
            room = np.where(counts, upper - output if way > 0 else output - lower, 0.0).sum(axis=1)
            spans = np.where(counts, np.minimum(upper - lower, _WIDEST_SPAN) + rounding, 0.0)
            prices = np.maximum(way * values.multiplier[:count, units] / self.case.base_mva, 0.0)
            mean = (prices * spans).sum(axis=1) / np.maximum(spans.sum(axis=1), rounding)
            mean[~(counts & (upper > lower)).any(axis=1)] = 1.0  # a unit that cannot move has no price
            gain = np.maximum(gain, mean * (room <= _LEAST_ROOM * spans.sum(axis=1) + rounding))
        return gain > _LEAST_SUPPLY_GAIN, gain
