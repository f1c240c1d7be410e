"""A user's JSON, checked before a parser that would overflow its stack on it."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from batchopf.errors import InputError

MAX_JSON_DEPTH = 100

_BLOCK_BYTES = 1_000_000
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"\n'))
_DEPTH_CHANGE = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], dtype=np.int8)


def parse_json(text: str, where: str) -> Any:
    _check_nesting(text, where)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{where}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except ValueError:
        raise InputError(f"{where}: not valid JSON: a number has thousands of digits") from None


def _check_nesting(text: str, where: str) -> None:
    """The text need not be valid JSON."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, _NOT_STRUCTURE)
    depth = quotes = 0
    for start in range(0, len(marks), _BLOCK_BYTES):
        block = np.frombuffer(marks[start : start + _BLOCK_BYTES], dtype=np.uint8)
        quotes_so_far = quotes + np.cumsum(block == ord('"'))
        depths = depth + np.cumsum(_DEPTH_CHANGE[block] * (quotes_so_far % 2 == 0))
        if (too_deep := depths > MAX_JSON_DEPTH).any():
            line = marks.count(b"\n", 0, start + int(too_deep.argmax())) + 1
            raise InputError(
                f"{where}, line {line}: lists or objects are nested more than {MAX_JSON_DEPTH} deep"
            )
        depth, quotes = depths[-1], quotes_so_far[-1]
