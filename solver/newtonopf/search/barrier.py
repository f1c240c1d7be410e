"""Soft limits that harden: a primal-dual barrier with Mehrotra's predictor and corrector.

Each limit has a gap s > 0 with h + s = 0, and gap * multiplier is driven to zero. A soft limit has
a second such pair: its excess e, with h + s = e, and the price less the multiplier. Eliminating the
gaps leaves a weight and a pull for each limit, as in the paper's penalties.
"""

from __future__ import annotations

import math

import numpy as np

from newtonopf.compilation import entry_point, inlined, kernel
from newtonopf.model.data import Model
from newtonopf.model.gradient import evaluate
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import advance, factorise_step, solve_step
from newtonopf.newton.system import System
from newtonopf.search.progress import (
    CONVERGED,
    DIVERGED,
    OUT_OF_ITERATIONS,
    STALLED,
    Progress,
    infeasibility,
    largest_moves,
    measure,
    record,
)
from newtonopf.structs import Floats, Struct


class Barrier(Struct):
    """One entry per pair: first one for each limit, then a second for each soft limit."""

    gap: Floats
    force: Floats
    gap_step: Floats
    force_step: Floats
    target: Floats  # what gap * force is to become
    pairs: int = 0
    mean: float = 0.0  # of gap * force
    # What the caller asks for.
    goal: float = 0.0
    iterations: int = 0
    patience: int = 0  # iterations without progress before giving up
    cautious: bool = False


def new_barrier(model: Model) -> Barrier:
    pairs = np.zeros(2 * len(model.limits.value))
    return Barrier(gap=pairs, force=pairs, gap_step=pairs, force_step=pairs, target=pairs)


@entry_point
def open_gaps(model: Model, barrier: Barrier, mean: float, least_gap: float) -> None:
    """Give each limit a gap and a multiplier whose product is at least `mean`."""
    evaluate(model)
    limits, gap, force = model.limits, barrier.gap, barrier.force
    barrier.pairs = limits.count + limits.soft_count
    for limit in range(limits.count):
        index = limits.range[limit]
        width = limits.bound[limit] if limit >= limits.linear else model.ranges.upper[index] - model.ranges.lower[index]
        floor = least_gap * min(max(width, 1e-6), 1.0)
        gap[limit] = max(-limits.value[limit], floor) if limit < limits.singles else max(abs(limits.value[limit]), floor)
        force[limit] = max(limits.multiplier[limit], mean / gap[limit])
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        price, value = limits.price[limit], limits.value[limit]
        # The exact centre: gap - excess = -h, with both products equal to the mean.
        root = math.sqrt(0.25 * value * value + (mean / price) ** 2)
        larger = mean / price + root + 0.5 * abs(value)
        smaller = mean / price + (mean / price) ** 2 / (root + 0.5 * abs(value))
        gap[limit], gap[pair] = (smaller, larger) if value > 0.0 else (larger, smaller)
        force[limit], force[pair] = mean / gap[limit], mean / gap[pair]
    _publish(model, barrier)


@entry_point
def run_barrier(model: Model, system: System, barrier: Barrier, progress: Progress) -> int:
    tune = progress.tune
    best, idle = math.inf, 0
    for _ in range(barrier.iterations):
        if not measure(model, system, progress):
            return DIVERGED
        level = progress.price_level
        error = max(infeasibility(progress), progress.gradient)
        if barrier.mean <= barrier.goal and error <= tune[1] * barrier.goal:
            return CONVERGED
        merit = max(error, barrier.mean / level)
        best, idle = (merit, 0) if merit < tune[2] * best else (best, idle + 1)
        if idle > barrier.patience or level > tune[3]:
            return STALLED

        assemble(model, system.unweighted, system.source_curvature)
        _weigh(model, barrier)
        if not factorise_step(model, system, 0.0):
            return DIVERGED
        tolerance = max(tune[4] * min(max(error, barrier.mean), 1.0), 1e-10)

        # Predict: how far could the products fall if they aimed straight at zero?
        _aim(model, barrier, 0.0, 0.0)
        if not solve_step(model, system, tune[5] * tolerance if system.decoupled else math.inf, False):
            return DIVERGED
        length, force_length = _follow(model, barrier, 1.0)
        fall = _mean_after(barrier, length, force_length) / barrier.mean if barrier.pairs else 0.0

        # Correct: aim at a lower mean, allowing for the prediction's second-order term.
        mean = max(barrier.mean * min(max(fall ** tune[6], tune[7]), tune[8]), 0.3 * barrier.goal, min(tune[9] * error, barrier.mean))
        second = 1.0 if min(length, force_length) > tune[10] else (length * force_length) ** tune[17]
        _aim(model, barrier, mean, second)
        if not solve_step(model, system, tolerance, True):
            return DIVERGED
        keep = max(tune[11], 1.0 - mean)
        new_length, new_force_length = _follow(model, barrier, min(keep, tune[18]))
        if min(new_length, new_force_length) < tune[12] * min(length, force_length):
            _aim(model, barrier, mean, 0.0)
            if not solve_step(model, system, tolerance, False):
                return DIVERGED
            new_length, new_force_length = _follow(model, barrier, min(keep, tune[18]))
        length, force_length = new_length, new_force_length

        voltage, angle = largest_moves(model, system.step)
        length = min(length, tune[13] / max(voltage, 1e-30), tune[14] / max(angle, 1e-30))
        force_length = min(force_length, tune[15] * length)
        record(model, system, progress, _count_binding(model, barrier), voltage, length, barrier.mean)
        advance(model, system, length, force_length if tune[16] == 0 else (length if tune[16] == 1 else min(length, force_length)))
        for pair in range(barrier.pairs):
            barrier.gap[pair] += length * barrier.gap_step[pair]
            barrier.force[pair] += force_length * barrier.force_step[pair]
        _publish(model, barrier)
    return OUT_OF_ITERATIONS


