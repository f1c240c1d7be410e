"""Each lane's own Jacobian, by angles and relative voltages, and its block LU factors.

Every lane has the same pattern: an outage is a zero, a held voltage is a stiff diagonal entry, and so
is an island's reference angle. The island's delta is a further unknown, with the second right-hand side
as its column.
"""

from __future__ import annotations

from typing import Any

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import WIDTH, Lanes, in_every_lane, one_lane, where
from newtonopf.powerflow.data import STIFF, Network, Work
from newtonopf.powerflow.flows import mutual_flows
from newtonopf.sparse.indexing import signed

Block = Any  # four Lanes, by rows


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
def _subtract(array: LaneArray, block: int, b: Block) -> None:
    a = _get(array, block)
    _put(array, block, (a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]))


@inlined
def _diagonal(network: Network, node: int) -> int:
    return node + 2 * signed(network.pattern.row_start[node])


@kernel
def assemble(network: Network, work: Work) -> None:
    nodes, blocks = work.nodes, work.blocks
    for node in range(len(network.bus)):
        squared, is_dead = nodes.vm[node] * nodes.vm[node], nodes.island[node] < 0.5
        p_self, q_self = squared * nodes.g_self[node], -squared * nodes.b_self[node]
        p, q = nodes.p_out[node], nodes.q_out[node]
        by_voltage = q + q_self + where(nodes.side[node], is_dead, STIFF)
        _put(blocks, _diagonal(network, node), (q_self - q + is_dead, p + p_self, p - p_self, by_voltage))
    for branch in range(len(work.closed)):
        pf, qf, pt, qt = mutual_flows(network, work, branch)
        _subtract(blocks, signed(network.forth_block[branch]), (-qf, -pf, pf, -qf))
        _subtract(blocks, signed(network.back_block[branch]), (-qt, -pt, pt, -qt))
    for lane in range(WIDTH):
        for number in range(1, work.islands.count + 1):
            reference = int(one_lane(work.islands.reference, lane)[number])
            if reference >= 0:  # any addition will do, as delta is chosen to leave this angle alone
                one_lane(blocks, lane)[4 * _diagonal(network, reference)] += 1.0


@kernel
def transpose(network: Network, work: Work) -> None:
    blocks, starts = work.blocks, network.pattern.row_start
    for node in range(len(network.bus)):
        own = _get(blocks, _diagonal(network, node))
        _put(blocks, _diagonal(network, node), (own[0], own[2], own[1], own[3]))
        for entry in range(signed(starts[node]), signed(starts[node + 1])):
            at = node + 1 + 2 * entry
            upper, lower = _get(blocks, at), _get(blocks, at + 1)
            _put(blocks, at, (lower[0], lower[2], lower[1], lower[3]))
            _put(blocks, at + 1, (upper[0], upper[2], upper[1], upper[3]))


@kernel
def eliminate(network: Network, work: Work) -> Lanes:
    """Solve for both right-hand sides in place, and clear the blocks. Returns the determinant's sign."""
    blocks, vectors, pattern = work.blocks, work.vectors, network.pattern
    sign, product, zero = in_every_lane(1.0), 0, in_every_lane(0.0)
    for node in range(len(network.bus)):
        start, stop = signed(pattern.row_start[node]), signed(pattern.row_start[node + 1])
        a, b, c, d = _get(blocks, node + 2 * start)
        scale = 1.0 / (a * d - b * c)
        inverse, sign = (d * scale, -b * scale, -c * scale, a * scale), where(scale < 0.0, -sign, sign)
        known = _times(inverse, _get(vectors, node))
        _put(vectors, node, known)
        for entry in range(start, stop):
            _put(blocks, node + 1 + 2 * entry, _times(inverse, _get(blocks, node + 1 + 2 * entry)))
        for entry in range(start, stop):
            lower = _get(blocks, node + 2 + 2 * entry)
            _put(blocks, node + 2 + 2 * entry, (zero, zero, zero, zero))
            _subtract(vectors, signed(pattern.column[entry]), _times(lower, known))
            for other in range(start, stop):
                change = _times(lower, _get(blocks, node + 1 + 2 * other))
                _subtract(blocks, signed(network.updated[product]), change)
                product += 1
    for node in range(len(network.bus) - 1, -1, -1):
        for entry in range(signed(pattern.row_start[node]), signed(pattern.row_start[node + 1])):
            later = _get(vectors, signed(pattern.column[entry]))
            _subtract(vectors, node, _times(_get(blocks, node + 1 + 2 * entry), later))
            _put(blocks, node + 1 + 2 * entry, (zero, zero, zero, zero))
    return sign
