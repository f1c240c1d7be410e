"""Many cost curves, evaluated together for a batch."""

from __future__ import annotations

import numpy as np

from batchopf.cases.costs import piece_slopes
from batchopf.cases.model import Bools, Case, CostCurve, Floats
from batchopf.opf.answer.outcome import Details
from batchopf.opf.problem.topology import Topology


class Costs:
    """Those of a case's units and DC lines."""

    def __init__(self, case: Case) -> None:
        self.curves = case.generators.p_cost, case.generators.q_cost, case.dc_lines.cost
        self._tables = [CostTable(curves) for curves in self.curves]

    def total(self, details: Details, topology: Topology) -> Floats | float:
        if self.curves[0] is None:
            return np.nan
        (of_p, of_q, of_transfer), units, is_live = self._tables, details.generators, topology.unit_live
        generation = of_p.total(units.pg, is_live) + of_q.total(units.qg, is_live)
        return generation + of_transfer.total(details.dc_lines.pf, topology.dc_live)


class CostTable:
    def __init__(self, curves: tuple[CostCurve, ...] | None) -> None:
        """A piecewise curve is its first piece, plus each change of slope times the output beyond it."""
        curves = curves or ()
        degree = max((len(curve.coefficients) for curve in curves), default=0)
        self.coefficients = np.zeros((max(degree, 2) if curves else 0, len(curves)))
        kinks = []
        for row, curve in enumerate(curves):
            if not curve.points:
                self.coefficients[: len(curve.coefficients), row] = curve.coefficients
                continue
            slopes = piece_slopes(curve)
            start, start_cost = curve.points[0]
            self.coefficients[:2, row] = start_cost - slopes[0] * start, slopes[0]
            kinks += [(row, x, rise) for (x, _), rise in zip(curve.points[1:], np.diff(slopes), strict=False)]
        rows, self.positions, self.rises = np.reshape(kinks, (-1, 3)).T
        self.kinked = rows.astype(np.int64)

    def total(self, output: Floats, is_live: Bools) -> Floats | float:
        if not len(self.coefficients):
            return 0.0
        costs = self.coefficients[-1]
        for coefficients in self.coefficients[-2::-1]:
            costs = costs * output + coefficients
        total = (costs * is_live).sum(axis=1)
        if len(self.kinked):
            beyond = np.maximum(output.take(self.kinked, 1) - self.positions, 0.0)
            total += (beyond * self.rises * is_live.take(self.kinked, 1)).sum(axis=1)
        return total
