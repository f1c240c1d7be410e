"""Tables read one part at a time, and grouped while holding little more than the answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.errors import BatchOpfError, InputError, InputWarning
from batchopf.store.parts import read_part
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import REPAIR_HINT, Store

_PIECE = 50_000  # rows: smaller parts are put together, as each step in pandas has a fixed cost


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
        message = (
            f"{store.folder.location}: partial results, from {store.done():,} of {store.total:,} scenarios"
        )
        warnings.warn(message, InputWarning, stacklevel=4)


def as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


class Selection:
    """The finished scenarios whose columns have the given values. A list allows any of its values."""

    def __init__(self, store: Store, **where: Any) -> None:
        check_columns("scenarios", where)
        self.store = store
        self._where = {column: _values(column, value) for column, value in where.items()}

    def scenarios(self, *columns: str) -> Iterator[pd.DataFrame]:
        """In pieces that span the same ids whatever is selected."""
        starts, step = self._starts(), max(_PIECE // self.store.manifest.chunk_size, 1)
        for first in range(0, len(starts), step):
            yield _as_frame([self._scenarios(start, columns) for start in starts[first : first + step]])

    def rows(self, table: str, columns: Sequence[str], joined: Sequence[str]) -> Iterator[pd.DataFrame]:
        """The rows of `table`, each with the `joined` columns of its scenario."""
        self.store.parts(table)  # says so if the table was left out or has lost a part
        waiting: list[pa.Table] = []
        for start in self._starts():
            if sum(map(len, waiting)) >= _PIECE:
                yield _as_frame(waiting)
                waiting = []
            scenarios = self._scenarios(start, joined)
            rows = self._part(table, start if len(scenarios) else None, ["scenario_id", *columns])
            owners = pc.index_in(rows["scenario_id"], scenarios["scenario_id"].combine_chunks())
            for column in joined:
                rows = rows.append_column(column, scenarios[column].take(owners))
            if len(rows) or not waiting:
                waiting.append(rows.filter(pc.is_valid(owners)) if owners.null_count else rows)
        yield _as_frame(waiting)

    def _starts(self) -> Sequence[int | None]:
        """With nothing finished there is one empty piece, so that answers still have their columns."""
        return self.store.committed or [None]

    def _part(self, table: str, start: int | None, columns: list[str]) -> pa.Table:
        if start is None:
            return SCHEMAS[table].empty_table().select(columns)
        return read_part(self.store, table, start, columns)

    def _scenarios(self, start: int | None, columns: Sequence[str]) -> pa.Table:
        wanted = list(dict.fromkeys(["scenario_id", *columns]))
        scenarios = self._part("scenarios", start, list(dict.fromkeys([*wanted, *self._where])))
        for column, values in self._where.items():
            scenarios = scenarios.filter(pc.is_in(scenarios[column], values))
        return scenarios.select(wanted)


def _as_frame(pieces: list[pa.Table]) -> pd.DataFrame:
    return pa.concat_tables(pieces, promote_options="permissive").to_pandas()


def _values(column: str, value: Any) -> pa.Array:
    try:
        return pa.array(as_list(value)).cast(SCHEMAS["scenarios"].field(column).type)
    except pa.ArrowException as error:
        raise InputError(f"{value!r} is not a value that the column {column} can hold") from error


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
        if waiting > max(len(held[0]), _PIECE):
            held, waiting = [shrink(_concat(held))], 0
    return shrink(_concat(held)).reset_index(drop=True)


def _concat(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([piece for piece in pieces if len(piece)] or pieces[:1], ignore_index=True)


@contextmanager
def naming_damage(store: Store, table: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        location = store.folder.location
        raise BatchOpfError(f"{location}: cannot read {table} ({error}); {REPAIR_HINT}") from error


def fetch(store: Store, table: str, ids: Iterable[int], columns: Sequence[str] | None = None) -> pa.Table:
    """The rows of these scenarios, opening only the parts that hold them."""
    wanted = np.unique(np.fromiter(ids, np.int64))
    starts = wanted - wanted % store.manifest.chunk_size
    dataset = store.dataset(table)
    pieces = [SCHEMAS[table].empty_table().select(columns or SCHEMAS[table].names)]
    for start, part in zip(store.committed, dataset.get_fragments(), strict=True):
        here = wanted[np.searchsorted(starts, start) : np.searchsorted(starts, start, "right")]
        if len(here):
            key = pc.field("scenario_id")
            # The two bounds let the reader skip row groups.
            chosen = (key >= here[0]) & (key <= here[-1]) & key.isin(here)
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
