"""Units that a table states: in brackets after a column's name, or in a row under the header."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from batchopf.errors import InputError
from batchopf.inputs.tables.table import Table

_UNIT = re.compile(r"[kmg](?:wh?|var?)|p\.?u\.?|%|percent|factor")
_BRACKETED = re.compile(r"(.*?) ?[(\[]([^()\[\]]{1,20})[)\]]")


def split_unit(name: str) -> tuple[str, str]:
    found = _BRACKETED.fullmatch(name)
    return (found[1], found[2].strip()) if found else (name, "")


def take_units(table: Table, is_known_column: Callable[[str], bool]) -> Table:
    """The table with its units moved to `Table.units`."""
    first_row = table.only(np.arange(1))
    cells = {column: first_row.texts(column)[0].lower().strip("()[] ") for column in table.columns}
    if any(map(_UNIT.fullmatch, cells.values())) and not re.search(r"\d", "".join(cells.values())):
        if len(table) == 1:
            raise InputError(f"{table.place(0)}: there are no rows under the header and its units")
        table = table.only(np.arange(1, len(table)))
    else:
        cells = {}
    for column in table.columns:
        name, unit = split_unit(column)
        if is_known_column(column) or not is_known_column(name) or name in table.columns:
            name, unit = column, ""
        table.rename(column, name)
        if (unit := unit or cells.get(column, "")) not in ("", "-"):
            table.units[name] = unit
    return table
