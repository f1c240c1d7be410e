"""Find the table in a CSV file, a workbook or a Parquet file, as people save them."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from batchopf.errors import InputError, InputWarning
from batchopf.inputs.grids import Grid, Rows, cell_text, check_cell_count, text_grids, workbook_grids
from batchopf.inputs.table import Cells, Table
from batchopf.inputs.text import decode, read_bytes

__all__ = ["Table", "read_table"]

_ROWS_SEARCHED_FOR_HEADER = 100
_CELLS_PER_BLOCK = 200_000
_REMARKS = re.compile(r"(remark|note|comment|description)s?")
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: str | Path, is_known_column: Callable[[str], bool], expected: str = "") -> Table:
    """The table under the row with the most known column names, which are trimmed and in lower case.

    A column of remarks is dropped; other unknown ones are kept, for the caller to refuse.
    `expected` describes the known ones.
    """
    table = _read(Path(path), is_known_column, expected)
    table.columns = [name for name in table.columns if is_known_column(name) or not _REMARKS.fullmatch(name)]
    return table


def _read(path: Path, is_known_column: Callable[[str], bool], expected: str) -> Table:
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return _read_parquet(data, path)
    if data.startswith(_WORKBOOK_SIGNATURES):
        grids = workbook_grids(data, path)
    else:
        grids = text_grids(decode(data, str(path)), path)
    headers = [header for grid in grids if (header := _find_header(grid, is_known_column))]
    if not headers:
        raise InputError(f"{path}: the file has no rows")
    best = max(headers, key=lambda header: (header.known, header.fits))
    if not best.known:
        first = ", ".join(filter(None, headers[0].cells))[:80]
        raise InputError(
            f"{headers[0].grid.place} {headers[0].line}: found no header row with a known column name; "
            f"the file starts with {first!r}" + (f". Expected {expected}" if expected else "")
        )
    sheets = [
        repr(header.grid.sheet) for header in headers if header.grid.sheet and header.known == best.known
    ]
    if len(sheets) > 1:
        raise InputError(f"{path}: sheets {', '.join(sheets)} could each be the table; keep or show only one")
    return _read_body(best)


def column_name(cell: str) -> str:
    return re.sub(r" ?: ?", ":", " ".join(cell.lower().split()))


@dataclass(frozen=True)
class _Header:
    grid: Grid  # with the rows below the header
    line: int
    cells: list[str]
    known: int
    fits: bool  # no row just below is wider, as it is when decimal commas are taken for delimiters


def _find_header(grid: Grid, is_known_column: Callable[[str], bool]) -> _Header | None:
    top = list(islice(((line, cells) for line, cells in grid.rows if any(cells)), _ROWS_SEARCHED_FOR_HEADER))
    if not top:
        return None
    # A header has no numbers in it, and skipping them keeps wide tables quick.
    scores = [
        sum(is_known_column(column_name(cell)) for cell in set(cells) if cell[:1].isalpha())
        for _, cells in top
    ]
    at = scores.index(max(scores))
    line, cells = top[at]
    if grid.delimiter == " " and scores[at] < len(set(cells) - {""}):
        return None  # a title, more likely than a header
    below = top[at + 1 :]
    fits = not any(any(row[len(cells) :]) for _, row in below)
    return _Header(replace(grid, rows=chain(below, grid.rows)), line, cells, scores[at], fits)


def _read_body(header: _Header) -> Table:
    grid, names = header.grid, [column_name(cell) for cell in header.cells]
    where = f"{grid.place} {header.line}"
    _check_distinct(names, where)
    rows, lines, blocks = _data_rows(header), [], []
    while block := list(islice(rows, _CELLS_PER_BLOCK // len(names) + 1)):
        lines += [line for line, _ in block]
        check_cell_count(len(lines) * len(names), where)
        blocks.append(np.array([cells for _, cells in block], dtype=StringDType()))
    if not lines:
        raise InputError(f"{where}: there are no rows under the header")
    columns = {}
    for position, name in enumerate(names):
        cells = np.concatenate([block[:, position] for block in blocks])
        if name:
            columns[name] = cells
        elif (cells != "").any() and not (position == 0 and _counts_rows(cells)):
            raise InputError(f"{where}: column {position + 1} has values but no name")
    if len(columns) == 1 and lines[-1] - lines[0] >= len(lines):
        gap = next(line for row, line in enumerate(lines) if lines[row + 1] != line + 1) + 1
        message = f"{grid.place} {gap}: a row with no value is skipped; write 0 if that is meant"
        warnings.warn(message, InputWarning, stacklevel=2)
    # Semicolons go with decimal commas, so there a point may group thousands.
    return Table(columns, where, grid.place, lines, usual_mark="" if grid.delimiter == ";" else ".")


def _data_rows(header: _Header) -> Rows:
    width = len(header.cells)
    for line, cells in header.grid.rows:
        if any(cells[width:]):
            hint = "; are there decimal commas between commas?" if header.grid.delimiter == "," else ""
            raise InputError(
                f"{header.grid.place} {line}: this row has {len(cells)} cells, and the header {width}{hint}"
            )
        if any(cells) and cells != header.cells:
            yield line, cells[:width] + [""] * (width - len(cells))


def _counts_rows(cells: Cells) -> bool:
    """Whether this is the row number that pandas and R write in front."""
    return any(cells.tolist() == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _check_distinct(names: list[str], where: str) -> None:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{where}: the column {name} appears {count} times")


def _read_parquet(data: bytes, path: Path) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_cell_count(file.metadata.num_rows * file.metadata.num_columns, str(path))
        stored = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
    if not stored.num_rows:
        raise InputError(f"{path}: the table has no rows")
    names = [column_name(name) for name in stored.column_names]
    _check_distinct(names, str(path))
    columns = {}
    for name, column in zip(names, stored.columns, strict=True):
        if name == "__index_level_0__":  # pandas' name for an index without one
            if not pa.types.is_temporal(column.type) or "time" in names:
                continue
            name = "time"
        if column.type == pa.float32():  # by way of text, so that 0.95 stays 0.95
            columns[name] = column.cast(pa.string()).cast(pa.float64()).to_numpy()
        elif (
            pa.types.is_floating(column.type)
            or pa.types.is_integer(column.type)
            or pa.types.is_decimal(column.type)
        ):
            columns[name] = column.cast(pa.float64(), safe=False).to_numpy()
        else:
            columns[name] = np.array(list(map(cell_text, column.to_pylist())), dtype=StringDType())
    return Table(columns, str(path), f"{path}, row", range(1, stored.num_rows + 1))
