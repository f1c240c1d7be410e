"""Newton's method, for eight scenarios at a time. A lane that has ended stands still, so that no result
depends on its partners."""

from __future__ import annotations

import math

import numpy as np

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.vectors import WIDTH, Lanes, any_lane, in_every_lane, one_lane, where
from newtonopf.powerflow.data import (
    MISMATCH_TOLERANCE,
    P_COLUMN,
    P_SHORT,
    Q_SHORT,
    STIFF,
    DoubleFactors,
    Factors,
    Found,
    Given,
    Network,
    SingleFactors,
    Slopes,
    Work,
)
from newtonopf.powerflow.flows import add_up_flows, measure_flows, small_turn
from newtonopf.powerflow.jacobian import eliminate, substitute
from newtonopf.powerflow.response import (
    balance,
    largest_mismatch,
    share_reactive_power,
    supply_reactive_power,
    switch_sides,
)
from newtonopf.powerflow.slopes import differentiate
from newtonopf.powerflow.transfer import load, unload
from newtonopf.sparse.indexing import signed

# The longest step, in radians and as a share of the voltage.
_LONGEST_TURN, _LONGEST_RISE = 0.75, 0.3
# Buses switch at Q limits once the mismatch is below the first figure. That is quick, but can go round in
# circles, so later iterations wait for the second.
_ROUGHLY_SOLVED, _NEARLY_SOLVED, _HASTY_ITERATIONS = 0.2, 1e-4, 7


@entry_point
def solve_quickly(network: Network, given: Given, work: Work, factors: SingleFactors, found: Found) -> None:
    for first in range(0, given.count, WIDTH):
        load(network, given, first, work)
        _solve(network, given, work, factors, first, found)


@entry_point
def solve_or_differentiate(
    network: Network, given: Given, work: Work, factors: DoubleFactors, found: Found, slopes: Slopes
) -> None:
    """The latter, at the given voltages, if `slopes` has rows. Sharing an entry point saves compiling."""
    for first in range(0, given.count, WIDTH):
        load(network, given, first, work)
        if len(slopes.by_p):
            differentiate(network, work, factors, first, slopes)
        else:
            _solve(network, given, work, factors, first, found)


@inlined
def _solve(network: Network, given: Given, work: Work, factors: Factors, first: int, found: Found) -> None:
    _iterate(network, given, work, factors)
    measure_flows(network, work)
    share_reactive_power(network, work)
    unload(network, work, first, found)


@kernel
def _iterate(network: Network, given: Given, work: Work, factors: Factors) -> None:
    """Every lane takes one step at least, which gives its orientation."""
    is_active, last, setbacks = in_every_lane(1.0), in_every_lane(math.inf), in_every_lane(0.0)
    work.ending[1] = 0.0
    for iteration in range(given.most_iterations + 1):
        add_up_flows(network, work, factors)
        balance(network, work)
        supply_reactive_power(network, work, 1.0)
        mismatch = largest_mismatch(network, work)
        threshold = _ROUGHLY_SOLVED if iteration < _HASTY_ITERATIONS else _NEARLY_SOLVED
        switched = switch_sides(work, is_active * (mismatch < threshold) * min(iteration, 1))
        setbacks += 1.0 - (mismatch < last)
        work.ending[0] = where(is_active, where(switched, math.inf, mismatch), work.ending[0])
        last = work.ending[0]
        if iteration:
            is_active *= (last > MISMATCH_TOLERANCE) * (setbacks < given.most_setbacks + 0.5)
        if iteration == given.most_iterations or not any_lane(is_active):
            break
        sign, length = _find_step(network, work, factors)
        _take_step(network, work, factors, is_active, length)
        work.ending[1], work.ending[2] = work.ending[1] + is_active, where(is_active, sign, work.ending[2])


@inlined
def _find_step(network: Network, work: Work, factors: Factors) -> tuple[Lanes, Lanes]:
    """Leaves it, negated, in `vectors`. Returns the orientation, and the share of the step to take."""
    supply_reactive_power(network, work, STIFF)
    sign = eliminate(network, work, factors)
    for number in range(1, work.islands.count + 1):
        turn, per_delta = _at_reference(work, factors, number)
        work.islands.multiple[number] = where(per_delta, -turn / per_delta, 0.0)
        sign = where(per_delta < 0.0, -sign, sign)
    turn, rise = substitute(network, work, factors, np.int64(0))  # a plain 0 would compile a second copy
    return sign, 1.0 / max(max(turn * (1 / _LONGEST_TURN), rise * (1 / _LONGEST_RISE)), 1.0)


@inlined
def _at_reference(work: Work, factors: Factors, number: int) -> tuple[Lanes, Lanes]:
    """Both right-hand sides' angles at each lane's own reference node; zero in a lane without that island."""
    for lane in range(WIDTH):
        node, own = int(one_lane(work.islands.reference, lane)[number]), one_lane(factors.vectors, lane)
        picked = one_lane(work.picked, lane)
        picked[0], picked[1] = (
            (own[4 * node + P_SHORT], own[4 * node + P_COLUMN]) if node >= 0 else (0.0, 0.0)
        )
    return work.picked[0], work.picked[1]


@inlined
def _take_step(network: Network, work: Work, factors: Factors, is_active: Lanes, length: Lanes) -> None:
    nodes, vectors = work.nodes, factors.vectors
    for node in range(len(network.bus)):
        turn = where(is_active, -length * vectors[4 * node + P_SHORT], 0.0)
        size = where(is_active, 1.0 - length * vectors[4 * node + Q_SHORT], 1.0)
        cos, sin = small_turn(turn)
        cos, sin, real, imaginary = size * cos, size * sin, nodes.real[node], nodes.imaginary[node]
        nodes.real[node], nodes.imaginary[node] = real * cos - imaginary * sin, imaginary * cos + real * sin
        nodes.va[node] += turn
    for plant in range(len(network.plant_node)):  # a held voltage must not keep the factors' rounding
        node = signed(network.plant_node[plant])
        error = vectors[4 * node + Q_SHORT] - nodes.q_short[node] * (1 / STIFF)
        size = where(is_active, where(work.plants.side[plant], 1.0, 1.0 + length * error), 1.0)
        nodes.real[node], nodes.imaginary[node] = size * nodes.real[node], size * nodes.imaginary[node]
