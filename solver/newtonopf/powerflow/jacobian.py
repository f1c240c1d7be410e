"""Each lane's own Jacobian, by angles and relative voltages, and its block LU factors.

Every lane has the same pattern: an outage is a zero, and a held voltage is a stiff diagonal entry. The
island's delta is a further unknown, with the second right-hand side as its column. Each row is assembled
just before it is eliminated, in the precision of the factors.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import Lanes, as_items_of, in_every_lane, where
from newtonopf.powerflow.data import P_SHORT, Q_SHORT, STIFF, Factors, Network, Work
from newtonopf.powerflow.flows import Phasor, edge_flows, island_of, prefetch_node, squared
from newtonopf.powerflow.prefetching import AHEAD, prefetch
from newtonopf.powerflow.response import of_island
from newtonopf.sparse.indexing import signed

Block = Any  # four Lanes, by rows
Flag = Any  # an np.bool_, as Numba would compile each callee again for a plain constant


@inlined
def _get(array: LaneArray, block: int) -> Block:
    return array[4 * block], array[4 * block + 1], array[4 * block + 2], array[4 * block + 3]


@inlined
def _put(array: LaneArray, block: int, value: Block) -> None:
    array[4 * block], array[4 * block + 1], array[4 * block + 2], array[4 * block + 3] = value


@inlined
def _times(a: Block, b: Block) -> Block:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inlined
def _subtract_product(array: LaneArray, block: int, a: Block, b: Block) -> None:
    c = _get(array, block)
    first_row = c[0] - a[0] * b[0] - a[1] * b[2], c[1] - a[0] * b[1] - a[1] * b[3]
    second_row = c[2] - a[2] * b[0] - a[3] * b[2], c[3] - a[2] * b[1] - a[3] * b[3]
    _put(array, block, first_row + second_row)


@inlined
def _take(array: LaneArray, block: int) -> Block:
    value, zero = _get(array, block), as_items_of(array, 0.0)
    _put(array, block, (zero, zero, zero, zero))
    return value


@inlined
def _add(array: LaneArray, block: int, b: Block, is_transposed: Flag) -> None:
    a, upper, lower = _get(array, block), b[2] if is_transposed else b[1], b[1] if is_transposed else b[2]
    _put(array, block, (a[0] + b[0], a[1] + upper, a[2] + lower, a[3] + b[3]))


@inlined
def _voltage(work: Work, factors: Factors, node: int) -> Phasor:
    nodes, blocks = work.nodes, factors.blocks
    return as_items_of(blocks, nodes.real[node]), as_items_of(blocks, nodes.imaginary[node])


@inlined
def _assemble(network: Network, work: Work, factors: Factors, node: int, is_transposed: Flag) -> Block:
    """Add the node's edges. Returns its diagonal block, which is then complete."""
    blocks, plant, near = factors.blocks, network.node_plant[node], _voltage(work, factors, node)
    a = c = as_items_of(blocks, 0.0)
    b, d = 2 * squared(near) * factors.shunt[node, 0], -2 * squared(near) * factors.shunt[node, 1]
    if work.nodes.slot[node]:
        # Any addition will do for a reference angle, as delta is chosen to leave that angle alone.
        island = island_of(work, node)
        is_reference = abs(of_island(work, work.islands.reference, island) - node) < 0.5
        a, d = as_items_of(blocks, where(island, is_reference, 1.0)), d + as_items_of(blocks, island < 0.5)
    if plant >= 0:
        d += where(as_items_of(blocks, work.plants.side[plant]), 0.0, STIFF)
    for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
        closed, above = factors.bits[work.closed[network.branch[edge]]], signed(network.edge_block[edge])
        prefetch(factors.admittance, edge + AHEAD, 8)
        far = _voltage(work, factors, signed(network.far_node[edge]))
        own, (p, q, far_p, far_q) = edge_flows(factors.admittance[edge], closed, near, far)
        a, b, c, d = a - q, b + (2 * own[0] + p), c + p, d + (2 * own[1] + q)
        at_far = -far_q, 2 * own[2] + far_p, far_p, 2 * own[3] + far_q
        _add(blocks, signed(network.far_diagonal[edge]), at_far, is_transposed)
        _add(blocks, above + is_transposed, (q, p, -p, q), is_transposed)
        _add(blocks, above + 1 - is_transposed, (far_q, far_p, -far_p, far_q), is_transposed)
    if is_transposed:
        b, c = c, b
    earlier = _take(blocks, signed(network.diagonal[node]))
    return earlier[0] + a, earlier[1] + b, earlier[2] + c, earlier[3] + d


@inlined
def _right_hand_sides(network: Network, work: Work, blocks: LaneArray, node: int) -> Block:
    nodes = work.nodes
    p, p_column, q, q_column = _take(blocks, signed(network.diagonal[node]) + 1)
    if network.node_plant[node] >= 0 or nodes.has_columns_anywhere:
        p_column += as_items_of(blocks, nodes.p_column[node])
        q_column += as_items_of(blocks, nodes.q_column[node])
    p, q = p + as_items_of(blocks, nodes.p_short[node]), q + as_items_of(blocks, nodes.q_short[node])
    return p, p_column, q, q_column


@inlined
def _eliminate(network: Network, work: Work, factors: Factors, is_transposed: Flag) -> Lanes:
    blocks, product = factors.blocks, 0
    sign = as_items_of(blocks, 1.0)
    for node in range(len(network.bus)):
        start, stop = signed(network.row_start[node]), signed(network.row_start[node + 1])
        above = signed(network.diagonal[node]) + 2 - 2 * start
        prefetch_node(work, node + AHEAD)
        prefetch(factors.vectors, 4 * (node + AHEAD), 4)
        a, b, c, d = _assemble(network, work, factors, node, is_transposed)
        scale = 1.0 / (a * d - b * c)
        inverse, sign = (d * scale, -b * scale, -c * scale, a * scale), where(scale < 0.0, -sign, sign)
        known = _times(inverse, _right_hand_sides(network, work, blocks, node))
        _put(factors.vectors, node, known)
        for entry in range(stop - 1, start - 1, -1):  # backwards, as each needs the later entries' factors
            upper, lower = (
                _times(inverse, _take(blocks, above + 2 * entry)),
                _get(blocks, above + 2 * entry + 1),
            )
            row = signed(network.column_diagonal[entry])
            _put(factors.upper[entry], 0, upper)
            _subtract_product(blocks, row, lower, upper)
            _subtract_product(blocks, row + 1, lower, known)
            for other in range(entry + 1, stop):  # a block and its mirror image, along one stored row
                target = signed(network.updated[product])
                _subtract_product(blocks, target, lower, _get(factors.upper[other], 0))
                _subtract_product(blocks, target + 1, _get(blocks, above + 2 * other + 1), upper)
                product += 1
        for entry in range(start, stop):
            _take(blocks, above + 2 * entry + 1)
            prefetch(factors.upper, entry + 3 * AHEAD, 4)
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
            later, upper = 4 * signed(network.column[entry]), factors.upper[entry]
            prefetch(factors.upper, entry - 3 * AHEAD, 4)
            turn -= upper[0] * vectors[later + angle] + upper[1] * vectors[later + voltage]
            rise -= upper[2] * vectors[later + angle] + upper[3] * vectors[later + voltage]
        vectors[4 * node + angle], vectors[4 * node + voltage] = turn, rise
        most_turn, most_rise = max(abs(turn), most_turn), max(abs(rise), most_rise)
    return in_every_lane(most_turn), in_every_lane(most_rise)
