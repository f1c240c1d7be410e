"""The power that the voltages of each lane send into the network."""

from __future__ import annotations

import math
from typing import Any

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, in_every_lane, where
from newtonopf.powerflow.data import P_COLUMN, P_SHORT, Q_COLUMN, Q_SHORT, Network, Work
from newtonopf.sparse.indexing import signed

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
def squared_voltage(work: Work, node: int) -> Lanes:
    real, imaginary = work.nodes.real[node], work.nodes.imaginary[node]
    return real * real + imaginary * imaginary


@inlined
def edge_flows(network: Network, work: Work, near: int, edge: int) -> tuple[Powers, Powers]:
    """The parts that are in the square of that end's voltage, and those in the product of both."""
    real, imaginary, y = work.nodes.real, work.nodes.imaginary, network.admittance[edge]
    far, closed = signed(network.far_node[edge]), work.closed[edge]
    at_near, at_far = closed * squared_voltage(work, near), closed * squared_voltage(work, far)
    cos = closed * (real[near] * real[far] + imaginary[near] * imaginary[far])
    sin = closed * (imaginary[near] * real[far] - real[near] * imaginary[far])
    own = y[0] * at_near, -y[1] * at_near, y[6] * at_far, -y[7] * at_far
    return own, (
        y[2] * cos + y[3] * sin,
        y[2] * sin - y[3] * cos,
        y[4] * cos - y[5] * sin,
        -y[4] * sin - y[5] * cos,
    )


@inlined
def start_sums(network: Network, work: Work, node: int) -> None:
    """With what the node itself draws."""
    nodes, vectors, squared = work.nodes, work.vectors, squared_voltage(work, node)
    is_live = nodes.island[node]
    vectors[4 * node + P_SHORT] = where(is_live, nodes.p_demand[node] + squared * network.g_shunt[node], 0.0)
    vectors[4 * node + Q_SHORT] = where(is_live, nodes.q_demand[node] - squared * network.b_shunt[node], 0.0)
    vectors[4 * node + P_COLUMN] = vectors[4 * node + Q_COLUMN] = 0.0


@kernel
def add_up_flows(network: Network, work: Work) -> None:
    vectors = work.vectors
    for node in range(len(network.bus)):
        for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
            own, mutual = edge_flows(network, work, node, edge)
            far = signed(network.far_node[edge])
            vectors[4 * node + P_SHORT] += own[0] + mutual[0]
            vectors[4 * node + Q_SHORT] += own[1] + mutual[1]
            vectors[4 * far + P_SHORT] += own[2] + mutual[2]
            vectors[4 * far + Q_SHORT] += own[3] + mutual[3]


@kernel
def measure_flows(network: Network, work: Work) -> None:
    for node in range(len(network.bus)):
        for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
            own, mutual = edge_flows(network, work, node, edge)
            p, q, far_p, far_q = (
                own[0] + mutual[0],
                own[1] + mutual[1],
                own[2] + mutual[2],
                own[3] + mutual[3],
            )
            at_near = p * p + network.reactive_weight * q * q
            at_far = far_p * far_p + network.reactive_weight * far_q * far_q
            if network.by_current[edge]:
                at_near /= max(squared_voltage(work, node), _TINY)
                at_far /= max(squared_voltage(work, signed(network.far_node[edge])), _TINY)
            work.largest_flow[edge] = math.sqrt(max(at_near, at_far))
