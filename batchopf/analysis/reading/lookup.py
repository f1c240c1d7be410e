"""The rows of single scenarios, and checks of the ids and columns that are asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.errors import BatchOpfError, InputError
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import REPAIR_HINT, Store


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


def as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)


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