@kernel
def _publish(model: Model, barrier: Barrier) -> None:
    total = 0.0
    for pair in range(barrier.pairs):
        total += barrier.gap[pair] * barrier.force[pair]
    barrier.mean = total / max(barrier.pairs, 1)
    for limit in range(model.limits.count):
        model.limits.multiplier[limit] = barrier.force[limit]


@inlined
def _count_binding(model: Model, barrier: Barrier) -> int:
    count = 0
    for limit in range(model.limits.count):
        count += barrier.force[limit] > barrier.gap[limit]
    return count


@kernel
def _weigh(model: Model, barrier: Barrier) -> None:
    limits, gap, force = model.limits, barrier.gap, barrier.force
    for limit in range(limits.count):
        limits.weight[limit] = force[limit] / gap[limit]
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        limits.weight[limit] = 1.0 / (gap[limit] / force[limit] + gap[pair] / force[pair])


@kernel
def _aim(model: Model, barrier: Barrier, mean: float, second_order: float) -> None:
    limits, target, force = model.limits, barrier.target, barrier.force
    for pair in range(barrier.pairs):
        target[pair] = mean - second_order * barrier.gap_step[pair] * barrier.force_step[pair] if second_order else mean
    for limit in range(limits.count):
        limits.pull[limit] = force[limit] + limits.weight[limit] * (limits.value[limit] + target[limit] / force[limit])
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        limits.pull[limit] -= limits.weight[limit] * target[pair] / force[pair]


@kernel
def _follow(model: Model, barrier: Barrier, keep: float) -> tuple[float, float]:
    """Carry a step over to the pairs, and find the longest lengths that keep gaps and forces positive."""
    limits, gap, force = model.limits, barrier.gap, barrier.force
    gap_step, force_step = barrier.gap_step, barrier.force_step
    for limit in range(limits.count):
        force_step[limit] = limits.pull[limit] + limits.weight[limit] * limits.change[limit] - force[limit]
        gap_step[limit] = -limits.value[limit] - gap[limit] - limits.change[limit]
    for soft in range(limits.soft_count):
        limit, pair = limits.soft[soft], limits.count + soft
        force_step[pair] = -force_step[limit]
        # Of the gap and the excess, the one with the larger force is found accurately from its product.
        known, other, sign = (pair, limit, 1.0) if force[pair] > force[limit] else (limit, pair, -1.0)
        difference = gap_step[limit] + gap[pair]
        gap_step[known] = (barrier.target[known] - gap[known] * force_step[known]) / force[known] - gap[known]
        gap_step[other] = gap_step[known] + sign * difference
    gap_fall = force_fall = keep
    for pair in range(barrier.pairs):
        gap_fall = max(gap_fall, -gap_step[pair] / gap[pair])
        force_fall = max(force_fall, -force_step[pair] / force[pair])
    return keep / gap_fall, keep / force_fall


@inlined
def _mean_after(barrier: Barrier, length: float, force_length: float) -> float:
    total = 0.0
    for pair in range(barrier.pairs):
        gap = barrier.gap[pair] + length * barrier.gap_step[pair]
        total += gap * (barrier.force[pair] + force_length * barrier.force_step[pair])
    return total / barrier.pairs
