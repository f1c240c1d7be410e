"""What the columns of a user's table mean, and the columns and rows that mean nothing here."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from batchopf.errors import InputError, warn
from batchopf.inputs.cells.numbers import readings
from batchopf.inputs.tables.table import Table
from batchopf.inputs.validation import suggestion

Spellings = dict[str, tuple[str, ...]]  # each meaning's other names


def meanings_of(spellings: Spellings) -> Callable[[str], str | None]:
    meanings = {spelling: name for name, others in spellings.items() for spelling in (name, *others)}
    return lambda column: meanings.get(re.sub("[ -]", "_", column))


def known_columns(table: Table, spellings: Spellings, expected: str) -> dict[str, str]:
    """The table's column for each meaning that it has."""
    columns: dict[str, str] = {}
    for column, meaning in zip(table.columns, map(meanings_of(spellings), table.columns), strict=True):
        if meaning is None:
            names = [spelling for name, others in spellings.items() for spelling in (name, *others)]
            pass_over_column(table, column, names, expected)
        elif meaning in columns:
            raise InputError(f"{table.header_place}: columns {columns[meaning]} and {column} mean the same")
        else:
            columns[meaning] = column
    return columns


def cell_id(cell: str | None) -> str | None:
    """Spreadsheets and pandas write a column of whole numbers with gaps as 1.0."""
    return cell and re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell.strip("' "))


def refuse_totals(table: Table, name_column: str) -> None:
    if table.texts(name_column)[-1].lower().rstrip(":") in ("total", "totals", "sum"):
        where = table.place(len(table) - 1)
        raise InputError(f"{where}: this looks like a row of totals; delete it, or give it another name")


def pass_over_column(table: Table, column: str, spellings: Iterable[str], expected: str) -> None:
    """Text is left out with a warning. Numbers, or a name close to a known one, suggest a slip."""
    advice = suggestion(column, spellings)
    if advice or any(readings(cell) for cell in table.texts(column) if cell):
        raise InputError(
            f'{table.header_place}: unknown column "{column}"{advice or f"; expected {expected}"}'
        )
    warn(f'{table.header_place}: the column "{column}" is not used')
