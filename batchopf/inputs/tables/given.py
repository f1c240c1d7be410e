"""A DataFrame given where a table file is taken."""

from __future__ import annotations

import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from batchopf.errors import InputError
from batchopf.inputs.sheets.grids import cell_text
from batchopf.inputs.tables.clock_columns import is_clock_column
from batchopf.inputs.tables.table import Cells
from batchopf.wording import plain, some_of


class GivenTable:
    """A copy of the cells, so that a later edit of the DataFrame does not change a study.

    Two with the same cells are equal, as two paths to one file are.
    """

    suffix = ""  # as a Path has, by which readers tell a table from other kinds of file

    def __init__(self, frame: Any) -> None:
        self.columns = [(str(name), _cells(values)) for name, values in _named_columns(frame)]
        self.n_rows = len(frame)
        digest = hashlib.sha256()
        for name, cells in self.columns:
            is_text = cells.dtype != float
            digest.update(json.dumps([name, len(cells), is_text and cells.tolist()]).encode())
            digest.update(b"" if is_text else cells.astype("<f8").tobytes())
        self.digest = digest.hexdigest()

    def __repr__(self) -> str:
        return f"the DataFrame [{some_of([plain(name, 30) for name, _ in self.columns], 3)}]"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenTable) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)


TableSource = Path | GivenTable


def is_frame(value: object) -> bool:
    """Whether this is a DataFrame or a Series. pandas is not imported to tell."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def table_source(value: Any) -> TableSource:
    if isinstance(value, GivenTable):
        return value
    if is_frame(value):
        return GivenTable(value)
    try:
        return Path(value).expanduser()
    except TypeError:
        raise InputError(f"a table is a file name or a DataFrame, not a {type(value).__name__}") from None


def _named_columns(frame: Any) -> list[tuple[Any, Any]]:
    """An index counts as columns if it has names or holds times."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        if frame.name is None:
            raise InputError(
                'the Series has no name to say what it holds; give it one, as by .rename("system")'
            )
        frame = frame.to_frame()
    if frame.columns.nlevels > 1:
        raise InputError("the DataFrame has several levels of column names; give each column one name")
    if frame.empty:
        raise InputError("the DataFrame is empty")
    columns = list(frame.items())
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex) and not is_clock_column(str(name).lower()):
            name = "time"
        if name is not None and str(name).lower() not in map(str.lower, map(str, frame.columns)):
            columns.insert(level, (name, values.to_series()))
    return columns


def _cells(values: Any) -> Cells:
    import pandas as pd

    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind in "iuf":
        if str(values.dtype).lower() == "float32":  # by way of text, so that 0.95 stays 0.95
            return values.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float)
        return values.to_numpy(float, copy=True, na_value=np.nan)
    cells = values.astype(object).where(values.notna(), None)
    return np.array([_text(cell) for cell in cells], dtype=StringDType())


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        return "+".join(map(_text, cell))
    return cell_text(cell.item() if isinstance(cell, np.generic) else cell)
