"""Text files and workbooks as numbered rows of text cells, before any header is known."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from batchopf.errors import InputError
from batchopf.inputs.cells.numbers import is_ambiguous
from batchopf.inputs.sheets.workbooks import read_sheets

MAX_CELLS = 100_000_000
MAX_ROW_CELLS = 200_000
MAX_ROW_CHARACTERS = 5_000_000
MAX_EMPTY_ROWS = 2_000_000  # a spreadsheet may save all of its million rows

Rows = Iterator[tuple[int, list[str]]]

_DELIMITERS = ",;\t| "
_DECLARED_DELIMITER = re.compile(r'"?sep=([^"\n])"?\n', re.IGNORECASE)
_REMARK = re.compile(r"#[#\s]|```")  # but not #N/A, nor a name such as #2
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@dataclass(frozen=True)
class Grid:
    """One way to see a file: a sheet of a workbook, or text split at one delimiter."""

    place: str  # lacks only the row's number
    rows: Rows
    sheet: str | None = None
    delimiter: str | None = None


def text_grids(text: str, path: Path) -> list[Grid]:
    declared = _DECLARED_DELIMITER.match(text)
    return [
        Grid(f"{path}, line", _split(text, delimiter, path), delimiter=delimiter)
        for delimiter in (declared[1] if declared else _DELIMITERS)
    ]


def _split(text: str, delimiter: str, path: Path) -> Rows:
    row_length = 0

    def lines() -> Iterator[str]:
        nonlocal row_length
        for line in _LINE.finditer(text):
            row_length += line.end() - line.start()
            if row_length > MAX_ROW_CHARACTERS:
                raise csv.Error(f"the row has more than {MAX_ROW_CHARACTERS:,} characters, the limit")
            yield "\n" if _REMARK.match(line[0]) else line[0]

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    first_line, empty_rows = 1, 0
    try:
        for cells in reader:
            if reader.line_num > first_line and cells[-1].endswith("\n"):
                raise csv.Error("a quotation mark is never closed")
            if len(cells) > MAX_ROW_CELLS:
                raise csv.Error(f"the row has more than {MAX_ROW_CELLS:,} cells, the limit")
            cells = [cell.strip() for cell in cells]
            empty_rows += not any(cells)
            if empty_rows > MAX_EMPTY_ROWS:
                raise csv.Error(f"the file has more than {MAX_EMPTY_ROWS:,} empty rows, the limit")
            yield first_line, cells
            first_line, row_length = reader.line_num + 1, 0
    except csv.Error as error:
        raise InputError(f"{path}, line {first_line}: {error}") from None


def workbook_grids(data: bytes, path: Path) -> list[Grid]:
    return [
        Grid(f"{path}, sheet {name!r}, row", enumerate((list(map(cell_text, row)) for row in rows), 1), name)
        for name, rows in read_sheets(data, path).items()
    ]


def check_cell_count(cells: int, where: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{where}: the table has more than {MAX_CELLS:,} cells, which is the limit")


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and is_ambiguous(text) else text
    if isinstance(value, datetime):  # workbooks keep times as fractions of a day, a little off
        rounding = timedelta(milliseconds=500 if value.year < datetime.max.year else 0)
        return (value + rounding).replace(microsecond=0).isoformat()
    return value.isoformat() if isinstance(value, date) else str(value).replace("\u00a0", " ").strip()
