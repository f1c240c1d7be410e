"""The barrier's complementary pairs, and the weight and pull that they give each limit.

Each limit has a gap s > 0 with h + s = 0, and a force, its multiplier. A soft limit has a second
pair: its excess e, with h + s = e, and its price less its multiplier. Newton's method on
gap * force = target, with the gaps eliminated, leaves a weight and a pull, as a penalty does.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.structs import Floats, Struct, zeros
from newtonopf.model.data import Model
from newtonopf.model.gradient import evaluate
from newtonopf.model.limits import steepness
from newtonopf.sparse.matrix import copy, dot


class Pairs(Struct):
    """First one for each limit, then a second for each soft limit."""

    gap: Floats
    force: Floats
    gap_step: Floats
    force_step: Floats
    target: Floats
    last_target: Floats
    count: int = 0
    mean: float = 0.0  # of gap * force
    # Every limit is loosened a little, and ever less, or one with no room inside would get an endless force.
    loosening: float = 0.0


def new_pairs(model: Model) -> Pairs:
    return Pairs(**zeros(2 * len(model.limits.value), "gap force gap_step force_step target last_target"))


@entry_point
def open_gaps(model: Model, pairs: Pairs, mean: float, least_gap: float) -> None:
    """Start each pair near `mean`, keeping any larger multiplier. A gap may start wider than the true one."""
    evaluate(model)
    limits, gap, force = model.limits, pairs.gap, pairs.force
    pairs.count = limits.count + limits.soft_count
    for limit in range(limits.count):
        value = limits.value[limit]
        gap[limit] = max(-value, least_gap) if limit < limits.singles else max(abs(value), 3.0 * least_gap)
        force[limit] = max(limits.multiplier[limit], min(mean / gap[limit], 3.0))
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        value, width = limits.value[limit], mean / limits.price[limit]
        # The exact centre: gap - excess = -h, with both products equal to the mean.
        beyond = math.sqrt(0.25 * value * value + width * width) + 0.5 * abs(value)
        larger, smaller = width + beyond, width + width * width / beyond
        gap[limit], gap[pair] = (smaller, larger) if value > 0.0 else (larger, smaller)
        force[limit], force[pair] = mean / gap[limit], mean / gap[pair]
    _publish(model, pairs)


@kernel
def advance_pairs(model: Model, pairs: Pairs, length: float, force_length: float) -> None:
    for pair in range(pairs.count):
        pairs.gap[pair] += length * pairs.gap_step[pair]
        pairs.force[pair] += force_length * pairs.force_step[pair]
    _publish(model, pairs)


@kernel
def _publish(model: Model, pairs: Pairs) -> None:
    pairs.mean = dot(pairs.gap, pairs.force, pairs.count) / max(pairs.count, 1)
    copy(pairs.force, model.limits.multiplier, model.limits.count)


@inlined
def count_binding(model: Model, pairs: Pairs) -> int:
    count = 0
    for limit in range(model.limits.count):
        count += pairs.force[limit] > pairs.gap[limit]
    return count


@kernel
def weigh_pairs(model: Model, pairs: Pairs, hardness: float) -> None:
    """No weight is harder than a penalty may be, or it would round away the rest of W."""
    limits, gap, force, weight = model.limits, pairs.gap, pairs.force, model.limits.weight
    for limit in range(limits.count):
        weight[limit] = gap[limit] / force[limit]
    for soft in range(limits.soft_count):
        weight[limits.soft[soft]] += gap[limits.count + soft] / force[limits.count + soft]
    for limit in range(limits.linear, limits.count):
        weight[limit] += steepness(model, limit) / hardness
    for limit in range(limits.count):
        weight[limit] = 1.0 / weight[limit]


@kernel
def aim(model: Model, pairs: Pairs, mean: float, second_order: float) -> None:
    """Ask for every product to become `mean`, allowing for a share of the last step's own product."""
    target = pairs.target
    for pair in range(pairs.count):
        target[pair] = (
            mean - second_order * pairs.gap_step[pair] * pairs.force_step[pair] if second_order else mean
        )
    _pull(model, pairs)


@kernel
def recentre(model: Model, pairs: Pairs, mean: float, length: float, force_length: float) -> None:
    """Gondzio's correction: push the products that longer steps would leave far from the mean back to it."""
    for pair in range(pairs.count):
        pairs.last_target[pair] = pairs.target[pair]
        product = (pairs.gap[pair] + length * pairs.gap_step[pair]) * (
            pairs.force[pair] + force_length * pairs.force_step[pair]
        )
        pairs.target[pair] += max(min(max(product, 0.1 * mean), 10.0 * mean) - product, -10.0 * mean)
    _pull(model, pairs)


@kernel
def undo_recentring(model: Model, pairs: Pairs) -> None:
    copy(pairs.last_target, pairs.target, pairs.count)
    _pull(model, pairs)


@kernel
def _pull(model: Model, pairs: Pairs) -> None:
    limits, target, force = model.limits, pairs.target, pairs.force
    for limit in range(limits.count):
        value = limits.value[limit] - pairs.loosening
        limits.pull[limit] = force[limit] + limits.weight[limit] * (value + target[limit] / force[limit])
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        limits.pull[limit] -= limits.weight[limit] * target[pair] / force[pair]


@kernel
def follow(model: Model, pairs: Pairs, keep: float) -> tuple[float, float]:
    """Carry a step over to the pairs, and find the longest lengths that keep gaps and forces positive."""
    limits, gap, force = model.limits, pairs.gap, pairs.force
    gap_step, force_step = pairs.gap_step, pairs.force_step
    for limit in range(limits.count):
        force_step[limit] = limits.pull[limit] + limits.weight[limit] * limits.change[limit] - force[limit]
    for soft in range(limits.soft_count):
        force_step[limits.count + soft] = -force_step[limits.soft[soft]]
    for pair in range(pairs.count):
        gap_step[pair] = (pairs.target[pair] - gap[pair] * force_step[pair]) / force[pair] - gap[pair]
    gap_fall = force_fall = keep
    for pair in range(pairs.count):
        gap_fall = max(gap_fall, -gap_step[pair] / gap[pair])
        force_fall = max(force_fall, -force_step[pair] / force[pair])
    return keep / gap_fall, keep / force_fall


@inlined
def mean_after(pairs: Pairs, length: float, force_length: float) -> float:
    total = 0.0
    for pair in range(pairs.count):
        gap = pairs.gap[pair] + length * pairs.gap_step[pair]
        total += gap * (pairs.force[pair] + force_length * pairs.force_step[pair])
    return total / max(pairs.count, 1)
