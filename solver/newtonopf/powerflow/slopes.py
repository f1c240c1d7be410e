"""A function's total slopes at a solution, by one solve with the transposed Jacobian."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import Lanes, in_every_lane, where
from newtonopf.powerflow.data import (
    P_COLUMN,
    P_SHORT,
    Q_COLUMN,
    Q_SHORT,
    STIFF,
    DoubleFactors,
    Network,
    Slopes,
    Work,
)
from newtonopf.powerflow.flows import add_up_flows, island_of, squared_voltage
from newtonopf.powerflow.jacobian import eliminate_transposed, substitute
from newtonopf.powerflow.response import balance, is_island, of_island
from newtonopf.powerflow.transfer import gather, scatter
from newtonopf.sparse.indexing import signed


@kernel
def differentiate(network: Network, work: Work, factors: DoubleFactors, first: int, slopes: Slopes) -> None:
    """The multiple of the second right-hand side makes the effect of each island's delta zero."""
    nodes, plants, vectors, islands = work.nodes, work.plants, factors.vectors, work.islands
    by_p, by_q = nodes.first_spare, nodes.second_spare
    add_up_flows(network, work, factors)
    balance(network, work)
    gather(slopes.by_angle, first, network.node, nodes.p_short)
    gather(slopes.by_voltage, first, network.node, nodes.q_short)
    for node in range(len(network.bus)):
        nodes.q_short[node] *= math.sqrt(squared_voltage(work, node))
        by_p[node], by_q[node] = nodes.p_column[node], nodes.q_column[node]
        is_reference = abs(of_island(work, islands.reference, island_of(work, node)) - node) < 0.5
        nodes.p_column[node], nodes.q_column[node] = is_reference, 0.0
    nodes.has_columns_anywhere = True
    eliminate_transposed(network, work, factors)
    for number in range(1, islands.count + 1):
        islands.multiple[number] = 0.0
    for column in range(2):
        substitute(network, work, factors, column)
    for number in range(1, islands.count + 1):
        effect, per_multiple = _along_delta(work, vectors, number)
        islands.multiple[number] = where(per_multiple, -effect / per_multiple, 0.0)
    for node in range(len(network.bus)):
        is_live, multiple = island_of(work, node), of_island(work, islands.multiple, island_of(work, node))
        by_p[node] = where(
            is_live, vectors[4 * node + P_SHORT] + multiple * vectors[4 * node + P_COLUMN], 0.0
        )
        by_q[node] = where(
            is_live, vectors[4 * node + Q_SHORT] + multiple * vectors[4 * node + Q_COLUMN], 0.0
        )
    scatter(by_p, first, network.node, slopes.by_p)
    by_set_point = by_p
    for node in range(len(network.bus)):
        by_set_point[node] = 0.0
    for plant in range(len(plants.vm)):
        node, side = signed(network.plant_node[plant]), plants.side[plant]
        by_set_point[node] = where(side, 0.0, STIFF * by_q[node] / plants.vm[plant])
        by_q[node] = where(side, by_q[node], 0.0)
    scatter(by_q, first, network.node, slopes.by_q)
    scatter(by_set_point, first, network.node, slopes.by_set_point)


@inlined
def _along_delta(work: Work, vectors: LaneArray, number: int) -> tuple[Lanes, Lanes]:
    """Each solution's product with the island's column for delta, which is in the spare arrays."""
    nodes, one, other = work.nodes, in_every_lane(0.0), in_every_lane(0.0)
    for node in range(len(nodes.va)):
        is_member, p, q = (
            is_island(island_of(work, node), number),
            nodes.first_spare[node],
            nodes.second_spare[node],
        )
        one += where(is_member, p * vectors[4 * node + P_SHORT] + q * vectors[4 * node + Q_SHORT], 0.0)
        other += where(is_member, p * vectors[4 * node + P_COLUMN] + q * vectors[4 * node + Q_COLUMN], 0.0)
    return one, other
