"""The power that the voltages of each lane send into the network."""

from __future__ import annotations

import math
from typing import Any

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, in_every_lane, where
from newtonopf.powerflow.data import Network, Work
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
def prefetch_node(work: Work, node: int) -> None:
    prefetch(work.nodes.real, node, 1)
    prefetch(work.nodes.imaginary, node, 1)
    prefetch(work.nodes.p_short, node, 1)
    prefetch(work.nodes.q_short, node, 1)


@inlined
def island_of(work: Work, node: int) -> Lanes:
    return work.islands.numbers[work.nodes.slot[node]]


@inlined
def edge_flows(y: Any, closed: Lanes, near: Phasor, far: Phasor) -> tuple[Powers, Powers]:
    """The parts that are in the square of that end's voltage, and those in the product of both."""
    at_near, at_far = closed * squared(near), closed * squared(far)
    cos = closed * (near[0] * far[0] + near[1] * far[1])
    sin = closed * (near[1] * far[0] - near[0] * far[1])
    own = at_near * y[0], -at_near * y[1], at_far * y[6], -at_far * y[7]
    return own, (
        y[2] * cos + y[3] * sin,
        y[2] * sin - y[3] * cos,
        y[4] * cos - y[5] * sin,
        -sin * y[4] - y[5] * cos,
    )


@inlined
def _powers(network: Network, work: Work, near: Phasor, edge: int) -> Powers:
    closed, far = work.bits[work.closed[network.branch[edge]]], voltage(work, signed(network.far_node[edge]))
    prefetch(network.admittance, edge + AHEAD, 8)
    own, mutual = edge_flows(network.admittance[edge], closed, near, far)
    return own[0] + mutual[0], own[1] + mutual[1], own[2] + mutual[2], own[3] + mutual[3]


@kernel
def add_up_flows(network: Network, work: Work) -> None:
    """Leave what each node lacks, before the sources give anything."""
    nodes, sums = work.nodes, work.sums
    for node in range(len(network.bus)):
        near, own = voltage(work, node), signed(network.diagonal[node])
        prefetch_node(work, node + AHEAD)
        prefetch(nodes.p_demand, node + AHEAD, 1)
        prefetch(nodes.q_demand, node + AHEAD, 1)
        p = nodes.p_demand[node] + squared(near) * network.shunt[node, 0]
        q = nodes.q_demand[node] - squared(near) * network.shunt[node, 1]
        for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
            powers, far = _powers(network, work, near, edge), signed(network.far_diagonal[edge])
            p, q = p + powers[0], q + powers[1]
            sums[far], sums[far + 1] = sums[far] + powers[2], sums[far + 1] + powers[3]
        is_live = island_of(work, node)
        nodes.p_short[node] = where(is_live, p + sums[own], 0.0)
        nodes.q_short[node] = where(is_live, q + sums[own + 1], 0.0)
        sums[own] = sums[own + 1] = 0.0


@kernel
def measure_flows(network: Network, work: Work) -> None:
    for node in range(len(network.bus)):
        near = voltage(work, node)
        for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
            p, q, far_p, far_q = _powers(network, work, near, edge)
            at_near = p * p + network.reactive_weight * q * q
            at_far = far_p * far_p + network.reactive_weight * far_q * far_q
            if network.by_current[edge]:
                at_near /= max(squared(near), _TINY)
                at_far /= max(squared_voltage(work, signed(network.far_node[edge])), _TINY)
            work.largest_flow[edge] = math.sqrt(max(at_near, at_far))
