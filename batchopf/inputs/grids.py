"""Text files and workbooks as numbered rows of text cells, before any header is known."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from batchopf.errors import InputError, InputWarning
from batchopf.inputs.numbers import is_ambiguous
from batchopf.inputs.text import MAX_FILE_BYTES

MAX_CELLS = 100_000_000

Rows = Iterator[tuple[int, list[str]]]

_DELIMITERS = ",;\t| "
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_REMARK = re.compile(r"#[#\s]|```")  # but not #N/A, nor a name such as #2
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"')
_ERROR_CELL = re.compile(rb'<c r="(\w+)"[^>]* t="e"')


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
    lines = ("\n" if _REMARK.match(line[0]) else line[0] for line in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            if reader.line_num > first_line and cells[-1].endswith("\n"):
                raise csv.Error("a quotation mark is never closed")
            yield first_line, [cell.strip() for cell in cells]
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {first_line}: {error}") from None


def workbook_grids(data: bytes, path: Path) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _inspect_archive(data, path)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in workbook.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except (CalamineError, BadZipFile, zlib.error, OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None
    return [
        Grid(f"{path}, sheet {name!r}, row", enumerate((list(map(cell_text, row)) for row in rows), 1), name)
        for name, rows in sheets.items()
    ]


def _inspect_archive(data: bytes, path: Path) -> None:
    """calamine allocates for a sheet's whole extent, and gives an error cell as an empty one."""
    with ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: the workbook unpacks to {size / 1e6:,.0f} MB; the limit is "
                f"{MAX_FILE_BYTES / 1e6:,.0f} MB. Save it as CSV or Parquet"
            )
        for sheet in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
            if last := _LAST_CELL.search(sheet[:4096]):
                width = sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(last[1][::-1]))
                check_cell_count(width * int(last[2]), f"{path}, up to cell {(last[1] + last[2]).decode()}")
            if b' t="e"' in sheet and (cell := _ERROR_CELL.search(sheet)):
                message = f"{path}: cell {cell[1].decode()} holds a formula error, and is read as empty"
                warnings.warn(message, InputWarning, stacklevel=2)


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
        return (value + timedelta(milliseconds=500)).replace(microsecond=0).isoformat()
    return value.isoformat() if isinstance(value, date) else str(value).replace("\u00a0", " ").strip()
