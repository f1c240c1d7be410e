"""The Parquet files of one chunk: written and checked.

The `scenarios` part goes last and carries a receipt in its footer, with the checksums of the other
parts. It also holds its own checksum, taken while that field was still blank.
"""

from __future__ import annotations

import inspect
import io
import time
import zlib
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from batchopf.store.folder import Folder
from batchopf.store.schemas import stored_schema
from batchopf.store.store import Store, part_name

_RECEIPT_KEY = "batchopf.receipt"
_SEAL_KEY = "batchopf.checksum"
_SEAL_PREFIX = b"crc32:"
_BLANK = b"00000000"
_ROW_GROUP = 131_072  # small enough that reading one scenario skips most of a part
# Solved values that next to never repeat, so that compressing them is time lost.
_INCOMPRESSIBLE = {"vm", "va", "price_p", "price_q", "pf", "qf", "pt", "qt", "loading"}
# Newer releases of pyarrow cut pages at 20,000 rows, which makes writing half as slow again.
_LIMITS_PAGE_ROWS = "max_rows_per_page" in inspect.signature(pq.ParquetWriter).parameters
_LONG_PAGES = {"max_rows_per_page": _ROW_GROUP} if _LIMITS_PAGE_ROWS else {}


class Receipt(BaseModel):
    start: int
    counts: dict[str, int]  # scenarios by status
    wall_seconds: float  # the worker's time on the chunk, up to writing this receipt
    solver_seconds: float
    checksums: dict[str, int]


def encode(schema: pa.Schema, pieces: Iterable[pa.Table], footer: dict[str, str] | None = None) -> memoryview:
    # Snappy packs numbers that repeat in half a dictionary's time.
    repeating = [field.name for field in schema if field.type == pa.string()] + ["members.list.element"]
    repeating += ["element", "limit"]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        schema,
        use_dictionary=repeating,
        compression={
            name: "none" if name in _INCOMPRESSIBLE else "snappy" for name in (*schema.names, *repeating)
        },
        write_statistics=["scenario_id"],
        write_batch_size=_ROW_GROUP,
        **_LONG_PAGES,
    ) as writer:
        for piece in pieces:
            if len(piece):
                writer.write_table(piece.select(schema.names), row_group_size=_ROW_GROUP)
        if footer:
            writer.add_key_value_metadata(footer)
    return memoryview(sink.getvalue())


def write_chunk(store: Store, start: int, tables: dict[str, pa.Table], began: float) -> Receipt:
    """Commit a chunk that a worker began at `began` on `time.perf_counter`."""
    checksums, writes, version = {}, [], store.manifest.format_version
    with ThreadPoolExecutor(len(tables)) as threads:  # so that the waits for the disk overlap
        for name in store.manifest.tables:
            if name != "scenarios":
                data = encode(stored_schema(name, version, store.manifest.is_secure), [tables[name]])
                checksums[name] = zlib.crc32(data)
                writes.append(threads.submit(store.folder.write, part_name(name, start), data))
    for write in writes:
        write.result()
    scenarios = tables["scenarios"]
    receipt = Receipt(
        start=start,
        counts=Counter(scenarios["status"].to_pylist()),
        wall_seconds=time.perf_counter() - began,
        solver_seconds=scenarios["solve_seconds"].to_numpy().sum(),
        checksums=checksums,
    )
    footer = {_RECEIPT_KEY: receipt.model_dump_json(), _SEAL_KEY: (_SEAL_PREFIX + _BLANK).decode()}
    data = encode(stored_schema("scenarios", version), [scenarios], footer)
    store.folder.write(part_name("scenarios", start), _seal(bytes(data)))
    return receipt


def read_footer(folder: Folder, start: int) -> tuple[pq.FileMetaData, Receipt] | None:
    """That of a chunk's `scenarios` part, or None if it cannot be read. Nothing is checked."""
    try:
        with folder.fs.open(folder.path(part_name("scenarios", start)), "rb") as file:
            footer = pq.read_metadata(file)
        return footer, _receipt_in(footer)
    except (OSError, pa.ArrowException, ValueError, KeyError, TypeError):
        return None


def read_receipt(store: Store, start: int) -> Receipt | None:
    found = read_footer(store.folder, start)
    return found[1] if found else None


def audit_chunk(store: Store, start: int) -> Receipt | None:
    """The chunk's receipt, or None unless every byte of every part is as it was written."""
    data = store.folder.read(part_name("scenarios", start))
    if not data or _seal(data) != data:
        return None
    receipt = _receipt_in(pq.read_metadata(io.BytesIO(data)))
    intact = receipt.start == start and all(
        zlib.crc32(store.folder.read(part_name(table, start)) or b"") == checksum
        for table, checksum in receipt.checksums.items()
    )
    return receipt if intact else None


def _receipt_in(footer: pq.FileMetaData) -> Receipt:
    return Receipt.model_validate_json(footer.metadata[_RECEIPT_KEY.encode()])


def _seal(data: bytes) -> bytes:
    """Fill in the file's own checksum. An intact file comes back unchanged, and no other does."""
    before, prefix, rest = data.rpartition(_SEAL_PREFIX)
    after = rest[len(_BLANK) :]
    return b"%s%s%08x%s" % (before, prefix, zlib.crc32(before + prefix + _BLANK + after), after)
