"""Newton's method, for eight scenarios at a time. A lane that has ended stands still, so that no result
depends on its partners."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import WIDTH, Lanes, any_lane, in_every_lane, one_lane, where
from newtonopf.powerflow.data import MISMATCH_TOLERANCE, STIFF, Found, Given, Network, Slopes, Work
from newtonopf.powerflow.flows import add_up_flows, measure_flows
from newtonopf.powerflow.jacobian import assemble, eliminate, transpose
from newtonopf.powerflow.response import (
    balance,
    is_island,
    largest_mismatch,
    q_short,
    share_reactive_power,
    switch_sides,
)
from newtonopf.powerflow.transfer import gather, load, scatter, unload

# The longest step, in radians and as a share of the voltage.
_LONGEST_TURN, _LONGEST_RISE = 0.75, 0.3
# Buses switch at Q limits once the mismatch is below the first figure. That is quick, but can go round in
# circles, so later iterations wait for the second.
_ROUGHLY_SOLVED, _NEARLY_SOLVED, _HASTY_ITERATIONS = 0.2, 1e-4, 7
# Taylor's series, highest power first. It is exact to rounding up to the longest turn.
_SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(7, -1, -1))


@entry_point
def run(network: Network, given: Given, work: Work, found: Found, slopes: Slopes) -> None:
    """Solve every row; or if `slopes` has rows, differentiate at the given voltages. Sharing one entry
    point halves the compiling."""
    for first in range(0, given.count, WIDTH):
        load(network, given, first, work)
        if len(slopes.by_p):
            _differentiate(network, work, first, slopes)
        else:
            _iterate(network, given, work)
            measure_flows(network, work)
            share_reactive_power(network, work)
            unload(network, work, given, first, found)


@kernel
def _iterate(network: Network, given: Given, work: Work) -> None:
    """Every lane takes one step at least, which gives its orientation."""
    is_active, last, setbacks = in_every_lane(1.0), in_every_lane(math.inf), in_every_lane(0.0)
    work.ending[1] = 0.0
    for iteration in range(given.most_iterations + 1):
        add_up_flows(network, work)
        balance(network, work)
        mismatch = largest_mismatch(work)
        threshold = _ROUGHLY_SOLVED if iteration < _HASTY_ITERATIONS else _NEARLY_SOLVED
        switched = switch_sides(network, work, is_active * (mismatch < threshold) * min(iteration, 1))
        setbacks += 1.0 - (mismatch < last)
        work.ending[0] = where(is_active, where(switched, math.inf, mismatch), work.ending[0])
        last = work.ending[0]
        if iteration:
            is_active *= (last > MISMATCH_TOLERANCE) * (setbacks < given.most_setbacks + 0.5)
        if iteration == given.most_iterations or not any_lane(is_active):
            break
        work.ending[2] = where(is_active, _find_step(network, work), work.ending[2])
        _take_step(work, is_active)
        work.ending[1] += is_active


@inlined
def _find_step(network: Network, work: Work) -> Lanes:
    """Leaves it in the first column of `vectors`. Returns the sign of the whole system's determinant."""
    nodes, vectors = work.nodes, work.vectors
    assemble(network, work)
    for node in range(len(nodes.vm)):
        short = q_short(work, node)
        vectors[4 * node], vectors[4 * node + 1] = -nodes.p_short[node], nodes.p_column[node]
        vectors[4 * node + 2] = -where(nodes.side[node], short, STIFF * short / nodes.vm[node])
        vectors[4 * node + 3] = nodes.q_column[node]
    sign = eliminate(network, work)
    for number in range(1, work.islands.count + 1):
        turn, per_delta = _at_reference(work, number, 0), _at_reference(work, number, 1)
        _add_second_column(work, number, where(per_delta, -turn / per_delta, 0.0))
        sign = where(per_delta < 0.0, -sign, sign)
    return sign


