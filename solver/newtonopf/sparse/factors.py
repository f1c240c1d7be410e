"""Block LDL' factors in a fixed order, of a whole matrix or of one of its 2x2 halves.

Row k of the factors holds T and D of its diagonal block (see `pivoting`) and U = inverse(D) T A for
each block A to its right. A row is computed from the matrix and the rows above it alone, so after a
small change only the rows on its elimination path need doing again. Every operation therefore
takes the list of rows to visit, in rising order: all of them, or a path.
"""

from __future__ import annotations

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Flags, Floats, Indices, LaneArray, Struct
from newtonopf.sparse.blocks import (
    load_block,
    load_corner,
    load_piece,
    minus,
    store,
    times,
    transposed_times,
    zero_block,
)
from newtonopf.sparse.ordering import Pattern
from newtonopf.sparse.pivoting import reduce_block
from newtonopf.sparse.storage import AnyFactors


class Rows(Struct):
    """A set of rows that holds the whole elimination path of each member."""

    marked: Flags
    listed: Indices
    count: int = 0


def new_rows(pattern: Pattern, full: bool = False) -> Rows:
    nodes = pattern.nodes
    return Rows(marked=np.full(nodes, full), listed=np.arange(nodes, dtype=np.uint32), count=nodes * full)


@kernel
def mark_path(pattern: Pattern, rows: Rows, node: int) -> None:
    while not rows.marked[node]:
        rows.marked[node] = True
        if pattern.row_start[node] < pattern.row_start[node + 1]:
            node = pattern.column[pattern.row_start[node]]


@kernel
def list_marked(rows: Rows) -> None:
    count = 0
    for node in range(len(rows.marked)):
        rows.listed[count] = node
        count += rows.marked[node]
    rows.count = count


@inlined
def unmark(rows: Rows) -> None:
    for node in range(len(rows.marked)):
        rows.marked[node] = False
    rows.count = 0


@kernel
def factorise(factors: AnyFactors, blocks: Floats, rows: Rows) -> int:
    """Compute the listed rows and return the number of negative eigenvalues of the whole matrix."""
    pattern, upper, entry_of = factors.pattern, factors.upper, factors.entry_of
    area, corner, nodes = factors.size * factors.size, 5 * factors.slot, pattern.nodes
    for index in range(rows.count):
        row = rows.listed[index]
        for entry in range(pattern.row_start[row], pattern.row_start[row + 1]):
            entry_of[pattern.column[entry]] = entry
            store(upper, area * entry, zero_block(factors.size))
        for edge in range(pattern.edge_start[row], pattern.edge_start[row + 1]):
            block = load_corner(blocks, 16 * (nodes + edge) + corner, factors.size)
            store(upper, area * entry_of[pattern.edge_column[edge]], block)
        diagonal = load_corner(blocks, 16 * row + corner, factors.size)
        for above in range(pattern.above_start[row], pattern.above_start[row + 1]):
            earlier, shared = pattern.above_row[above], pattern.above_entry[above]
            link = load_block(upper, area * shared, factors.size)
            weighted = times(load_block(factors.pivot, area * earlier, factors.size), link)
            diagonal = minus(diagonal, transposed_times(weighted, link))
            for entry in range(shared + 1, pattern.row_start[earlier + 1]):
                at = area * entry_of[pattern.column[entry]]
                update = transposed_times(weighted, load_block(upper, area * entry, factors.size))
                store(upper, at, minus(load_block(upper, at, factors.size), update))
        store(factors.work, 0, diagonal)
        factors.negatives[row] = reduce_block(factors, row)
        inverse = load_block(factors.inverse, area * row, factors.size)
        divider = times(inverse, load_block(factors.transform, area * row, factors.size))
        for entry in range(pattern.row_start[row], pattern.row_start[row + 1]):
            store(upper, area * entry, times(divider, load_block(upper, area * entry, factors.size)))
    negatives = 0
    for row in range(nodes):
        negatives += factors.negatives[row]
    return negatives


@kernel
def forward(factors: AnyFactors, vector: Floats | LaneArray, rows: Rows) -> None:
    """Forward substitution and division by D, in place. The vector is zero outside `rows`."""
    pattern, area, slot = factors.pattern, factors.size * factors.size, factors.slot
    for index in range(rows.count):
        row = rows.listed[index]
        transform = load_block(factors.transform, area * row, factors.size)
        piece = times(transform, load_piece(vector, 4 * row + slot, factors.size))
        for entry in range(pattern.row_start[row], pattern.row_start[row + 1]):
            at = 4 * pattern.column[entry] + slot
            effect = transposed_times(load_block(factors.upper, area * entry, factors.size), piece)
            store(vector, at, minus(load_piece(vector, at, factors.size), effect))
        inverse = load_block(factors.inverse, area * row, factors.size)
        store(vector, 4 * row + slot, transposed_times(inverse, piece))


@kernel
def backward(factors: AnyFactors, vector: Floats | LaneArray, rows: Rows) -> None:
    """Back substitution in place, for the unknowns of `rows` alone."""
    pattern, area, slot = factors.pattern, factors.size * factors.size, factors.slot
    for index in range(rows.count - 1, -1, -1):
        row = rows.listed[index]
        piece = load_piece(vector, 4 * row + slot, factors.size)
        for entry in range(pattern.row_start[row], pattern.row_start[row + 1]):
            known = load_piece(vector, 4 * pattern.column[entry] + slot, factors.size)
            piece = minus(piece, times(load_block(factors.upper, area * entry, factors.size), known))
        transform = load_block(factors.transform, area * row, factors.size)
        store(vector, 4 * row + slot, transposed_times(transform, piece))


@inlined
def substitute(factors: AnyFactors, vector: Floats | LaneArray, rows: Rows) -> None:
    forward(factors, vector, rows)
    backward(factors, vector, rows)


@kernel
def pivot_product(factors: AnyFactors, left: Floats, right: Floats, rows: Rows) -> float:
    """left' D right. For the forward solutions of a and b, this is a' inverse(matrix) b."""
    area, total = factors.size * factors.size, 0.0
    for index in range(rows.count):
        at = 4 * rows.listed[index] + factors.slot
        pivot = load_block(factors.pivot, area * rows.listed[index], factors.size)
        store(factors.work, 0, times(pivot, load_piece(right, at, factors.size)))
        for slot in range(factors.size):
            total += left[at + slot] * factors.work[slot]
    return total
