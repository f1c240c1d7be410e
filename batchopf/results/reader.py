"""A results folder, opened for reading."""

from __future__ import annotations

import os

import pandas as pd

from batchopf.results.store import Store


class Results:
    """The tables of one run."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self._store = Store.open(self.path)

    def read(self, table: str) -> pd.DataFrame:
        return self._store.dataset(table).to_table().to_pandas()

    @property
    def scenarios(self) -> pd.DataFrame:
        return self.read("scenarios")


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder or URL that a run wrote, or is still writing."""
    return Results(path)
