"""The columns of a Parquet file, as numbers or text."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.dtypes import StringDType

from batchopf.errors import InputError
from batchopf.inputs.sheets.grids import cell_text, check_cell_count
from batchopf.inputs.tables.table import Cells
from batchopf.inputs.text import MAX_FILE_BYTES


def parquet_columns(data: bytes, path: Path) -> tuple[list[tuple[str, Cells]], int]:
    """Each column's name and cells, and the number of rows."""
    try:
        stored = _read(data, path)
        cells = map(_cells, stored.columns)
        return list(zip(stored.column_names, cells, strict=True)), stored.num_rows
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}") from None


def _read(data: bytes, path: Path) -> pa.Table:
    """A small file can unpack to any size, so texts stay in their dictionaries until they are measured."""
    file = pq.ParquetFile(pa.BufferReader(data))
    metadata = file.metadata
    check_cell_count(metadata.num_rows * metadata.num_columns, str(path))
    for field in file.schema_arrow:
        if pa.types.is_nested(field.type):
            raise InputError(f"{path}, column {field.name}: holds lists or records, not single values")
    leaves = [file.schema.column(position) for position in range(metadata.num_columns)]
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    _check_size(size + metadata.num_rows * sum(max(leaf.length, 0) for leaf in leaves), path)
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    # Not on Arrow's threads: one that still holds Python's bytes when Python exits aborts the process.
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts, pre_buffer=False)
    stored = file.read(use_threads=False)
    if not stored.num_rows:
        raise InputError(f"{path}: the table has no rows")
    chunks = [chunk for column in stored.columns for chunk in column.chunks]
    _check_size(sum(map(_text_bytes, chunks)), path)
    return stored


def _text_bytes(chunk: pa.Array) -> int:
    if not pa.types.is_dictionary(chunk.type) or pa.types.is_primitive(chunk.type.value_type):
        return 0
    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _check_size(size: int, path: Path) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the table unpacks to {size / 1e6:,.0f} MB; the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB"
        )


def _cells(column: pa.ChunkedArray) -> Cells:
    kind = column.type
    if kind == pa.float32():  # by way of text, so that 0.95 stays 0.95
        return column.cast(pa.string()).cast(pa.float64()).to_numpy()
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False).to_numpy()
    return np.array(list(map(cell_text, column.to_pylist())), dtype=StringDType())
