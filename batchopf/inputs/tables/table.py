"""Named columns whose cells are read as numbers, text or times on request."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopf.errors import InputError, warn
from batchopf.inputs.cells.numbers import marks_shown, readings, shows_grouping
from batchopf.inputs.cells.times import read_times
from batchopf.inputs.sheets.grids import cell_text

Cells = NDArray[Any]  # text, or floats with NaN for an empty cell

_CELLS_SAMPLED = 50_000


class Table:
    def __init__(
        self,
        cells: dict[str, Cells],
        header_place: str,
        place: str,
        lines: Sequence[int],
        usual_mark: str = ".",
    ) -> None:
        """`usual_mark` is the decimal mark to assume where no cell shows one, or "" to assume none."""
        self.columns, self.header_place = list(cells), header_place
        self._cells, self._place, self._lines, self._usual_mark = cells, place, lines, usual_mark
        self._grouping_is_settled = False
        self.units: dict[str, str] = {}  # of the columns for which the file states one, in lower case

    def __len__(self) -> int:
        return len(self._lines)

    def place(self, row: int) -> str:
        """Where the 0-based row is, such as "load.csv, line 7"."""
        return f"{self._place} {self._lines[row]}"

    def only(self, rows: NDArray[np.int64]) -> Table:
        """These 0-based rows, whose numbers are still read by how the whole table is written."""
        part = copy(self)
        part._sample = self._sample
        part._cells = {name: cells[rows] for name, cells in self._cells.items()}
        part._lines = [self._lines[row] for row in rows.tolist()]
        return part

    def rename(self, column: str, name: str) -> None:
        self._cells[name] = self._cells.pop(column)
        self.columns = [name if other == column else other for other in self.columns]

    def texts(self, column: str) -> list[str]:
        cells = self._cells[column]
        return list(map(cell_text, cells.tolist())) if cells.dtype == float else cells.tolist()

    def times(self, column: str) -> list[datetime]:
        return read_times(self.texts(column), self.place)

    def numbers(self, column: str, empty: float | None = None) -> NDArray[np.float64]:
        """Finite numbers. An empty cell is an error unless `empty` gives its value."""
        values = self._plain_numbers(self._cells[column])
        if values is not None and np.isfinite(values).all():
            return values
        texts = self.texts(column)
        return np.array([self._number(text, row, column, empty) for row, text in enumerate(texts)])

    def _plain_numbers(self, cells: Cells) -> NDArray[np.float64] | None:
        """The fast path, for a column with nothing but digits and the table's decimal mark."""
        if cells.dtype != float and self._marks != {"."}:
            if (np.strings.find(cells, ".") >= 0).any():
                return None
            cells = np.strings.replace(cells, ",", ".") if self._marks == {","} else cells
        try:
            return cells.astype(float)
        except ValueError:
            return None

    def _number(self, text: str, row: int, column: str, empty: float | None) -> float:
        if not text and empty is not None:
            return empty
        values, where = readings(text), f"{self.place(row)}, column {column}"
        if len(set(values.values())) > 1:
            return self._settle(text, values, where)
        if values and np.isfinite(value := min(values.values())):
            return value
        cause = f"{text!r} is not a number" if text else "the cell is empty; write 0 if that is meant"
        raise InputError(f"{where}: {cause}")

    def _settle(self, text: str, values: dict[str, float], where: str) -> float:
        """Choose between 1.234 and 1234 by how the table's other cells are written."""
        small, large = sorted(values.values(), key=abs)
        if len(self._marks) != 1 or not (self._shown_marks or self._usual_mark in text):
            raise InputError(
                f"{where}: {text!r} is ambiguous: it could be {small:g} or {large:g}; "
                f"write {small:.4f} for the first, or {large:g} for the second"
            )
        value = values[min(self._marks)]
        if value == large and not self._grouping_is_settled:
            self._grouping_is_settled = True
            if not any(map(shows_grouping, self._sample)):
                warn(f"{where}: {text!r} is read as {large:g}, since other cells have the other decimal mark")
        return value

    @cached_property
    def _sample(self) -> set[str]:
        rows = _CELLS_SAMPLED // len(self._cells) + 1
        text_columns = (cells for cells in self._cells.values() if cells.dtype != float)
        return {cell for cells in text_columns for cell in cells[:rows].tolist()}

    @cached_property
    def _shown_marks(self) -> set[str]:
        return marks_shown(self._sample)

    @property
    def _marks(self) -> set[str]:
        return self._shown_marks or set(self._usual_mark)
