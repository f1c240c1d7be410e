"""A results folder as DataFrames: its tables, and a planner's questions about them."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import pyarrow as pa

from batchopf.analysis import queries
from batchopf.analysis.queries.totals import warn_of_relaxed
from batchopf.analysis.reading.caveats import LEFT_OUT, VOLTAGES_LEFT, caution, is_intact, is_thinned
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import (
    as_list,
    check_columns,
    check_ids,
    fetch,
    naming_damage,
    warn_if_partial,
    with_usual_text,
)
from batchopf.errors import InputError
from batchopf.store.parts import read_part
from batchopf.store.schemas import SCHEMAS, SUMMARY_TABLES
from batchopf.store.store import Store
from batchopf.store.summaries import summarise
from batchopf.study.contingencies.contingency_list import INTACT

if TYPE_CHECKING:
    import dask.dataframe

    from batchopf.analysis.comparison.differences import Comparison
    from batchopf.analysis.verification import Verification


def _whole_table(name: str) -> Any:
    def load(results: Results) -> pd.DataFrame:
        return results.read(name)

    load.__doc__ = f"The whole `{name}` table, read on first use and then kept."
    return cached_property(load)


class Results:
    """The scenarios of a run that were finished when it was opened.

    The questions read one part at a time, so they work on tables larger than memory. Their keywords
    choose scenarios by any column of `scenarios`: `status="optimal"`, `load_scale=[1.0, 1.1]`.
    On an unfinished run every answer warns, and has `attrs["partial"]` set.
    """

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

    def __repr__(self) -> str:
        return f"<Results {self.name!r}: {self.done:,} of {self.total:,} scenarios, in {self.path}>"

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
            with naming_damage(self._store, table):
                rows = self._store.dataset(table).to_table(names)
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
        empty = self._marked(SCHEMAS[table].empty_table().select(names).to_pandas())
        store = Store(self._store.folder, self._store.manifest)  # without what this one has cached
        return dask.dataframe.from_map(
            _partition, self._store.committed, args=[store, table], columns=names, meta=empty, label=table
        )

    def limits(self, **where: Any) -> pd.DataFrame:
        """Each limit that binds, the most frequent first, with what loosening it would save."""
        selection = Selection(self._store, **where)
        found = queries.limits(selection)
        warn_of_relaxed(selection)
        return self._marked(found)

    def first_binding(self, **where: Any) -> pd.DataFrame:
        """The lowest load at which each limit binds: in any scenario, and with the network intact."""
        return self._marked(queries.first_binding(Selection(self._store, **where)))

    def shortfalls(self, **where: Any) -> pd.DataFrame:
        """What gave way in relaxed scenarios, by element, the most frequent first."""
        return self._marked(queries.shortfalls(Selection(self._store, **where)))

    def regimes(self, top: int | None = None, **where: Any) -> pd.DataFrame:
        """The distinct binding sets, or the `top` commonest, with their limits in words."""
        return self._marked(queries.regimes(Selection(self._store, **where), top))

    def contingencies(
        self, by: Literal["total", "cost", "shed", "losses", "severity"] = "total", **where: Any
    ) -> pd.DataFrame:
        """Contingencies, worst first, against the intact case at the same operating point.

        `cost` is generation cost alone, which falls when load is shed; `total` adds the penalty cost.
        `severity` ranks by failure, load shed to keep limits, exceeded limits and then cost, and leaves
        aside the load that an outage itself cuts off.
        """
        return self._marked(queries.contingencies(Selection(self._store, **where), by))

    def expected(self, **where: Any) -> pd.DataFrame:
        """Each variant's weighted mean cost, losses, shed load, curtailment and congestion rent."""
        return self._marked(queries.expected(Selection(self._store, **where)))

    def prices(self, **where: Any) -> pd.DataFrame:
        """Weighted mean, deviation and range of `price_p` at each bus, in $/MWh."""
        selection = Selection(self._store, **where)
        (found,) = queries.by_bus(selection, ["price_p"])
        if is_thinned(self._store):
            caution(self._store, f"{LEFT_OUT}, so these prices are of the intact scenarios alone")
            selection = selection.among(contingency=INTACT)
        warn_of_relaxed(selection)
        return self._marked(found)

    def lmp(self, **where: Any) -> pd.DataFrame:
        """Each scenario's price at each bus, as `energy` + `loss` + `congestion`, in $/MWh.

        The reference is each island's load, bus by bus in proportion to its demand.
        """
        from batchopf.analysis.queries.price_parts import lmp

        return self._marked(lmp(Selection(self._store, **where)))

    def voltages(self, **where: Any) -> pd.DataFrame:
        """Weighted mean, deviation and range of `vm` at each bus, in per unit."""
        (found,) = queries.by_bus(Selection(self._store, **where), ["vm"])
        if is_thinned(self._store):
            caution(self._store, f"{LEFT_OUT}, so these voltages {VOLTAGES_LEFT}")
        return self._marked(found)

    def compare(
        self, other: Results | str | os.PathLike[str] | None = None, variants: tuple[str, str] | None = None
    ) -> Comparison:
        """What changes from this run to `other`, or from the first of two `variants` to the second."""
        from batchopf.analysis.comparison.differences import compare

        second = other if other is None or isinstance(other, Results) else Results(other)
        for results in filter(None, [self, second]):
            warn_if_partial(results._store)
        return compare(self._store, second._store if second else None, variants)

    def verify(self) -> Verification:
        """Recheck the stored results against the network equations, the limits and the costs."""
        from batchopf.analysis.verification import verify

        return verify(self.path)

    def _columns(self, table: str, columns: Sequence[str] | None) -> list[str]:
        self._store.parts(table)  # says so if there is no such table
        names = SCHEMAS[table].names if columns is None else as_list(columns)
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


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder or URL that a run wrote, or is still writing."""
    return Results(path)
