"""The limits h(x) <= 0 and their first derivatives.

A flow limit is written in the size f of the flow: |S|, |P| or |S| / v.

    h = (f^2 - rating^2) / (2 rating)    within the rating, which is smooth at zero flow
    h = f - rating                       beyond it, so that an excess is priced per MVA

The two agree in value and slope at the rating, where the multiplier is the price per unit of rating.
A current's direct dependence on v is kept in the limit's `second` and `second_weight`.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.model.data import VOLTAGE, Model
from newtonopf.model.flows import Local, add_local, flow_slope, local_change
from newtonopf.problem import FlowMeasure

ACTIVE, CURRENT = int(FlowMeasure.ACTIVE), int(FlowMeasure.CURRENT)


@inlined
def measured_flow(model: Model, line: int, side: int) -> tuple[float, float, float]:
    """The p and q that count at one end, and the factor 1 / v or 1 that turns their size into f."""
    lines = model.lines
    q = 0.0 if lines.measure == ACTIVE else lines.flow[line, 2 * side + 1]
    per_volt = 1.0 / model.point[end_voltage(model, line, side)] if lines.by_current[line] else 1.0
    return lines.flow[line, 2 * side], q, per_volt


@inlined
def end_voltage(model: Model, line: int, side: int) -> int:
    return 4 * (model.lines.to_node[line] if side else model.lines.from_node[line]) + VOLTAGE


@inlined
def limit_slope(model: Model, limit: int) -> Local:
    slope = model.limits.slope[limit - model.limits.linear]
    return slope[0], slope[1], slope[2]


@inlined
def steepness(model: Model, limit: int) -> float:
    """The squared length of a flow limit's gradient: what a unit weight adds to W."""
    d, a, b = limit_slope(model, limit)
    return d * d + a * a + b * b


@kernel
def evaluate_limits(model: Model) -> None:
    limits, point, linear = model.limits, model.point, model.limits.linear
    for limit in range(limits.singles):
        limits.value[limit] = limits.first_weight[limit] * point[limits.first[limit]] - limits.bound[limit]
    for limit in range(limits.singles, linear):
        limits.value[limit] = _linear_change(model, limit, point) - limits.bound[limit]
    for limit in range(linear, limits.count):
        line, side, rating = limits.first[limit] >> 1, limits.first[limit] & 1, limits.bound[limit]
        p, q, per_volt = measured_flow(model, line, side)
        squared = (p * p + q * q) * per_volt * per_volt
        if squared > rating * rating:
            scale = 1.0 / math.sqrt(squared)
            limits.value[limit] = squared * scale - rating
        else:
            scale = 1.0 / rating
            limits.value[limit] = 0.5 * (squared * scale - rating)
        of_p, of_q = flow_slope(model, line, 2 * side), flow_slope(model, line, 2 * side + 1)
        p, q = p * scale * per_volt * per_volt, q * scale * per_volt * per_volt
        slope = limits.slope[limit - linear]
        slope[0], slope[1], slope[2] = (
            p * of_p[0] + q * of_q[0],
            p * of_p[1] + q * of_q[1],
            p * of_p[2] + q * of_q[2],
        )
        if model.lines.by_current[line]:
            limits.second[limit] = end_voltage(model, line, side)
            limits.second_weight[limit] = -squared * scale * per_volt


@inlined
def _linear_change(model: Model, limit: int, step: Floats) -> float:
    limits = model.limits
    first = limits.first_weight[limit] * step[limits.first[limit]]
    return first + limits.second_weight[limit] * step[limits.second[limit]]


@inlined
def _flow_change(model: Model, limit: int, step: Floats) -> float:
    limits = model.limits
    slope, moved = limit_slope(model, limit), local_change(model, limits.first[limit] >> 1, step)
    change = slope[0] * moved[0] + slope[1] * moved[1] + slope[2] * moved[2]
    if model.lines.measure == CURRENT:
        change += limits.second_weight[limit] * step[limits.second[limit]]
    return change


@inlined
def limit_change(model: Model, limit: int, step: Floats) -> float:
    """What a step does to one limit, to first order."""
    return (
        _linear_change(model, limit, step)
        if limit < model.limits.linear
        else _flow_change(model, limit, step)
    )


@kernel
def measure_changes(model: Model, step: Floats) -> None:
    limits = model.limits
    for limit in range(limits.singles):
        limits.change[limit] = limits.first_weight[limit] * step[limits.first[limit]]
    for limit in range(limits.singles, limits.linear):
        limits.change[limit] = _linear_change(model, limit, step)
    for limit in range(limits.linear, limits.count):
        limits.change[limit] = _flow_change(model, limit, step)


@inlined
def add_limit_slope(model: Model, limit: int, multiple: float, vector: Floats) -> None:
    """Add a multiple of one limit's gradient to a vector over the unknowns."""
    limits = model.limits
    if limit < limits.linear:
        vector[limits.first[limit]] += multiple * limits.first_weight[limit]
    else:
        add_local(model, limits.first[limit] >> 1, multiple, limit_slope(model, limit), vector)
    if limits.second_weight[limit]:
        vector[limits.second[limit]] += multiple * limits.second_weight[limit]


@kernel
def lagrangian_gradient(model: Model, multipliers: Floats, sign: float, result: Floats) -> None:
    """The whole gradient for these multipliers, times `sign`, and zero where nothing is free."""
    limits = model.limits
    for unknown in range(model.size):
        result[unknown] = model.gradient[unknown]
    for limit in range(limits.singles):
        result[limits.first[limit]] += multipliers[limit] * limits.first_weight[limit]
    for limit in range(limits.singles, limits.count):
        if multipliers[limit]:
            add_limit_slope(model, limit, multipliers[limit], result)
    for unknown in range(model.size):
        result[unknown] = sign * result[unknown] if model.free[unknown] else 0.0
