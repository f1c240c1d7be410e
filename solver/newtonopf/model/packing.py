"""The limits that are in force, packed from the ranges, and their multipliers put back."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.model.data import STRICT, Model
from newtonopf.model.limits import measured_flow
from newtonopf.model.relaxation import is_relaxed, may_gain_by_shedding, objective


@kernel
def pack_limits(model: Model, held_only: bool) -> None:
    """With `held_only`, those without a multiplier are left out, and `largest_excess` must check them."""
    ranges, limits, first_source = model.ranges, model.limits, 4 * model.pattern.nodes
    limits.count = limits.soft_count = 0
    _pack_singles(model, first_source, model.size, held_only)
    limits.on_sources = limits.count
    _pack_singles(model, 0, first_source, held_only)
    limits.singles = limits.count
    for index in range(ranges.couplings_at, ranges.flows_at):
        if held_only and not ranges.multiplier[index]:
            continue
        row = index - ranges.kinks_at
        _pack(
            model,
            index,
            ranges.first[row],
            ranges.first_weight[row],
            ranges.second[row],
            ranges.second_weight[row],
        )
    limits.linear = limits.count
    for end in range(len(model.lines.limit)):
        index, model.lines.limit[end] = ranges.flows_at + end, -1
        if ranges.upper[index] < math.inf and (ranges.multiplier[index] or not held_only):
            model.lines.limit[end] = limits.count
            _pack(model, index, end, 0.0, end, 0.0)


@kernel
def _pack_singles(model: Model, start: int, stop: int, held_only: bool) -> None:
    ranges = model.ranges
    for unknown in range(start, stop):
        if model.free[unknown] and (ranges.multiplier[unknown] or not held_only):
            _pack(model, unknown, unknown, 1.0, unknown, 0.0)
    for row in range(ranges.couplings_at - ranges.kinks_at):
        if start <= ranges.first[row] < stop and (ranges.multiplier[ranges.kinks_at + row] or not held_only):
            _pack(model, ranges.kinks_at + row, ranges.first[row], 1.0, ranges.first[row], 0.0)


@inlined
def _pack(
    model: Model, index: int, first: int, first_weight: float, second: int, second_weight: float
) -> None:
    ranges, limits = model.ranges, model.limits
    for sign, bound in ((-1.0, -ranges.lower[index]), (1.0, ranges.upper[index])):
        if bound < math.inf:
            limit = limits.count
            limits.count += 1
            limits.range[limit], limits.sign[limit], limits.bound[limit] = index, sign, bound
            limits.first[limit], limits.first_weight[limit] = first, sign * first_weight
            limits.second[limit], limits.second_weight[limit] = second, sign * second_weight
            limits.price[limit] = ranges.price[index]
            limits.multiplier[limit] = max(0.0, sign * ranges.multiplier[index])
            if ranges.price[index] < math.inf:
                limits.soft[limits.soft_count] = limit
                limits.soft_count += 1


@kernel
def largest_excess(model: Model) -> float:
    """Over the ranges that have no multiplier, at the evaluated point."""
    ranges, point, excess = model.ranges, model.point, 0.0
    for unknown in range(model.size):
        beyond = max(point[unknown] - ranges.upper[unknown], ranges.lower[unknown] - point[unknown])
        excess = max(excess, 0.0 if ranges.multiplier[unknown] else beyond)
    for index in range(ranges.kinks_at, ranges.flows_at):
        value = linear_value(model, index)
        beyond = max(value - ranges.upper[index], ranges.lower[index] - value)
        excess = max(excess, 0.0 if ranges.multiplier[index] else beyond)
    for end in range(len(model.lines.limit)):
        (p, q, per_volt), rating = (
            measured_flow(model, end >> 1, end & 1),
            ranges.upper[ranges.flows_at + end],
        )
        if (p * p + q * q) * per_volt * per_volt > rating * rating and not ranges.multiplier[
            ranges.flows_at + end
        ]:
            excess = max(excess, math.sqrt(p * p + q * q) * per_volt - rating)
    return excess


@inlined
def linear_value(model: Model, index: int) -> float:
    ranges, row = model.ranges, index - model.ranges.kinks_at
    first = ranges.first_weight[row] * model.point[ranges.first[row]]
    return first + ranges.second_weight[row] * model.point[ranges.second[row]]


@entry_point
def conclude(model: Model, mode: int) -> tuple[float, bool, bool]:
    """Unpack a solution's multipliers. Returns its objective, `is_relaxed` and `may_gain_by_shedding`."""
    unpack_multipliers(model)
    return objective(model), is_relaxed(model, mode), mode == STRICT and may_gain_by_shedding(model)


@kernel
def unpack_multipliers(model: Model) -> None:
    """Keep the multipliers by range, where the next load finds them."""
    ranges, limits = model.ranges, model.limits
    for index in range(len(ranges.multiplier)):
        ranges.multiplier[index] = 0.0
    for limit in range(limits.count):
        ranges.multiplier[limits.range[limit]] += limits.sign[limit] * limits.multiplier[limit]
