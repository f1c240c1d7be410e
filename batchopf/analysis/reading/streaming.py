"""Pieces of tables, grouped while holding little more than the answer; and single scenarios' rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.reading.caveats import caution
from batchopf.errors import BatchOpfError, InputError
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import REPAIR_HINT, Store

PIECE = 200_000  # rows: smaller parts are put together, as each step in pandas has a fixed cost
_ARROW_TEXT = pd.StringDtype("pyarrow", np.nan)


def check_columns(table: str, columns: Iterable[str]) -> None:
    names = SCHEMAS[table].names
    for column in columns:
        if column not in names:
            raise InputError(f"{table} has no column {column!r}; its columns are {', '.join(names)}")


def check_ids(store: Store, ids: Iterable[int]) -> None:
    for scenario_id in ids:
        if not 0 <= scenario_id < store.total:
            location, last = store.folder.location, store.total - 1
            raise InputError(f"{location}: there is no scenario {scenario_id}; ids run from 0 to {last}")


def warn_if_partial(store: Store) -> None:
    if not store.complete:
        caution(store, f"partial results, from {store.done():,} of {store.total:,} scenarios")


def as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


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


@contextmanager
def naming_damage(store: Store, table: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        location = store.folder.location
        raise BatchOpfError(f"{location}: cannot read {table} ({error}); {REPAIR_HINT}") from error


def fetch(
    store: Store,
    table: str,
    ids: Iterable[int],
    columns: Sequence[str] | None = None,
    only: pc.Expression | None = None,
) -> pa.Table:
    """The rows of these scenarios, or `only` some of them, opening only the parts that hold them."""
    wanted = np.unique(np.fromiter(ids, np.int64))
    starts = wanted - wanted % store.manifest.chunk_size
    dataset = store.dataset(table)
    pieces = [SCHEMAS[table].empty_table().select(columns or SCHEMAS[table].names)]
    # A table that came after the folder's format has no parts.
    for start, part in zip(store.committed, dataset.get_fragments(), strict=table in store.manifest.tables):
        here = wanted[np.searchsorted(starts, start) : np.searchsorted(starts, start, "right")]
        if len(here):
            key = pc.field("scenario_id")
            # The two bounds let the reader skip row groups.
            chosen = (key >= here[0]) & (key <= here[-1]) & key.isin(here)
            chosen = chosen if only is None else chosen & only
            with naming_damage(store, table):
                pieces.append(part.to_table(dataset.schema, columns and list(columns), chosen))
    return pa.concat_tables(pieces)


def scenario_row(store: Store, scenario_id: int) -> Any:
    """One row of `scenarios` with its columns as attributes, or None if it is not finished."""
    return next(fetch(store, "scenarios", [scenario_id]).to_pandas().itertuples(), None)


def finished_row(store: Store, scenario_id: int) -> Any:
    check_ids(store, [scenario_id])
    row = scenario_row(store, scenario_id)
    if row is None:
        raise BatchOpfError(f"{store.folder.location}: scenario {scenario_id} has not been solved yet")
    return row


def join(left: pd.DataFrame, right: pd.DataFrame, how: Any, keys: list[str], **options: Any) -> pd.DataFrame:
    """`merge`, which pandas cannot do for two empty frames whose keys are Arrow strings."""
    if left.empty and right.empty:
        left, right = (rows.astype(dict.fromkeys(keys, object)) for rows in (left, right))
    return left.merge(right, how, keys, **options)


def ratio(numerator: pd.Series, denominator: pd.Series) -> pd.Series:
    """A mean from its two sums; missing where nothing was counted."""
    return numerator / denominator.where(denominator > 0)
