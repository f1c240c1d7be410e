"""The cells of a workbook, read so that no file can crash the program or use up its memory."""

from __future__ import annotations

import io
import os
import pickle
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from batchopf.errors import InputError, warn
from batchopf.inputs.sheets import workbook_process
from batchopf.inputs.text import MAX_FILE_BYTES
from batchopf.wording import plain

_BYTES_NEVER_QUESTIONED = 50_000_000
_TIGHTEST_PACKING = 200  # sheets of numbers pack about 10 to 1
_LEAST_SECONDS, _BYTES_PER_SECOND = 30, 1_000_000  # many times slower than a sound workbook is read
_OUT_OF_MEMORY = (
    f": the workbook is damaged, or needs more than {workbook_process.MAX_MEMORY_BYTES / 1e9:g} GB to read, "
    "the limit. Delete any cell far from the table, or save the table as CSV"
)
_ERROR_CELL = re.compile(rb'<c r="(\w{1,12})"[^<>]* t="e"')
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*+(?<!/)>""")


def read_sheets(data: bytes, path: Path) -> dict[str, list[list[Any]]]:
    """The rows of each visible sheet, from cell A1."""
    is_archive = data.startswith(b"PK")
    try:
        size = _inspect_archive(data, path) if is_archive else len(data)
    except (BadZipFile, zlib.error, OSError, EOFError, RuntimeError, UnicodeError, OverflowError) as error:
        raise InputError(f"{path}: cannot be read as a workbook: {plain(error, 200)}") from None
    seconds = _LEAST_SECONDS + size // _BYTES_PER_SECOND
    try:
        process = subprocess.run(
            [sys.executable, "-P", workbook_process.__file__],
            input=data,
            capture_output=True,
            timeout=seconds,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "RUST_BACKTRACE": "0"},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: the workbook was not read in {seconds} s; save it as CSV") from None
    answer = _OUT_OF_MEMORY if process.returncode else pickle.loads(process.stdout)
    if isinstance(answer, dict):
        return answer
    if is_archive and not answer.startswith(", sheet"):
        _refuse_far_cells(data, path)
    raise InputError(f"{path}{plain(answer, 400)}")


def _inspect_archive(data: bytes, path: Path) -> int:
    """Its size once unpacked. calamine gives an error cell as an empty one, so those are sought here."""
    with ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if any(member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for member in members):
        raise BadZipFile("it is packed in a way that spreadsheets do not use")
    if any(member.header_offset < 0 for member in members):
        raise BadZipFile("its list of contents is damaged")
    size = sum(member.file_size for member in members)
    limit = min(MAX_FILE_BYTES, max(_BYTES_NEVER_QUESTIONED, _TIGHTEST_PACKING * len(data)))
    if size > limit:
        largest = max(members, key=lambda member: member.file_size).filename
        raise InputError(
            f"{path}, part {plain(largest, 100)}: the workbook unpacks to {size / 1e6:,.0f} MB; "
            f"the limit for a file of its size is {limit / 1e6:,.0f} MB. Save it as CSV or Parquet"
        )
    for _, sheet in _worksheets(data):
        if b' t="e"' in sheet and (cell := _ERROR_CELL.search(sheet)):
            warn(f"{path}: cell {cell[1].decode()} holds a formula error, and is read as empty")
    return size


def _worksheets(data: bytes) -> Iterator[tuple[str, bytes]]:
    with ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if "worksheets/" in member.filename:
                with archive.open(member) as part:  # an unbounded read would unpack past a false size
                    yield member.filename, part.read(member.file_size + 1)


def _refuse_far_cells(data: bytes, path: Path) -> None:
    """Name the cell that made calamine give up, if one did. A sheet's stated extent may be false."""
    for part, sheet in _worksheets(data):
        lowest = rightmost = (0, "")
        filled = 0
        for cell in _FILLED_CELL.finditer(sheet):
            name = (cell[1] + cell[2]).decode()
            column = sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(cell[1][::-1]))
            lowest, rightmost = max(lowest, (int(cell[2]), name)), max(rightmost, (column, name))
            filled += 1
        if workbook_process.is_mostly_empty(lowest[0] * rightmost[0], filled):
            cause = workbook_process.far_cell_cause(lowest[1], rightmost[1])
            raise InputError(f"{path}, {plain(Path(part).stem, 100)}: {cause}")
