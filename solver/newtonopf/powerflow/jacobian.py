"""Each lane's own Jacobian, by angles and relative voltages, and its block LU factors.

Every lane has the same pattern: an outage is a zero, and a held voltage is a stiff diagonal entry. The
island's delta is a further unknown, with the second right-hand side as its column. Each block of the
factors is summed in registers and stored once, as in Crout's method.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, as_items_of, in_every_lane, where
from newtonopf.powerflow.blocks import Block, get, less_product, put, times
from newtonopf.powerflow.data import P_SHORT, Q_SHORT, STIFF, Factors, Network, Work
from newtonopf.powerflow.flows import island_of
from newtonopf.powerflow.prefetching import AHEAD, prefetch
from newtonopf.powerflow.response import of_island
from newtonopf.sparse.indexing import signed

Flag = Any  # an np.bool_, as Numba would compile each callee again for a plain constant


@inlined
def _diagonal(network: Network, work: Work, factors: Factors, node: int, is_transposed: Flag) -> Block:
    vectors, plant = factors.vectors, network.node_plant[node]
    a, b, c, d = get(vectors, node)
    if work.nodes.slot[node]:
        # Any addition will do for a reference angle, as delta is chosen to leave that angle alone.
        island = island_of(work, node)
        is_reference = abs(of_island(work, work.islands.reference, island) - node) < 0.5
        a += as_items_of(vectors, where(island, is_reference, 1.0))
        d += as_items_of(vectors, island < 0.5)
    if plant >= 0:
        d += where(as_items_of(vectors, work.plants.side[plant]), 0.0, STIFF)
    return (a, c, b, d) if is_transposed else (a, b, c, d)


@inlined
def _right_hand_sides(network: Network, work: Work, factors: Factors, node: int) -> Block:
    nodes, like = work.nodes, factors.vectors
    p_column = q_column = as_items_of(like, 0.0)
    if network.node_plant[node] >= 0 or nodes.has_columns_anywhere:
        p_column = as_items_of(like, nodes.p_column[node])
    if nodes.has_columns_anywhere:
        q_column = as_items_of(like, nodes.q_column[node])
    return as_items_of(like, nodes.p_short[node]), p_column, as_items_of(like, nodes.q_short[node]), q_column


@inlined
def _factorise_entry(
    network: Network, factors: Factors, entry: int, inverse: Block, is_transposed: Flag
) -> None:
    p, q, far_p, far_q = get(factors.upper, signed(network.flows_at[entry]))
    upper, lower = (q, p, -p, q), (far_q, far_p, -far_p, far_q)
    if is_transposed:
        upper, lower = (far_q, -far_p, far_p, far_q), (q, -p, p, q)
    for pair in range(signed(network.product_start[entry]), signed(network.product_start[entry + 1])):
        one, other = signed(network.in_row[pair]), signed(network.in_column[pair])
        upper = less_product(upper, get(factors.lower, one), get(factors.upper, other))
        lower = less_product(lower, get(factors.lower, other), get(factors.upper, one))
    put(factors.upper, entry, times(inverse, upper))
    put(factors.lower, entry, lower)
    prefetch(factors.upper, 4 * (entry + 2 * AHEAD), 4)
    prefetch(factors.lower, 4 * (entry + 2 * AHEAD), 4)


@inlined
def _eliminate(network: Network, work: Work, factors: Factors, is_transposed: Flag) -> Lanes:
    vectors = factors.vectors
    sign = as_items_of(vectors, 1.0)
    for node in range(len(network.bus)):
        prefetch(work.nodes.p_short, node + AHEAD, 1)
        prefetch(work.nodes.q_short, node + AHEAD, 1)
        prefetch(vectors, 4 * (node + AHEAD), 4)
        diagonal = _diagonal(network, work, factors, node, is_transposed)
        sides = _right_hand_sides(network, work, factors, node)
        for above in range(signed(network.above_start[node]), signed(network.above_start[node + 1])):
            earlier = signed(network.above_entry[above])
            lower = get(factors.lower, earlier)
            diagonal = less_product(diagonal, lower, get(factors.upper, earlier))
            sides = less_product(sides, lower, get(vectors, signed(network.above_row[above])))
        a, b, c, d = diagonal
        scale = 1.0 / (a * d - b * c)
        inverse, sign = (d * scale, -b * scale, -c * scale, a * scale), where(scale < 0.0, -sign, sign)
        put(vectors, node, times(inverse, sides))
        for entry in range(signed(network.row_start[node]), signed(network.row_start[node + 1])):
            _factorise_entry(network, factors, entry, inverse, is_transposed)
    return in_every_lane(sign)


@kernel
def eliminate(network: Network, work: Work, factors: Factors) -> Lanes:
    """Factorise, and substitute forwards in both right-hand sides. Returns the determinant's sign."""
    return _eliminate(network, work, factors, np.bool_(False))


@kernel
def eliminate_transposed(network: Network, work: Work, factors: Factors) -> None:
    _eliminate(network, work, factors, np.bool_(True))


@kernel
def substitute(network: Network, work: Work, factors: Factors, column: Any) -> tuple[Lanes, Lanes]:
    """Backwards, in one right-hand side plus each island's multiple of the other.

    Returns the largest change of an angle, and of a voltage.
    """
    vectors, multiples = factors.vectors, work.islands.multiple
    most_turn = most_rise = as_items_of(vectors, 0.0)
    angle, voltage, other = P_SHORT + column, Q_SHORT + column, 1 - 2 * column
    usual = as_items_of(vectors, multiples[1])
    for node in range(len(network.bus) - 1, -1, -1):
        prefetch(vectors, 4 * (node - AHEAD), 4)
        multiple = usual
        if work.nodes.slot[node]:
            multiple = as_items_of(vectors, of_island(work, multiples, island_of(work, node)))
        turn = vectors[4 * node + angle] + multiple * vectors[4 * node + angle + other]
        rise = vectors[4 * node + voltage] + multiple * vectors[4 * node + voltage + other]
        start = signed(network.row_start[node])
        for entry in range(signed(network.row_start[node + 1]) - 1, start - 1, -1):  # the parent's comes last
            later, upper = 4 * signed(network.column[entry]), get(factors.upper, entry)
            prefetch(factors.upper, 4 * (entry - 3 * AHEAD), 4)
            turn -= upper[0] * vectors[later + angle] + upper[1] * vectors[later + voltage]
            rise -= upper[2] * vectors[later + angle] + upper[3] * vectors[later + voltage]
        vectors[4 * node + angle], vectors[4 * node + voltage] = turn, rise
        most_turn, most_rise = max(abs(turn), most_turn), max(abs(rise), most_rise)
    return in_every_lane(most_turn), in_every_lane(most_rise)
