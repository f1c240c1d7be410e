"""Warnings and lists in messages."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

from batchopf.errors import InputWarning


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def some_of(items: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest
