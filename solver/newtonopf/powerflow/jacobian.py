"""Each lane's own Jacobian, by angles and relative voltages, and its block LU factors.

Every lane has the same pattern: an outage is a zero, and a held voltage is a stiff diagonal entry. The
island's delta is a further unknown, with the second right-hand side as its column. Each row is assembled
just before it is eliminated.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import Lanes, in_every_lane, where
from newtonopf.powerflow.data import P_SHORT, Q_SHORT, STIFF, Network, Work
from newtonopf.powerflow.flows import edge_flows, squared_voltage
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
    value, zero = _get(array, block), in_every_lane(0.0)
    _put(array, block, (zero, zero, zero, zero))
    return value


@inlined
def _add(array: LaneArray, block: int, b: Block, is_transposed: Flag) -> None:
    a, upper, lower = _get(array, block), b[2] if is_transposed else b[1], b[1] if is_transposed else b[2]
    _put(array, block, (a[0] + b[0], a[1] + upper, a[2] + lower, a[3] + b[3]))


@inlined
def _assemble(network: Network, work: Work, node: int, is_transposed: Flag) -> Block:
    """Add the node's edges. Returns its diagonal block, which is then complete."""
    blocks, island, plant = work.blocks, work.nodes.island[node], network.node_plant[node]
    # Any addition will do for a reference angle, as delta is chosen to leave that angle alone.
    a = where(island, abs(of_island(work, work.islands.reference, island) - node) < 0.5, 1.0)
    twice, c = 2 * squared_voltage(work, node), in_every_lane(0.0)
    b, d = twice * network.g_shunt[node], (island < 0.5) - twice * network.b_shunt[node]
    if plant >= 0:
        d += where(work.plants.side[plant], 0.0, STIFF)
    for edge in range(signed(network.edge_start[node]), signed(network.edge_start[node + 1])):
        own, (p, q, far_p, far_q) = edge_flows(network, work, node, edge)
        far, above = signed(network.diagonal[network.far_node[edge]]), signed(network.edge_block[edge])
        a, b, c, d = a - q, b + (2 * own[0] + p), c + p, d + (2 * own[1] + q)
        _add(blocks, far, (-far_q, 2 * own[2] + far_p, far_p, 2 * own[3] + far_q), is_transposed)
        _add(blocks, above + is_transposed, (q, p, -p, q), is_transposed)
        _add(blocks, above + 1 - is_transposed, (far_q, far_p, -far_p, far_q), is_transposed)
    if is_transposed:
        b, c = c, b
    earlier = _take(blocks, signed(network.diagonal[node]))
    return earlier[0] + a, earlier[1] + b, earlier[2] + c, earlier[3] + d


@inlined
def _eliminate(network: Network, work: Work, is_transposed: Flag) -> Lanes:
    blocks, vectors, sign, product = work.blocks, work.vectors, in_every_lane(1.0), 0
    for node in range(len(network.bus)):
        start, stop = signed(network.row_start[node]), signed(network.row_start[node + 1])
        above = signed(network.diagonal[node]) + 1 - 2 * start
        a, b, c, d = _assemble(network, work, node, is_transposed)
        scale = 1.0 / (a * d - b * c)
        inverse, sign = (d * scale, -b * scale, -c * scale, a * scale), where(scale < 0.0, -sign, sign)
        known = _times(inverse, _get(vectors, node))
        _put(vectors, node, known)
        for entry in range(start, stop):
            upper, kept = _times(inverse, _get(blocks, above + 2 * entry)), work.upper[entry]
            _put(blocks, above + 2 * entry, upper)
            kept[0], kept[1], kept[2], kept[3] = upper
        for entry in range(start, stop):
            row = signed(network.column[entry])
            upper, lower = _take(blocks, above + 2 * entry), _take(blocks, above + 2 * entry + 1)
            _subtract_product(vectors, row, lower, known)
            _subtract_product(blocks, signed(network.diagonal[row]), lower, upper)
            for other in range(entry + 1, stop):  # a block and its mirror image, along one stored row
                target = signed(network.updated[product])
                _subtract_product(blocks, target, lower, _get(blocks, above + 2 * other))
                _subtract_product(blocks, target + 1, _get(blocks, above + 2 * other + 1), upper)
                product += 1
    return sign


@kernel
def eliminate(network: Network, work: Work) -> Lanes:
    """Factorise, and substitute forwards in both right-hand sides. Returns the determinant's sign."""
    return _eliminate(network, work, np.bool_(False))


@kernel
def eliminate_transposed(network: Network, work: Work) -> None:
    _eliminate(network, work, np.bool_(True))


@kernel
def substitute(network: Network, work: Work, column: Any) -> tuple[Lanes, Lanes]:
    """Backwards, in one right-hand side plus each island's multiple of the other.

    Returns the largest change of an angle, and of a voltage.
    """
    vectors, most_turn, most_rise = work.vectors, in_every_lane(0.0), in_every_lane(0.0)
    angle, voltage, other = P_SHORT + column, Q_SHORT + column, 1 - 2 * column
    for node in range(len(network.bus) - 1, -1, -1):
        multiple = of_island(work, work.islands.multiple, work.nodes.island[node])
        turn = vectors[4 * node + angle] + multiple * vectors[4 * node + angle + other]
        rise = vectors[4 * node + voltage] + multiple * vectors[4 * node + voltage + other]
        for entry in range(signed(network.row_start[node]), signed(network.row_start[node + 1])):
            later, upper = 4 * signed(network.column[entry]), work.upper[entry]
            turn -= upper[0] * vectors[later + angle] + upper[1] * vectors[later + voltage]
            rise -= upper[2] * vectors[later + angle] + upper[3] * vectors[later + voltage]
        vectors[4 * node + angle], vectors[4 * node + voltage] = turn, rise
        most_turn, most_rise = max(abs(turn), most_turn), max(abs(rise), most_rise)
    return most_turn, most_rise
