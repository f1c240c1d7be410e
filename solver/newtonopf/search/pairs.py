"""The barrier's complementary pairs, and the weight and multiplier estimate that they give each limit.

Each limit has a slack s > 0 with h + s = 0, and a multiplier. A soft limit has a second
pair: its excess e, with h + s = e, and its price less its multiplier. Newton's method on
slack * multiplier = target, with the slacks eliminated, leaves a weight and an estimate, as a penalty does.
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

    slack: Floats
    multiplier: Floats
    slack_step: Floats
    multiplier_step: Floats
    target: Floats
    last_target: Floats
    count: int = 0
    mu: float = 0.0  # the mean of slack * multiplier
    # Every limit is loosened a little, and ever less, or one with no room inside gets an endless multiplier.
    loosening: float = 0.0


def new_pairs(model: Model) -> Pairs:
    return Pairs(
        **zeros(2 * len(model.limits.value), "slack multiplier slack_step multiplier_step target last_target")
    )


@entry_point
def open_pairs(model: Model, pairs: Pairs, mu: float, least_slack: float) -> None:
    """Start each pair near `mu`, keeping any larger multiplier. A slack may start too large."""
    evaluate(model)
    limits, slack, multiplier = model.limits, pairs.slack, pairs.multiplier
    pairs.count = limits.count + limits.soft_count
    for limit in range(limits.count):
        value = limits.value[limit]
        slack[limit] = (
            max(-value, least_slack) if limit < limits.singles else max(abs(value), 3.0 * least_slack)
        )
        multiplier[limit] = max(limits.multiplier[limit], min(mu / slack[limit], 3.0))
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        value, width = limits.value[limit], mu / limits.price[limit]
        # The exact centre: slack - excess = -h, with both products equal to mu.
        beyond = math.sqrt(0.25 * value * value + width * width) + 0.5 * abs(value)
        larger, smaller = width + beyond, width + width * width / beyond
        slack[limit], slack[pair] = (smaller, larger) if value > 0.0 else (larger, smaller)
        multiplier[limit], multiplier[pair] = mu / slack[limit], mu / slack[pair]
    _publish(model, pairs)


@kernel
def advance_pairs(model: Model, pairs: Pairs, length: float, dual_length: float) -> None:
    for pair in range(pairs.count):
        pairs.slack[pair] += length * pairs.slack_step[pair]
        pairs.multiplier[pair] += dual_length * pairs.multiplier_step[pair]
    _publish(model, pairs)


@kernel
def _publish(model: Model, pairs: Pairs) -> None:
    pairs.mu = dot(pairs.slack, pairs.multiplier, pairs.count) / max(pairs.count, 1)
    copy(pairs.multiplier, model.limits.multiplier, model.limits.count)


@inlined
def count_binding(model: Model, pairs: Pairs) -> int:
    count = 0
    for limit in range(model.limits.count):
        count += pairs.multiplier[limit] > pairs.slack[limit]
    return count


@kernel
def weigh_pairs(model: Model, pairs: Pairs, hardness: float) -> None:
    """No weight is harder than a penalty may be, or it would round away the rest of W."""
    limits, slack, multiplier, weight = model.limits, pairs.slack, pairs.multiplier, model.limits.weight
    for limit in range(limits.count):
        weight[limit] = slack[limit] / multiplier[limit]
    for soft in range(limits.soft_count):
        weight[limits.soft[soft]] += slack[limits.count + soft] / multiplier[limits.count + soft]
    for limit in range(limits.linear, limits.count):
        weight[limit] += steepness(model, limit) / hardness
    for limit in range(limits.count):
        weight[limit] = 1.0 / weight[limit]


@kernel
def aim(model: Model, pairs: Pairs, mu: float, second_order: float) -> None:
    """Ask for every product to become `mu`, allowing for a share of the last step's own product."""
    target = pairs.target
    for pair in range(pairs.count):
        target[pair] = (
            mu - second_order * pairs.slack_step[pair] * pairs.multiplier_step[pair] if second_order else mu
        )
    _estimate_multipliers(model, pairs)


@kernel
def recentre(model: Model, pairs: Pairs, mu: float, length: float, dual_length: float) -> None:
    """Gondzio's correction: push the products that longer steps would leave far from mu back to it."""
    for pair in range(pairs.count):
        pairs.last_target[pair] = pairs.target[pair]
        product = (pairs.slack[pair] + length * pairs.slack_step[pair]) * (
            pairs.multiplier[pair] + dual_length * pairs.multiplier_step[pair]
        )
        pairs.target[pair] += max(min(max(product, 0.1 * mu), 10.0 * mu) - product, -10.0 * mu)
    _estimate_multipliers(model, pairs)


@kernel
def undo_recentring(model: Model, pairs: Pairs) -> None:
    copy(pairs.last_target, pairs.target, pairs.count)
    _estimate_multipliers(model, pairs)


@kernel
def _estimate_multipliers(model: Model, pairs: Pairs) -> None:
    limits, target, multiplier = model.limits, pairs.target, pairs.multiplier
    for limit in range(limits.count):
        value = limits.value[limit] - pairs.loosening
        limits.estimate[limit] = multiplier[limit] + limits.weight[limit] * (
            value + target[limit] / multiplier[limit]
        )
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        limits.estimate[limit] -= limits.weight[limit] * target[pair] / multiplier[pair]


@kernel
def follow(model: Model, pairs: Pairs, keep: float) -> tuple[float, float]:
    """Carry a step over to the pairs, and find the lengths that keep slacks and multipliers positive."""
    limits, slack, multiplier = model.limits, pairs.slack, pairs.multiplier
    slack_step, multiplier_step = pairs.slack_step, pairs.multiplier_step
    for limit in range(limits.count):
        multiplier_step[limit] = (
            limits.estimate[limit] + limits.weight[limit] * limits.change[limit] - multiplier[limit]
        )
    for soft in range(limits.soft_count):
        multiplier_step[limits.count + soft] = -multiplier_step[limits.soft[soft]]
    for pair in range(pairs.count):
        slack_step[pair] = (pairs.target[pair] - slack[pair] * multiplier_step[pair]) / multiplier[
            pair
        ] - slack[pair]
    slack_fall = multiplier_fall = keep
    for pair in range(pairs.count):  # few pairs beat the running worst, so few need a division
        if -slack_step[pair] > slack_fall * slack[pair]:
            slack_fall = -slack_step[pair] / slack[pair]
        if -multiplier_step[pair] > multiplier_fall * multiplier[pair]:
            multiplier_fall = -multiplier_step[pair] / multiplier[pair]
    return keep / slack_fall, keep / multiplier_fall


@inlined
def mu_after(pairs: Pairs, length: float, dual_length: float) -> float:
    total = 0.0
    for pair in range(pairs.count):
        slack = pairs.slack[pair] + length * pairs.slack_step[pair]
        total += slack * (pairs.multiplier[pair] + dual_length * pairs.multiplier_step[pair])
    return total / max(pairs.count, 1)
