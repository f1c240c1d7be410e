"""2x2 blocks of lanes, in either precision."""

from __future__ import annotations

from typing import Any

from newtonopf.jit.compilation import inlined
from newtonopf.jit.structs import LaneArray

Block = Any  # four Lanes, by rows


@inlined
def get(array: LaneArray, block: int) -> Block:
    return array[4 * block], array[4 * block + 1], array[4 * block + 2], array[4 * block + 3]


@inlined
def put(array: LaneArray, block: int, value: Block) -> None:
    array[4 * block], array[4 * block + 1], array[4 * block + 2], array[4 * block + 3] = value


@inlined
def plus(a: Block, b: Block) -> Block:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inlined
def times(a: Block, b: Block) -> Block:
    first_row = a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3]
    second_row = a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]
    return first_row + second_row


@inlined
def less_product(c: Block, a: Block, b: Block) -> Block:
    first_row = c[0] - a[0] * b[0] - a[1] * b[2], c[1] - a[0] * b[1] - a[1] * b[3]
    second_row = c[2] - a[2] * b[0] - a[3] * b[2], c[3] - a[2] * b[1] - a[3] * b[3]
    return first_row + second_row
