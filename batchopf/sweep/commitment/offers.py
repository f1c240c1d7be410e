"""What each unit can produce and at what cost, as a few points on its curve."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from batchopf.cases.costs import piece_slopes
from batchopf.cases.model import ISOLATED_BUS, Case, CostCurve, Floats

_POINTS_ON_A_CURVE = 9
_NO_COST = 1e-6  # $/h


class Offers:
    """Arrays have a row for each unit of the case."""

    def __init__(self, case: Case, must_run: Sequence[int]) -> None:
        units = case.generators
        assert units.p_cost is not None
        self.bus = case.bus_rows(units.bus)
        self.available = units.in_service & (case.buses.kind[self.bus] != ISOLATED_BUS)
        self._curves = _curves(units.p_cost)
        # Stands in for a limit that is infinite.
        most = 2 * (np.abs(case.buses.pd).sum() + np.abs(case.buses.qd).sum())
        p_min, self.p_max, self.q_min, self.q_max = (
            np.where(self.available, np.nan_to_num(limit, posinf=most, neginf=-most), 0.0)
            for limit in (units.p_min, units.p_max, units.q_min, units.q_max)
        )
        even = np.linspace(p_min, self.p_max, _POINTS_ON_A_CURVE if self._curves.are_bent else 2, axis=1)
        kinks = np.clip(self._curves.kinks, p_min[:, None], self.p_max[:, None])
        self.outputs = np.sort(np.column_stack((even, kinks)))
        self.costs = np.where(self.available[:, None], self._curves.at(self.outputs), 0.0)

        idles_at_a_cost = (self.p_max >= 0) & (self.cost_at(np.zeros(len(p_min))) > _NO_COST)
        self.may_stop = self.available & ((p_min > 0) | idles_at_a_cost) & ~units.is_dispatchable_load()
        self.may_stop[[row - 1 for row in must_run if row <= len(p_min)]] = False

    def cost_at(self, outputs: Floats) -> Floats:
        return self._curves.at(outputs[:, None])[:, 0]

    def profits(self, revenues: Floats, factors: Floats) -> Floats:
        """The most that each unit gains if its `revenues` at `outputs` are multiplied by each factor."""
        return (revenues.T[:, :, None] * factors - self.costs.T[:, :, None]).max(axis=0)

    def prices(self) -> Floats:
        """The $/MWh at which some unit changes its output."""
        widths = np.diff(self.outputs)
        return np.diff(self.costs)[widths > 1e-6] / widths[widths > 1e-6]


class _Curves:
    """Convex cost curves side by side. Each is a polynomial plus the highest of some straight lines."""

    def __init__(self, curves: Sequence[CostCurve]) -> None:
        pieces = max(2, *(len(curve.points) for curve in curves)) - 1
        self._coefficients = np.zeros((max(1, *(len(c.coefficients) for c in curves)), len(curves), 1))
        self._slopes, self._intercepts = np.zeros((2, pieces, len(curves), 1))
        self.kinks = np.zeros((len(curves), pieces - 1))
        for row, curve in enumerate(curves):
            if not curve.points:
                self._coefficients[: len(curve.coefficients), row, 0] = curve.coefficients
                continue
            outputs, costs = np.array(curve.points).T
            slopes = np.array(piece_slopes(curve))
            self._slopes[:, row, 0] = np.resize(slopes, pieces)
            self._intercepts[:, row, 0] = np.resize(costs[:-1] - slopes * outputs[:-1], pieces)
            self.kinks[row] = np.resize(outputs[1:], pieces - 1)
        self.are_bent = bool(self._coefficients[2:].any())

    def at(self, outputs: Floats) -> Floats:
        polynomial = np.polynomial.polynomial.polyval(outputs, self._coefficients, tensor=False)
        return polynomial + (self._slopes * outputs + self._intercepts).max(axis=0)


_curves = lru_cache(4)(_Curves)  # the points of a study share their curves
