"""Named columns whose cells are read as numbers, text or times on request."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopf.errors import InputError
from batchopf.inputs.grids import cell_text
from batchopf.inputs.numbers import marks_shown, readings
from batchopf.inputs.times import read_times

Cells = NDArray[Any]  # text, or floats with NaN for an empty cell

_CELLS_SAMPLED_FOR_MARK = 200_000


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

    def __len__(self) -> int:
        return len(self._lines)

    def place(self, row: int) -> str:
        """Where the 0-based row is, such as "load.csv, line 7"."""
        return f"{self._place} {self._lines[row]}"

    def texts(self, column: str) -> list[str]:
        cells = self._cells[column]
        return list(map(cell_text, cells.tolist())) if cells.dtype == float else cells.tolist()

    def times(self, column: str) -> list[datetime]:
        return read_times(self.texts(column), self.place)

    def numbers(self, column: str, empty: float | None = None) -> NDArray[np.float64]:
        """Finite numbers. An empty cell is an error unless `empty` gives its value."""
        cells = self._cells[column]
        if cells.dtype == float or self._marks == {"."}:
            try:
                values = cells.astype(float)
                if np.isfinite(values).all():
                    return values
            except ValueError:
                pass
        return np.array(
            [self._number(text, row, column, empty) for row, text in enumerate(self.texts(column))]
        )

    def _number(self, text: str, row: int, column: str, empty: float | None) -> float:
        if not text and empty is not None:
            return empty
        values = readings(text)
        if len(set(values.values())) > 1:
            # A comma is never taken to group thousands unless another cell shows a decimal point.
            if len(self._marks) == 1 and (self._shown_marks or self._usual_mark in text):
                return values[min(self._marks)]
            small, large = sorted(values.values(), key=abs)
            raise InputError(
                f"{self.place(row)}, column {column}: {text!r} is ambiguous: it could be {small:g} or "
                f"{large:g}; write {text}0 for the first, or {large:g} for the second"
            )
        if values and np.isfinite(value := min(values.values())):
            return value
        cause = f"{text!r} is not a number" if text else "the cell is empty; write 0 if that is meant"
        raise InputError(f"{self.place(row)}, column {column}: {cause}")

    @cached_property
    def _shown_marks(self) -> set[str]:
        rows = _CELLS_SAMPLED_FOR_MARK // len(self.columns) + 1
        text_columns = (cells for cells in self._cells.values() if cells.dtype != float)
        return marks_shown({cell for cells in text_columns for cell in cells[:rows].tolist()})

    @property
    def _marks(self) -> set[str]:
        return self._shown_marks or set(self._usual_mark)
