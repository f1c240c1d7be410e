"""Pieces of tables, grouped while holding little more than the answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

PIECE = 200_000  # rows: smaller parts are put together, as each step in pandas has a fixed cost
_ARROW_TEXT = pd.StringDtype("pyarrow", np.nan)


def as_frame(rows: pa.Table) -> pd.DataFrame:
    """Text stays in Arrow, where it is compared and grouped many times faster than as Python's strings."""
    return rows.to_pandas(types_mapper={pa.string(): _ARROW_TEXT}.get, use_threads=False, split_blocks=True)


def with_usual_text(answer: pd.DataFrame) -> pd.DataFrame:
    """Text in the type that this version of pandas gives it by default."""
    texts = [name for name, kind in answer.dtypes.items() if kind == _ARROW_TEXT]
    return answer.astype(dict.fromkeys(texts, pd.Series([""]).dtype)) if texts else answer


def fold(pieces: Iterable[pd.DataFrame], keys: list[str], **how: tuple[str, str]) -> pd.DataFrame:
    """Like `groupby(keys).agg(**how)` of all pieces together, for size, count, sum, min, max and first."""
    again = {name: "sum" if step in ("size", "count") else step for name, (_, step) in how.items()}

    def group(rows: pd.DataFrame) -> Any:
        return rows.groupby(keys, sort=False, dropna=False, as_index=False)

    grouped = (group(piece).agg(**how) for piece in pieces)
    return reduce_pieces(grouped, lambda rows: group(rows).agg(again))


def lowest(pieces: Iterable[pd.DataFrame], keys: list[str], by: str) -> pd.DataFrame:
    """The row with the lowest `by` in each group; of equals, the earliest."""

    def keep(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values(by, kind="stable").drop_duplicates(keys)

    return reduce_pieces(map(keep, pieces), keep)


def reduce_pieces(
    pieces: Iterable[pd.DataFrame], shrink: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """`shrink` all pieces together. Waiting until they double keeps the work linear."""
    held: list[pd.DataFrame] = []
    waiting = 0
    for piece in pieces:
        held.append(piece)
        waiting += len(piece)
        if waiting > max(len(held[0]), PIECE):
            held, waiting = [shrink(concat(held))], 0
    return shrink(concat(held)).reset_index(drop=True)


def concat(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    """Empty pieces have no say in the columns' types."""
    return pd.concat([piece for piece in pieces if len(piece)] or pieces[:1], ignore_index=True)


def join(left: pd.DataFrame, right: pd.DataFrame, how: Any, keys: list[str], **options: Any) -> pd.DataFrame:
    """`merge`, which pandas cannot do for two empty frames whose keys are Arrow strings."""
    if left.empty and right.empty:
        left, right = (rows.astype(dict.fromkeys(keys, object)) for rows in (left, right))
    return left.merge(right, how, keys, **options)


def ratio(numerator: pd.Series, denominator: pd.Series) -> pd.Series:
    """A mean from its two sums; missing where nothing was counted."""
    return numerator / denominator.where(denominator > 0)