@kernel
def _at_reference(work: Work, number: int, slot: int) -> Lanes:
    """An entry of `vectors` at each lane's own reference node; zero in a lane without that island."""
    for lane in range(WIDTH):
        node = int(one_lane(work.islands.reference, lane)[number])
        one_lane(work.picked, lane)[0] = one_lane(work.vectors, lane)[4 * node + slot] if node >= 0 else 0.0
    return work.picked[0]


@kernel
def _add_second_column(work: Work, number: int, multiple: Lanes) -> None:
    vectors = work.vectors
    for node in range(len(work.nodes.vm)):
        is_member = is_island(work.nodes.island[node], number)
        vectors[4 * node] += where(is_member, multiple * vectors[4 * node + 1], 0.0)
        vectors[4 * node + 2] += where(is_member, multiple * vectors[4 * node + 3], 0.0)


@inlined
def _take_step(work: Work, is_active: Lanes) -> None:
    nodes, vectors, excess = work.nodes, work.vectors, in_every_lane(1.0)
    for node in range(len(nodes.vm)):
        turn, rise = abs(vectors[4 * node]), abs(vectors[4 * node + 2])
        excess = max(max(turn * (1 / _LONGEST_TURN), rise * (1 / _LONGEST_RISE)), excess)
    length = 1.0 / excess
    for node in range(len(nodes.vm)):
        turn, sin = where(is_active, length * vectors[4 * node], 0.0), in_every_lane(0.0)
        for term in range(len(_SINE)):
            sin = sin * (turn * turn) + _SINE[term]
        sin *= turn
        cos, old_cos, old_sin = math.sqrt(1.0 - sin * sin), nodes.cos[node], nodes.sin[node]
        nodes.cos[node], nodes.sin[node] = old_cos * cos - old_sin * sin, old_sin * cos + old_cos * sin
        nodes.va[node] += turn
        nodes.vm[node] += nodes.vm[node] * where(is_active, length * vectors[4 * node + 2], 0.0)


@kernel
def _differentiate(network: Network, work: Work, first: int, slopes: Slopes) -> None:
    """One solve with the transposed Jacobian. The multiple of the second column makes delta's effect zero."""
    nodes, vectors = work.nodes, work.vectors
    add_up_flows(network, work)
    balance(network, work)
    assemble(network, work)
    transpose(network, work)
    by_p, by_q, by_set_point = nodes.p_short, nodes.q_needed, nodes.q_out  # none is needed again
    gather(slopes.by_angle, first, network.bus, by_p)
    gather(slopes.by_voltage, first, network.bus, by_q)
    for node in range(len(nodes.vm)):
        vectors[4 * node], vectors[4 * node + 2] = by_p[node], by_q[node] * nodes.vm[node]
        vectors[4 * node + 1] = vectors[4 * node + 3] = 0.0
        for number in range(1, work.islands.count + 1):
            vectors[4 * node + 1] += is_island(work.islands.reference[number], node)
    eliminate(network, work)
    for number in range(1, work.islands.count + 1):
        effect, per_multiple = (
            _along_column(work, number, vectors, 0),
            _along_column(work, number, vectors, 1),
        )
        _add_second_column(work, number, where(per_multiple, -effect / per_multiple, 0.0))
    for node in range(len(nodes.vm)):
        is_live, side = nodes.island[node], nodes.side[node]
        by_p[node], by_q[node] = (
            where(is_live, vectors[4 * node], 0.0),
            where(is_live * side, vectors[4 * node + 2], 0.0),
        )
        by_set_point[node] = where(side, 0.0, STIFF * vectors[4 * node + 2] / nodes.vm[node])
    scatter(by_p, first, network.bus, slopes.by_p)
    scatter(by_q, first, network.bus, slopes.by_q)
    scatter(by_set_point, first, network.bus, slopes.by_set_point)


@inlined
def _along_column(work: Work, number: int, vectors: LaneArray, slot: int) -> Lanes:
    nodes, total = work.nodes, in_every_lane(0.0)
    for node in range(len(nodes.vm)):
        p, q = vectors[4 * node + slot], vectors[4 * node + 2 + slot]
        product = p * nodes.p_column[node] + q * nodes.q_column[node]
        total += where(is_island(nodes.island[node], number), product, 0.0)
    return total
