"""Bunch-Parlett elimination inside one diagonal block.

The block A is reduced to T A T' = D, where D has 1x1 and 2x2 pivots and T is a product of row
operations with bounded multipliers. T is well conditioned even when A is not, which an explicit
inverse of A would not be. Rows stay where they are, so nothing is permuted.
"""

from __future__ import annotations

from newtonopf.jit.compilation import inlined
from newtonopf.sparse.blocks import identity_block, load_piece, minus, scaled, store, zero_block
from newtonopf.sparse.storage import AnyFactors

_BALANCE = 0.64  # (1 + sqrt(17)) / 8, the threshold that minimises the bound on growth
_SMALLEST_PIVOT = 1e-40


@inlined
def reduce_block(factors: AnyFactors, node: int) -> int:
    """Reduce the block in `factors.work`, store T, D and D's inverse, and count negative pivots."""
    size = factors.size
    start = size * size * node
    store(factors.transform, start, identity_block(factors.size))
    store(factors.pivot, start, zero_block(factors.size))
    store(factors.inverse, start, zero_block(factors.size))
    work, remaining, negatives = factors.work, (1 << size) - 1, 0
    while remaining:
        single, on_diagonal = 0, -1.0
        first, second, off_diagonal = 0, 0, 0.0
        for row in range(size):
            if remaining >> row & 1:
                if not abs(work[row * size + row]) <= on_diagonal:  # true for NaN too, so the loop ends
                    single, on_diagonal = row, abs(work[row * size + row])
                for column in range(row):
                    if remaining >> column & 1 and abs(work[row * size + column]) > off_diagonal:
                        first, second, off_diagonal = row, column, abs(work[row * size + column])
        if on_diagonal < _BALANCE * off_diagonal:
            remaining &= ~(1 << first | 1 << second)
            _eliminate_pair(factors, start, first, second, remaining)
            negatives += 1
        else:
            remaining &= ~(1 << single)
            negatives += _eliminate_single(factors, start, single, remaining)
    return negatives


@inlined
def _eliminate_single(factors: AnyFactors, start: int, chosen: int, remaining: int) -> int:
    size, work = factors.size, factors.work
    pivot = work[chosen * size + chosen]
    if abs(pivot) < _SMALLEST_PIVOT:
        pivot = _SMALLEST_PIVOT
    inverse = 1.0 / pivot
    factors.pivot[start + chosen * size + chosen] = pivot
    factors.inverse[start + chosen * size + chosen] = inverse
    for row in range(size):
        if remaining >> row & 1:
            _subtract_row(factors, start, row, chosen, work[chosen * size + row] * inverse)
    return 1 if pivot < 0.0 else 0


@inlined
def _eliminate_pair(factors: AnyFactors, start: int, first: int, second: int, remaining: int) -> None:
    size, work = factors.size, factors.work
    top, cross, bottom = first * size + first, first * size + second, second * size + second
    mirror = second * size + first
    scale = 1.0 / (work[top] * work[bottom] - work[cross] * work[cross])
    inverse_top, inverse_cross, inverse_bottom = work[bottom] * scale, -work[cross] * scale, work[top] * scale
    pivot, inverse = factors.pivot, factors.inverse
    pivot[start + top], inverse[start + top] = work[top], inverse_top
    pivot[start + cross], inverse[start + cross] = work[cross], inverse_cross
    pivot[start + mirror], inverse[start + mirror] = work[cross], inverse_cross
    pivot[start + bottom], inverse[start + bottom] = work[bottom], inverse_bottom
    for row in range(size):
        if remaining >> row & 1:
            one, other = work[first * size + row], work[second * size + row]
            _subtract_row(factors, start, row, first, one * inverse_top + other * inverse_cross)
            _subtract_row(factors, start, row, second, one * inverse_cross + other * inverse_bottom)


@inlined
def _subtract_row(factors: AnyFactors, start: int, row: int, source: int, multiple: float) -> None:
    size, work, transform = factors.size, factors.work, factors.transform
    change = scaled(load_piece(work, source * size, factors.size), multiple)
    store(work, row * size, minus(load_piece(work, row * size, factors.size), change))
    change = scaled(load_piece(transform, start + source * size, factors.size), multiple)
    at = start + row * size
    store(transform, at, minus(load_piece(transform, at, factors.size), change))
