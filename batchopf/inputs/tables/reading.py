"""Find the table in a CSV file, a workbook, a Parquet file or a DataFrame, as people save them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from batchopf.errors import InputError, warn
from batchopf.inputs.cells.times import is_time
from batchopf.inputs.sheets.grids import Grid, Rows, check_cell_count, text_grids, workbook_grids
from batchopf.inputs.tables.given import GivenTable, TableSource
from batchopf.inputs.tables.table import Cells, Table
from batchopf.inputs.tables.units import split_unit, take_units
from batchopf.inputs.text import decode, read_bytes

_ROWS_SEARCHED_FOR_HEADER = 100
_CELLS_PER_BLOCK = 200_000
_REMARKS = re.compile(r"(remark|note|comment|description)s?")
_LETTER = re.compile(r"[^\W\d]")
_NO_NAME = re.compile(r"unnamed:\d+")  # pandas' word for a column that it read without a name
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    source: str | TableSource,
    is_known_column: Callable[[str], bool],
    expected: str = "",
    with_units: bool = False,
) -> Table:
    """The table under the row with the most known column names, which are trimmed and in lower case.

    A column of remarks is dropped; other unknown ones are kept, for the caller to refuse.
    `expected` describes the known ones. A caller that heeds `Table.units` says so by `with_units`, and
    then units may stand in brackets after the names, or in a row under them.
    """

    def is_known(name: str) -> bool:
        return is_known_column(name) or (with_units and is_known_column(split_unit(name)[0]))

    if isinstance(source, GivenTable):
        table = _from_columns(source.columns, source.n_rows, str(source))
    else:
        table = _read(Path(source), is_known, expected)
    if with_units:
        table = take_units(table, is_known_column)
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
    return _read_body(best, has_times=is_known_column("time"))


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

    def count_known(cells: Iterable[str]) -> int:
        return sum(is_known_column(column_name(cell)) for cell in set(cells))

    # Numbers cannot tell a header from the values, and skipping them keeps wide tables quick.
    scores = [count_known(filter(_LETTER.search, cells)) for _, cells in top]
    if not any(scores):  # a header of numbers alone is the first row without words
        first = next((row for row, (_, cells) in enumerate(top) if not _LETTER.search("".join(cells))), 0)
        scores[first] = 1
    at = scores.index(max(scores))
    line, cells = top[at]
    known = count_known(cells)
    if grid.delimiter == " " and known < len(set(cells) - {""}):
        return None  # a title, more likely than a header
    below = top[at + 1 :]
    if below and _is_rule(below[0][1]):
        below = below[1:]
    fits = not any(any(row[len(cells) :]) for _, row in below)
    return _Header(replace(grid, rows=chain(below, grid.rows)), line, cells, known, fits)


def _is_rule(cells: list[str]) -> bool:
    """Dashes under the header, as a rule or for columns without a unit. A lone one could mean zero."""
    return sum(map(bool, cells)) > 1 and not "".join(cells).strip("-")


def _read_body(header: _Header, has_times: bool) -> Table:
    grid, names = header.grid, [column_name(cell) for cell in header.cells]
    names = ["" if _NO_NAME.fullmatch(name) else name for name in names]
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
        elif has_times and "time" not in {*names, *columns} and any(map(is_time, cells[:2].tolist())):
            columns["time"] = cells  # pandas writes its index without a name
        elif (cells != "").any() and not (not columns and _counts_rows(cells)):
            raise InputError(f"{where}: column {position + 1} has values but no name")
    if len(columns) == 1 and lines[-1] - lines[0] >= len(lines):
        gap = next(line for row, line in enumerate(lines) if lines[row + 1] != line + 1) + 1
        warn(f"{grid.place} {gap}: a row with no value is skipped; write 0 if that is meant")
    # Semicolons go with decimal commas, so there a point may group thousands.
    return Table(columns, where, grid.place, lines, usual_mark="" if grid.delimiter == ";" else ".")


def _data_rows(header: _Header) -> Rows:
    width = len(header.cells)
    repeated_header = header.cells if _LETTER.search("".join(header.cells)) else None
    for line, cells in header.grid.rows:
        if any(cells[width:]):
            hint = "; are there decimal commas between commas?" if header.grid.delimiter == "," else ""
            raise InputError(
                f"{header.grid.place} {line}: this row has {len(cells)} cells, and the header {width}{hint}"
            )
        if any(cells) and cells != repeated_header:
            yield line, cells[:width] + [""] * (width - len(cells))


def _counts_rows(cells: Cells) -> bool:
    """Whether this is the row number that pandas and R write in front."""
    return any(cells.tolist() == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _check_distinct(names: list[str], where: str) -> None:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{where}: the column {name} appears {count} times")


def _read_parquet(data: bytes, path: Path) -> Table:
    from batchopf.inputs.tables.parquet import parquet_columns

    return _from_columns(*parquet_columns(data, path), str(path))


def _from_columns(stored: list[tuple[str, Cells]], n_rows: int, where: str) -> Table:
    names = [column_name(name) for name, _ in stored]
    _check_distinct(names, where)
    columns = dict(zip(names, (cells for _, cells in stored), strict=True))
    index = columns.pop("__index_level_0__", None)  # pandas' name for an index without one
    if index is not None and "time" not in columns and is_time(str(index[0])):
        columns["time"] = index
    return Table(columns, where, f"{where}, row", range(1, n_rows + 1))
