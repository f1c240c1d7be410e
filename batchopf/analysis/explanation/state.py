"""The stored rows of the scenarios that one explanation shows side by side."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa

from batchopf.analysis.reading.causes import CAUSE_COLUMNS, Causes
from batchopf.analysis.reading.caveats import is_intact, is_thinned
from batchopf.analysis.reading.details import DetailReader
from batchopf.analysis.reading.filters import FLOW_STATUSES, OPF, POWER_FLOW
from batchopf.analysis.reading.lookup import fetch, finished_row
from batchopf.opf.kinds import units_by_kind
from batchopf.store.schemas import OPTIONAL_TABLES
from batchopf.store.store import Store

NAMES = {POWER_FLOW: "power flow", OPF: "OPF"}
Entry = TypeVar("Entry")


class State:
    """One scenario. Its `row` is None if it is not finished."""

    def __init__(self, store: Store, scenario_id: int, solver: DetailReader | None = None) -> None:
        self._store, self._solver, self._causes = store, solver, Causes(store)
        self._tables: dict[str, pa.Table] = {}
        space = store.space()
        self.id, self.analysis = scenario_id, space.analyses[scenario_id % len(space.analyses)]
        self.is_intact = is_intact(store, scenario_id)
        self.is_thinned = is_thinned(store) and not self.is_intact and solver is None
        scenario = fetch(store, "scenarios", [scenario_id])
        violations = fetch(store, "violations", [scenario_id], CAUSE_COLUMNS)
        self.row: Any = next(self._causes.with_severity(scenario, violations).to_pandas().itertuples(), None)
        self.is_solved = self.row is not None and self.row.status != "failed"
        self.is_flow = self.row is not None and self.row.status in FLOW_STATUSES
        self.name = "intact" if self.is_intact else NAMES[self.analysis]

    def listed(self, table: str) -> pd.DataFrame:
        if table not in self._tables:
            found = fetch(self._store, table, [self.id])
            self._tables[table] = self._causes.filled_in(found) if table == "violations" else found
        return self._tables[table].to_pandas()

    @cached_property
    def violations(self) -> pd.DataFrame:
        """Those of its own state, without what a secure dispatch lists for its contingencies."""
        found = self.listed("violations")
        return found[found.contingency.isna()]

    @cached_property
    def elements(self) -> dict[str, pd.DataFrame]:
        """The optional tables that are at hand, indexed by row of the case."""
        if self._solver:
            details = self._solver.one(self.id)
            return {table: pd.DataFrame(getattr(details, table)._asdict()) for table in OPTIONAL_TABLES}
        found = {
            table: self.listed(table) for table in OPTIONAL_TABLES if table in self._store.manifest.tables
        }
        case = self._store.space().variants[self.row.variant]
        for table, rows in found.items():
            numbers = rows.iloc[:, 1].to_numpy()
            rows.index = case.bus_rows(numbers) if table == "buses" else numbers - 1
        return found

    def whole(self, table: str) -> pd.DataFrame | None:
        return None if self.is_thinned else self.elements.get(table)


class Subject:
    """A scenario with the intact one of its point, and with its other analysis if the study has both."""

    def __init__(self, store: Store, scenario_id: int, in_full: bool, solve: bool) -> None:
        finished_row(store, scenario_id)
        self.space, self.in_full = store.space(), in_full
        space, solver = self.space, DetailReader(store) if solve else None
        self.asked = State(store, scenario_id, solver)
        self.case = space.variants[self.asked.row.variant]
        self.units = units_by_kind(space.options.flow_limit)
        self.objective_unit = "$/h" if space.options.objective == "cost" else "MW"

        def solved(other_id: int) -> State | None:
            state = State(store, other_id, solver)
            return state if state.is_solved else None

        has_intact = space.has_intact and not self.asked.is_intact
        self.intact = solved(int(space.intact_ids(scenario_id))) if has_intact else None
        # The two rows of an intact scenario are copies, unless each has found a capacity.
        has_twin = len(space.analyses) > 1 and (space.capacity or not self.asked.is_intact)
        twin = State(store, scenario_id ^ 1, solver) if has_twin else None
        self.twin = twin if twin and twin.row is not None else None
        # Each row of a capacity study holds different MW, so their states do not compare.
        self.before = None if space.capacity else self.intact
        both = [self.asked, *([self.twin] if self.twin and not space.capacity else [])]
        self.analysed = sorted(both, key=lambda state: state.analysis == OPF)
        self.after = [state for state in self.analysed if state.is_solved]
        self.states = [*filter(None, [self.before]), *self.after]

    def after_label(self, contingency: str) -> str:
        return f"after {self.space.contingency_label(contingency, self.asked.row.variant)}"

    def first(self, entries: Sequence[Entry], most: int) -> tuple[Sequence[Entry], list[str]]:
        """Those to show, and a line about the rest."""
        if self.in_full or len(entries) <= most + 1:
            return entries, []
        return entries[:most], [f"  and {len(entries) - most:,} more (--all lists them)"]
