"""The stored tables of a results folder, as DataFrames."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from batchopf.analysis.reading.caveats import LEFT_OUT, caution, is_intact, is_thinned, warn_if_partial
from batchopf.analysis.reading.lookup import as_list, check_columns, check_ids, fetch
from batchopf.analysis.reading.streaming import with_usual_text
from batchopf.errors import InputError
from batchopf.store.rows import no_rows, read_part, read_table
from batchopf.store.schemas import SUMMARY_TABLES, offered_schema
from batchopf.store.store import Store
from batchopf.store.summaries import summarise

if TYPE_CHECKING:
    import dask.dataframe


def _whole_table(name: str) -> Any:
    def load(results: Tables) -> pd.DataFrame:
        return results.read(name)

    load.__doc__ = f"The whole `{name}` table, read on first use and then kept."
    return cached_property(load)


class Tables:
    """Of the scenarios that were finished when the folder was opened."""

    scenarios = _whole_table("scenarios")
    bindings = _whole_table("bindings")
    violations = _whole_table("violations")
    buses = _whole_table("buses")
    generators = _whole_table("generators")
    branches = _whole_table("branches")
    dc_lines = _whole_table("dc_lines")
    interfaces = _whole_table("interfaces")
    binding_sets = _whole_table("binding_sets")
    binding_summary = _whole_table("binding_summary")

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._store = Store.open(path)
        self.path = self._store.folder.location
        self.name = self._store.manifest.name
        self.total = self._store.total
        self.done = self._store.done()
        self.complete = self._store.complete

    def read(
        self,
        table: str,
        columns: Sequence[str] | None = None,
        scenarios: int | Iterable[int] | None = None,
    ) -> pd.DataFrame:
        """A table, or only these columns and scenario ids of it, without loading the rest."""
        names = self._columns(table, columns)
        if table in SUMMARY_TABLES:
            if scenarios is not None:
                raise InputError(f"{table} spans all scenarios, so it cannot be read by scenario")
            rows = self._summary(table).select(names)
        elif scenarios is None:
            self._warn_if_thinned(table)
            rows = read_table(self._store, table, names)
        else:
            ids = list(map(operator.index, as_list(scenarios)))
            check_ids(self._store, ids)
            self._warn_if_thinned(table, ids)
            rows = fetch(self._store, table, ids, names)
        return self._marked(rows.to_pandas())

    def to_dask(self, table: str, columns: Sequence[str] | None = None) -> dask.dataframe.DataFrame:
        """A table as a lazy Dask DataFrame, with a partition for each part."""
        import dask.dataframe

        names = self._columns(table, columns)
        if table in SUMMARY_TABLES or not self.done:
            return dask.dataframe.from_pandas(self.read(table, names), npartitions=1)
        self._warn_if_thinned(table)
        empty = self._marked(no_rows(table, names).to_pandas())
        store = Store(self._store.folder, self._store.manifest)  # without what this one has cached
        return dask.dataframe.from_map(
            _partition, self._store.committed, args=[store, table], columns=names, meta=empty, label=table
        )

    def _columns(self, table: str, columns: Sequence[str] | None) -> list[str]:
        self._store.parts(table)  # says so if there is no such table
        usual = offered_schema(table, self._store.manifest.is_secure).names
        names = usual if columns is None else as_list(columns)
        check_columns(table, names)
        return names

    def _summary(self, table: str) -> pa.Table:
        if self.complete and self._store.parts(table):
            rows = read_part(self._store, table, 0)
        else:
            rows = summarise(self._store)[table]
        return rows.sort_by([("n_scenarios", "descending")])

    def _warn_if_thinned(self, table: str, ids: list[int] | None = None) -> None:
        store = self._store
        if is_thinned(store, table) and (ids is None or not all(is_intact(store, each) for each in ids)):
            caution(store, f"{LEFT_OUT}, so a mean or a sum over the rows of {table} would be biased")

    def _marked(self, answer: pd.DataFrame) -> pd.DataFrame:
        warn_if_partial(self._store)
        answer = with_usual_text(answer)
        answer.attrs["partial"] = not self.complete
        return answer


def _partition(start: int, store: Store, table: str, columns: list[str] | None = None) -> pd.DataFrame:
    """Dask passes fewer `columns` when fewer are needed."""
    return read_part(store, table, start, columns).to_pandas()
