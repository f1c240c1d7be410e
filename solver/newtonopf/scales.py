"""Figures read off the costs, so that no user has to supply a scale."""

from __future__ import annotations

import math
import statistics

import numpy as np

from newtonopf.model.data import Model
from newtonopf.problem import Layout, Problem


def typical_price(problem: Problem, layout: Layout) -> float:
    """The median marginal cost, at mid-range, of the controls that can move and are not free."""
    prices = []
    bounds = zip(problem.controls.lower.tolist(), problem.controls.upper.tolist(), strict=True)
    for control, (lower, upper) in zip(layout.controls, bounds, strict=True):
        if len(control.cost) > 1 and upper > lower:
            middle = 0.5 * (lower + upper) if upper - lower < 1e3 else min(max(0.0, lower), upper)
            slope = sum(
                power * value * middle ** (power - 1) for power, value in enumerate(control.cost) if power
            )
            prices.append(abs(slope + sum(rise for position, rise in control.kinks if position < middle)))
    return statistics.median([price for price in prices if price > 0] or [1.0])


def cost_ceiling(problem: Problem, model: Model) -> float:
    """No point within the limits costs more than this, since convex costs are highest at their ends."""
    prices = [problem.buses.voltage_price, problem.branches.flow_price, problem.branches.angle_price]
    if min(*prices, problem.controls.price.min(initial=math.inf)) < math.inf:
        return math.inf
    costs, ranges = model.costs, model.ranges
    ends = np.array([ranges.lower[costs.variable], ranges.upper[costs.variable]])
    kinked_ends = ranges.upper[ranges.first[: len(costs.kink_rise)]]
    if not (np.isfinite(ends).all() and np.isfinite(kinked_ends).all()):
        return math.inf
    polynomials = np.polynomial.polynomial.polyval(ends, costs.polynomial.T, tensor=False)
    return float(
        polynomials.max(axis=0).sum() + costs.kink_rise @ np.maximum(kinked_ends - costs.kink_position, 0.0)
    )
