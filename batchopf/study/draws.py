"""Random draws that stored results can rely on.

They come from SHAKE-256, not from a library's generator, whose streams may change between releases.
Any change here changes the scenarios of every stored run.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np

from batchopf.cases.model import Floats

_FEISTEL_ROUNDS = 6


def standard_normals(keys: Sequence[str], count: int) -> Floats:
    """A row of independent draws for each key, by Box and Muller's method.

    Asking for more leaves the first ones as they were.
    """
    words = np.frombuffer(b"".join(hashlib.shake_256(key.encode()).digest(16 * count) for key in keys), "<u8")
    uniform = ((words >> np.uint64(12)) + 0.5) / 2.0**52
    return (np.sqrt(-2 * np.log(uniform[0::2])) * np.cos(2 * np.pi * uniform[1::2])).reshape(-1, count)


def shuffled(key: str, position: int, size: int) -> int:
    """Item `position` of a shuffle of range(size), without making the shuffle.

    A Feistel network permutes the numbers of an even bit length; repeating it until the result is below
    `size` permutes the range.
    """
    half = max(1, ((size - 1).bit_length() + 1) // 2)
    mask = (1 << half) - 1
    while True:
        left, right = position >> half, position & mask
        for round_number in range(_FEISTEL_ROUNDS):
            digest = hashlib.shake_256(f"{key}/{round_number}/{right}".encode()).digest(8)
            left, right = right, left ^ (int.from_bytes(digest, "little") & mask)
        position = left << half | right
        if position < size:
            return position
