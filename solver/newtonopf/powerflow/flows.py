"""The power that the voltages of each lane send into the network."""

from __future__ import annotations

import math
from typing import Any

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, in_every_lane, where
from newtonopf.powerflow.blocks import get, plus, put
from newtonopf.powerflow.data import Factors, Network, Work
from newtonopf.powerflow.prefetching import AHEAD, prefetch
from newtonopf.sparse.indexing import signed

Phasor = tuple[Lanes, Lanes]  # real and imaginary parts
Powers = Any  # four Lanes: P and Q into the near end, then into the far end

_TINY = 1e-30  # in place of a dead bus's voltage, as a divisor
# Taylor's series, highest power first. It is exact to rounding up to an eighth of a circle.
_SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(7, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # a sum with this has no fraction


@inlined
def small_turn(angle: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine."""
    sin = in_every_lane(0.0)
    for term in range(len(_SINE)):
        sin = sin * (angle * angle) + _SINE[term]
    sin *= angle
    return math.sqrt(1.0 - sin * sin), sin


@inlined
def any_turn(angle: Lanes) -> tuple[Lanes, Lanes]:
    circles = (angle * (1 / math.tau) + _ROUNDER) - _ROUNDER
    cos, sin = small_turn((angle - circles * math.tau) * 0.25)
    cos, sin = 1.0 - 2 * sin * sin, 2 * sin * cos
    return 1.0 - 2 * sin * sin, 2 * sin * cos


@inlined
def voltage(work: Work, node: int) -> Phasor:
    return work.nodes.real[node], work.nodes.imaginary[node]


@inlined
def squared(phasor: Phasor) -> Lanes:
    return phasor[0] * phasor[0] + phasor[1] * phasor[1]


@inlined
def squared_voltage(work: Work, node: int) -> Lanes:
    return squared(voltage(work, node))


@inlined
def island_of(work: Work, node: int) -> Lanes:
    return work.islands.numbers[work.nodes.slot[node]]


@inlined
def _edge_flows(network: Network, work: Work, near: Phasor, edge: int) -> tuple[Powers, Powers]:
    """The whole of each, and its mutual part: that in the product of both voltages."""
    closed, far = work.bits[work.closed[network.branch[edge]]], voltage(work, signed(network.far_node[edge]))
    y, at_near, at_far = network.admittance[edge], closed * squared(near), closed * squared(far)
    prefetch(network.admittance, edge + AHEAD, 8)
    cos = closed * (near[0] * far[0] + near[1] * far[1])
    sin = closed * (near[1] * far[0] - near[0] * far[1])
    p, q = y[2] * cos + y[3] * sin, y[2] * sin - y[3] * cos
    far_p, far_q = y[4] * cos - y[5] * sin, -sin * y[4] - y[5] * cos
    whole = p + at_near * y[0], q - at_near * y[1], far_p + at_far * y[6], far_q - at_far * y[7]
    return whole, (p, q, far_p, far_q)


@inlined
def _prefetch_node(work: Work, factors: Factors, node: int) -> None:
    prefetch(work.nodes.real, node, 1)
    prefetch(work.nodes.imaginary, node, 1)
    prefetch(work.nodes.p_demand, node, 1)
    prefetch(work.nodes.q_demand, node, 1)
    prefetch(work.nodes.p_short, node, 1)
    prefetch(work.nodes.q_short, node, 1)
    prefetch(factors.vectors, 4 * node, 4)


@kernel
def add_up_flows(network: Network, work: Work, factors: Factors) -> None:
    """Leave what each node lacks before the sources give anything, and the terms of the Jacobian."""
    nodes, sums, zero = work.nodes, work.sums, in_every_lane(0.0)
    for node in range(len(network.bus)):
        _prefetch_node(work, factors, node + AHEAD)
        near, depth = voltage(work, node), signed(network.depth[node])
        p, q, mutual_p, mutual_q = get(sums, depth)
        put(sums, depth, (zero, zero, zero, zero))
        p, q = p + squared(near) * network.shunt[node, 0], q - squared(near) * network.shunt[node, 1]
        of_entry = zero, zero, zero, zero
        for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
            whole, mutual = _edge_flows(network, work, near, edge)
            far, entry = signed(network.far_depth[edge]), signed(network.edge_entry[edge])
            p, q, mutual_p, mutual_q = p + whole[0], q + whole[1], mutual_p + mutual[0], mutual_q + mutual[1]
            put(sums, far, plus(get(sums, far), whole[2:] + mutual[2:]))
            of_entry = plus(of_entry, mutual) if network.is_parallel[edge] else mutual
            put(factors.upper, entry, of_entry)
            prefetch(factors.upper, 4 * (entry + 2 * AHEAD), 4)
        is_live = island_of(work, node)
        nodes.p_short[node] = where(is_live, p + nodes.p_demand[node], 0.0)
        nodes.q_short[node] = where(is_live, q + nodes.q_demand[node], 0.0)
        put(factors.vectors, node, (-mutual_q, 2 * p - mutual_p, mutual_p, 2 * q - mutual_q))


@kernel
def measure_flows(network: Network, work: Work) -> None:
    for node in range(len(network.bus)):
        near = voltage(work, node)
        for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
            p, q, far_p, far_q = _edge_flows(network, work, near, edge)[0]
            at_near = p * p + network.reactive_weight * q * q
            at_far = far_p * far_p + network.reactive_weight * far_q * far_q
            if network.by_current[edge]:
                at_near /= max(squared(near), _TINY)
                at_far /= max(squared_voltage(work, signed(network.far_node[edge])), _TINY)
            work.largest_flow[edge] = math.sqrt(max(at_near, at_far))
