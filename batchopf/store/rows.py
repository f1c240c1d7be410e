"""The rows of stored tables, read back in today's form.

Arrow's own threads must never hold a Python file or its bytes. Nothing can wait for them, and one
that lets go of such a file while Python exits aborts the process. So there is no `pyarrow.dataset`,
`pre_buffer` or `use_threads` here, and parts are read side by side on Python's threads.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from batchopf.errors import BatchOpfError
from batchopf.store.schemas import SCHEMAS, is_in_format, stored_schema
from batchopf.store.store import REPAIR_HINT, Store, part_name

if TYPE_CHECKING:
    from batchopf.cases.model import Ints

_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
_SCENARIO_ID = SCHEMAS["scenarios"].field("scenario_id")


def read_table(
    store: Store,
    table: str,
    columns: Sequence[str] | None = None,
    ids: Ints | None = None,
    only: Callable[[pa.Table], pa.ChunkedArray] | None = None,
) -> pa.Table:
    """The rows of every finished scenario, or of those in `ids`, opening only the parts that hold them.

    `only` marks the rows to keep of each part, so that the others are never held together.
    """
    if columns is not None and not columns:  # Arrow loses count of the rows when it joins such tables
        return read_table(store, table, ["scenario_id"], ids, only).select([])
    starts, size = store.parts(table), store.manifest.chunk_size
    if ids is not None:
        ids = np.unique(ids)
        starts = np.intersect1d(starts, ids - ids % size).tolist()

    def piece(start: int) -> pa.Table:
        here = None if ids is None else ids[slice(*np.searchsorted(ids, [start, start + size]))]
        rows = read_part(store, table, start, columns, ids=here)
        return rows if only is None else rows.filter(only(rows))

    with ThreadPoolExecutor(pa.cpu_count() if store.folder.is_local else pa.io_thread_count()) as threads:
        pieces = list(threads.map(piece, starts))
    return pa.concat_tables(pieces) if pieces else no_rows(table, columns)


def read_part(
    store: Store,
    table: str,
    start: int,
    columns: Sequence[str] | None = None,
    coded: Sequence[str] = (),
    ids: Ints | None = None,
) -> pa.Table:
    """What the folder's format lacks is null, or has no rows. `ids`, if given, are sorted.

    Text columns named in `coded` come as dictionaries, which is several times quicker.
    """
    name, version = part_name(table, start), store.manifest.format_version
    if not is_in_format(table, version):
        return no_rows(table, columns)
    wanted = SCHEMAS[table].names if columns is None else columns
    form, present, absent = _form(table, version, store.manifest.is_secure, tuple(wanted), tuple(coded))
    try:
        with store.fs.open(store.folder.path(name), "rb") as file:
            part = pq.ParquetFile(file, pre_buffer=False, read_dictionary=set(coded) & set(present))
            rows = part.read(present, use_threads=False) if ids is None else _rows_of(part, present, ids)
        for field in absent:
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
        rows = rows.select(wanted)
        return rows if rows.schema == form else rows.cast(form)
    except (OSError, KeyError, pa.ArrowException) as error:
        why = "it does not have its table's columns" if isinstance(error, KeyError) else error
        raise BatchOpfError(f"{store.folder.location}: cannot read {name} ({why}); {REPAIR_HINT}") from error


@lru_cache(256)
def _form(
    table: str, version: int, is_secure: bool, wanted: tuple[str, ...], coded: tuple[str, ...]
) -> tuple[pa.Schema, list[str], list[pa.Field]]:
    """The answer's schema, the columns that the parts hold, and the fields that they lack."""
    schema, held = SCHEMAS[table], stored_schema(table, version, is_secure).names
    fields = {name: schema.field(name) for name in wanted}
    present = [name for name in fields if name in held]
    fields |= {name: fields[name].with_type(_CODED_TEXT) for name in coded if name in present}
    absent = [field for name, field in fields.items() if name not in held]
    return pa.schema(fields[name] for name in wanted), present, absent


def _rows_of(part: pq.ParquetFile, columns: list[str], ids: Ints) -> pa.Table:
    """Row groups whose range of ids holds none of them are skipped."""
    if part.schema_arrow.field(0) != _SCENARIO_ID:
        raise KeyError(_SCENARIO_ID.name)

    def may_hold(group: int) -> bool:
        span = part.metadata.row_group(group).column(0).statistics
        if span is None or not span.has_min_max:
            return True
        return bool(np.searchsorted(ids, span.min) < np.searchsorted(ids, span.max, "right"))

    groups = list(filter(may_hold, range(part.num_row_groups)))
    rows = part.read_row_groups(groups, list({"scenario_id", *columns}), use_threads=False)
    return rows.filter(np.isin(rows["scenario_id"].to_numpy(), ids))


def no_rows(table: str, columns: Sequence[str] | None) -> pa.Table:
    return SCHEMAS[table].empty_table().select(SCHEMAS[table].names if columns is None else columns)
