"""The rows of single scenarios, and checks of the ids and columns that are asked for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from batchopf.errors import BatchOpfError, InputError
from batchopf.store.rows import read_table
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import Store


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


def fetch(store: Store, table: str, ids: Iterable[int], columns: Sequence[str] | None = None) -> pa.Table:
    return read_table(store, table, columns, np.fromiter(ids, np.int64))


def scenario_row(store: Store, scenario_id: int) -> Any:
    """One row of `scenarios` with its columns as attributes, or None if it is not finished."""
    return next(fetch(store, "scenarios", [scenario_id]).to_pandas().itertuples(), None)


def finished_row(store: Store, scenario_id: int) -> Any:
    check_ids(store, [scenario_id])
    row = scenario_row(store, scenario_id)
    if row is None:
        raise BatchOpfError(f"{store.folder.location}: scenario {scenario_id} has not been solved yet")
    return row
