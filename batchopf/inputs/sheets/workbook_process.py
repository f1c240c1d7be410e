"""Read a workbook in a process of its own: bytes in, pickled sheets or the cause of a refusal out.

calamine allocates whatever a file asks for, and aborts its process when it cannot. This file is run as a
script, and imports nothing from batchopf, so that it starts at once.
"""

from __future__ import annotations

import io
import pickle
import sys
from contextlib import suppress
from typing import Any

MAX_MEMORY_BYTES = 2_000_000_000
MAX_CHARACTERS = 500_000_000

_CELLS_NEVER_QUESTIONED = 10_000_000
_MOST_CELLS_PER_VALUE = 50


def is_mostly_empty(extent: int, filled: int) -> bool:
    return extent > max(_CELLS_NEVER_QUESTIONED, _MOST_CELLS_PER_VALUE * filled)


def far_cell_cause(*cells: str) -> str:
    return (
        f"cell {' or '.join(dict.fromkeys(cells))} lies far from the rest, and stretches the sheet past the "
        "limit on empty cells; delete it, or copy the table to a new workbook"
    )


def _cell_name(row: int, column: int) -> str:
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def _survey(sheet: Any) -> tuple[int, list[str]]:
    """How many cells are filled, and which of them lie furthest down and furthest right."""
    last_row, last_column = sheet.end
    filled = rows_below_rightmost = 0
    for cells in sheet.iter_rows():
        filled += len(cells) - cells.count("")
        rows_below_rightmost = rows_below_rightmost + 1 if cells[-1] == "" else 0
    gap = next((at for at, cell in enumerate(reversed(cells)) if cell != ""), 0)
    corners = [(last_row, last_column - gap), (max(last_row - rows_below_rightmost, 0), last_column)]
    return filled, [_cell_name(*corner) for corner in corners]


def _sheets(data: bytes) -> dict[str, list[list[Any]]] | str:
    """The visible sheets, or the rest of a message that starts with the file's name."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {}
    extent = filled = characters = 0
    visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    for name in visible:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.end is None:
            continue
        values, furthest = _survey(sheet)
        extent, filled = extent + (sheet.end[0] + 1) * (sheet.end[1] + 1), filled + values
        if is_mostly_empty(extent, filled):
            return f", sheet {name!r}: {far_cell_cause(*furthest)}"
        sheets[name] = sheet.to_python(skip_empty_area=False)
        characters += sum(len(cell) for row in sheets[name] for cell in row if isinstance(cell, str))
        if characters > MAX_CHARACTERS:
            return f", sheet {name!r}: the cells hold more than {MAX_CHARACTERS:,} characters, the limit"
    return sheets


def _main() -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limits; or they are lower already
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    try:
        answer = _sheets(sys.stdin.buffer.read())
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is not an Exception
        # calamine tries each format in turn, and does not say why the right one failed.
        cause = str(error).replace("Cannot detect file format", "it is damaged, too large, or something else")
        answer = f": cannot be read as a workbook: {cause}"
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
