"""Every row of a solved scenario: as stored, or solved again where the run left rows out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.reading.caveats import caution, is_intact, is_thinned
from batchopf.analysis.reading.lookup import fetch
from batchopf.errors import BatchOpfError
from batchopf.opf.answer.outcome import CAUSES, NO_CAUSE, Details
from batchopf.opf.kinds import KIND_CODES
from batchopf.store.schemas import OPTIONAL_TABLES
from batchopf.store.store import Store

if TYPE_CHECKING:
    from batchopf.sweep.sweeper import Sweeper

_TABLES = get_type_hints(Details)
_CODES = {"kind": pa.array(list(KIND_CODES)), "cause": pa.array(CAUSES)}
_SAME = 1e-5  # relative, between a stored result and the same solved again


class DetailReader:
    def __init__(self, store: Store) -> None:
        self._store = store

    def is_stored(self, scenario_id: int) -> bool:
        if not set(OPTIONAL_TABLES) <= set(self._store.manifest.tables):
            return False
        return not is_thinned(self._store) or is_intact(self._store, scenario_id)

    def one(self, scenario_id: int) -> Details:
        return next(self.each([scenario_id]))

    def each(self, ids: Sequence[int]) -> Iterator[Details]:
        """Of finished scenarios that did not fail, in rising order. Their rows are all held at once."""
        stored = list(filter(self.is_stored, ids))
        tables = {table: self._columns(table, stored) for table in _TABLES} if stored else {}
        costs = fetch(self._store, "scenarios", ids, ["cost"])["cost"].to_pylist()
        for scenario_id, cost in zip(ids, costs, strict=True):
            if not self.is_stored(scenario_id):
                yield self._solved_again(scenario_id, cost)
                continue
            found = {}
            for table, (owners, *columns) in tables.items():
                own = slice(*np.searchsorted(owners, [scenario_id, scenario_id + 1]))
                found[table] = _TABLES[table](*(column[own] for column in columns))
            yield Details(**found)

    def _columns(self, table: str, ids: list[int]) -> list[Any]:
        rows = fetch(self._store, table, ids, ["scenario_id", *_TABLES[table]._fields])
        columns = (
            pc.index_in(rows[name], _CODES[name]).fill_null(NO_CAUSE) if name in _CODES else rows[name]
            for name in rows.column_names
        )
        return [column.to_numpy(zero_copy_only=False) for column in columns]

    @cached_property
    def _sweeper(self) -> Sweeper:
        from batchopf.store.dispatches import StoredDispatches
        from batchopf.sweep.sweeper import Sweeper

        space, trips = self._store.space(), self._store.manifest.trips_stranded_units
        return Sweeper(space, trips, secure_dispatches=StoredDispatches(self._store.folder))

    def _solved_again(self, scenario_id: int, stored: float) -> Details:
        again, store = self._sweeper.solve(scenario_id)[1], self._store
        if again.details is None:
            location = store.folder.location
            raise BatchOpfError(
                f"{location}: scenario {scenario_id} failed when solved again: {again.message}"
            )
        if again.cost is not None and not math.isclose(again.cost, stored, rel_tol=_SAME, abs_tol=_SAME):
            costs = f"{again.cost:,.2f} $/h, against {stored:,.2f} as stored"
            caution(store, f"solved again, scenario {scenario_id} costs {costs}")
        return again.details
