"""A symmetric matrix of 4x4 blocks, stored as its diagonal blocks and upper triangle."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.sparse.blocks import load_block, load_corner, load_piece, minus, store, times, transposed_times
from newtonopf.sparse.indexing import signed
from newtonopf.sparse.ordering import Pattern


@kernel
def locate(pattern: Pattern, row: int, column: int) -> int:
    """Where a scalar entry is stored; for one below the diagonal blocks, where its mirror image is."""
    if row // 4 > column // 4:
        row, column = column, row
    block = row // 4
    if block != column // 4:
        edge = signed(pattern.edge_start[block])
        while pattern.edge_column[edge] != column // 4:
            edge += 1
        block = pattern.nodes + edge
    return 16 * block + 4 * (row % 4) + column % 4


@kernel
def add_entry(pattern: Pattern, blocks: Floats, row: int, column: int, value: float) -> None:
    """Add to an entry and to its mirror image."""
    blocks[locate(pattern, row, column)] += value
    if row != column and row // 4 == column // 4:
        blocks[locate(pattern, column, row)] += value


@kernel
def subtract_product(pattern: Pattern, blocks: Floats, vector: Floats, result: Floats) -> None:
    nodes = pattern.nodes
    for row in range(nodes):
        own = load_piece(vector, 4 * row, 4)
        total = minus(load_piece(result, 4 * row, 4), transposed_times(load_block(blocks, 16 * row, 4), own))
        for edge in range(pattern.edge_start[row], pattern.edge_start[row + 1]):
            block, at = load_block(blocks, 16 * (nodes + edge), 4), 4 * pattern.edge_column[edge]
            total = minus(total, times(block, load_piece(vector, at, 4)))
            store(result, at, minus(load_piece(result, at, 4), transposed_times(block, own)))
        store(result, 4 * row, total)


@kernel
def subtract_coupling(pattern: Pattern, blocks: Floats, vector: Floats, source: int, result: Floats) -> None:
    """Subtract from one half of `result` what the half of `vector` at slot `source` does to it."""
    nodes, target = pattern.nodes, 2 - source
    forth, back = 4 * target + source, 4 * source + target
    for row in range(nodes):
        own = load_piece(vector, 4 * row + source, 2)
        total = load_piece(result, 4 * row + target, 2)
        total = minus(total, times(load_corner(blocks, 16 * row + forth, 2), own))
        for edge in range(pattern.edge_start[row], pattern.edge_start[row + 1]):
            start, at = 16 * (nodes + edge), 4 * pattern.edge_column[edge]
            total = minus(
                total, times(load_corner(blocks, start + forth, 2), load_piece(vector, at + source, 2))
            )
            effect = transposed_times(load_corner(blocks, start + back, 2), own)
            store(result, at + target, minus(load_piece(result, at + target, 2), effect))
        store(result, 4 * row + target, total)


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inlined
def clear(target: Floats, count: int) -> None:
    for index in range(count):
        target[index] = 0.0


@inlined
def add_multiple(source: Floats, multiple: float, target: Floats, count: int) -> None:
    for index in range(count):
        target[index] += multiple * source[index]


@inlined
def dot(left: Floats, right: Floats, count: int) -> float:
    """In four running sums, which the processor can add side by side."""
    first = second = third = fourth = 0.0
    for group in range(count // 4):
        at = 4 * group
        first, second = first + left[at] * right[at], second + left[at + 1] * right[at + 1]
        third, fourth = third + left[at + 2] * right[at + 2], fourth + left[at + 3] * right[at + 3]
    for index in range(count - count % 4, count):
        first += left[index] * right[index]
    return (first + second) + (third + fourth)
