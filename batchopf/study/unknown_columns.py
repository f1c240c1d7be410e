"""Columns and rows of a user's table that mean nothing here."""

from __future__ import annotations

from collections.abc import Iterable

from batchopf.errors import InputError, warn
from batchopf.inputs.numbers import readings
from batchopf.inputs.tables import Table
from batchopf.inputs.validation import suggestion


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
