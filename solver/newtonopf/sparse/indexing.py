"""Positions in a matrix of 4x4 blocks, by name."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined


@inlined
def entry_at(block: int, row: int, column: int) -> int:
    """Block k is node k's diagonal block; the blocks of the edges follow those."""
    return 16 * block + 4 * row + column


@inlined
def diagonal_entry(unknown: int) -> int:
    return entry_at(unknown >> 2, unknown & 3, unknown & 3)


@inlined
def signed(index: int) -> int:
    """Stored indices are unsigned. Widening one keeps its callee from being compiled for a second type."""
    return index + 0
