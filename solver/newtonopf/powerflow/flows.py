"""The power that the voltages of each lane send into the network."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes
from newtonopf.powerflow.data import Network, Work

_TINY = 1e-30  # in place of a dead bus's voltage, as a divisor


@inlined
def mutual_flows(network: Network, work: Work, branch: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The parts of pf, qf, pt and qt that are in the product of both voltages."""
    nodes, y = work.nodes, network.admittance[branch]
    near, far = network.from_node[branch], network.to_node[branch]
    size = work.closed[branch] * nodes.vm[near] * nodes.vm[far]
    cos = size * (nodes.cos[near] * nodes.cos[far] + nodes.sin[near] * nodes.sin[far])
    sin = size * (nodes.sin[near] * nodes.cos[far] - nodes.cos[near] * nodes.sin[far])
    return y[2] * cos + y[3] * sin, y[2] * sin - y[3] * cos, y[4] * cos - y[5] * sin, -y[4] * sin - y[5] * cos


@kernel
def add_up_flows(network: Network, work: Work) -> None:
    nodes = work.nodes
    for node in range(len(network.bus)):
        squared = nodes.vm[node] * nodes.vm[node]
        nodes.p_out[node], nodes.q_out[node] = squared * nodes.g_self[node], -squared * nodes.b_self[node]
    for branch in range(len(work.closed)):
        near, far = network.from_node[branch], network.to_node[branch]
        pf, qf, pt, qt = mutual_flows(network, work, branch)
        nodes.p_out[near] += pf
        nodes.q_out[near] += qf
        nodes.p_out[far] += pt
        nodes.q_out[far] += qt


@kernel
def measure_flows(network: Network, work: Work) -> None:
    for branch in range(len(work.closed)):
        y, closed = network.admittance[branch], work.closed[branch]
        near, far = work.nodes.vm[network.from_node[branch]], work.nodes.vm[network.to_node[branch]]
        near, far = closed * near * near, closed * far * far
        pf, qf, pt, qt = mutual_flows(network, work, branch)
        pf, qf, pt, qt = pf + y[0] * near, qf - y[1] * near, pt + y[6] * far, qt - y[7] * far
        at_from = pf * pf + network.reactive_weight * qf * qf
        at_to = pt * pt + network.reactive_weight * qt * qt
        if network.by_current[branch]:
            at_from, at_to = at_from / max(near, _TINY), at_to / max(far, _TINY)
        work.largest_flow[branch] = math.sqrt(max(at_from, at_to))
