"""One scenario in a screenful: what changed, what gave way, what binds and at what price."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.display import columns, limit_names, number, percent, violation_remark
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS, units_by_kind
from batchopf.analysis.reading.causes import CAUSE_COLUMNS, DISCONNECTED, Causes
from batchopf.analysis.reading.caveats import is_intact, is_thinned, warn_of_stranded
from batchopf.analysis.reading.details import DetailReader
from batchopf.analysis.reading.streaming import fetch, finished_row
from batchopf.cases.element_names import branch_label, bus_label, generator_label
from batchopf.cases.model import ISOLATED_BUS
from batchopf.store.schemas import OPTIONAL_TABLES
from batchopf.store.store import Store
from batchopf.wording import listed, plain, some_of

_MOST_CHANGES, _MOST_VIOLATIONS, _MOST_BINDINGS = 6, 5, 9


def explain(store: Store, scenario_id: int, in_full: bool = False, solve: bool = False) -> str:
    """With `solve`, rows that the run left out are found by solving the scenario again."""
    return "\n".join(_Explanation(store, scenario_id, in_full, solve).lines())


class _Explanation:
    def __init__(self, store: Store, scenario_id: int, in_full: bool, solve: bool) -> None:
        self.store, self.id, self.in_full = store, scenario_id, in_full
        finished_row(store, scenario_id)
        self.space, self.causes = store.space(), Causes(store)
        self.row = self._summary(scenario_id)
        self.case = self.space.variants[self.row.variant]
        self.is_thinned = is_thinned(store) and not is_intact(store, scenario_id)
        self.elements = {} if self.row.status == "failed" else self._elements(solve)
        warn_of_stranded(store, int(self.row.left_stranded))
        self.units = units_by_kind(self.space.options.flow_limit)
        self.objective_unit = "$/h" if self.space.options.objective == "cost" else "MW"
        self.intact = self._solved_intact()

    def lines(self) -> list[str]:
        row = self.row
        variant = f", variant {row.variant}" if len(self.space.variants) > 1 else ""
        status = row.status
        if status == "relaxed" and not (row.beyond_limits or row.left_stranded):
            status += ", but only for what the outage cuts off"
        lines = [plain(f"Scenario {self.id} of {self.space.name} ({row.contingency}{variant}): {status}")]
        if isinstance(row.message, str) and row.message:
            lines.append(f"  {plain(row.message)}")
        changes = [f"  {plain(line)}" for line in self.space.describe(self.id)] or ["  nothing"]
        sections = {"What changed": self._first(changes, _MOST_CHANGES) + self._units_off()}
        if row.status != "failed":
            sections["Result"] = self._result() + self._extremes() + self._left_out()
            sections["Interfaces"] = self._interfaces()
            sections["What gave way"] = self._violations()
            sections["What binds"] = self._bindings()
        for title, body in sections.items():
            lines += ["", title, *body] if body else []
        steps = f"{row.iterations_decoupled} decoupled, {row.iterations_coupled} coupled"
        milliseconds = number(1000 * row.solve_seconds)
        return [*lines, "", f"{steps} and {row.iterations_trial} trial iterations in {milliseconds} ms"]

    def _summary(self, scenario_id: int) -> Any:
        """A row of `scenarios` with its severity, or None if it is not finished."""
        scenario = fetch(self.store, "scenarios", [scenario_id])
        violations = fetch(self.store, "violations", [scenario_id], CAUSE_COLUMNS)
        return next(self.causes.with_severity(scenario, violations).to_pandas().itertuples(), None)

    def _solved_intact(self) -> Any:
        intact_id = self.id - self.id % self.space.n_contingencies
        intact = self._summary(intact_id) if self.space.has_intact and intact_id != self.id else None
        return None if intact is None or intact.status == "failed" else intact

    def _elements(self, solve: bool) -> dict[str, pd.DataFrame]:
        """The optional tables that are at hand, indexed by row of the case."""
        if solve:
            details, self.is_thinned = DetailReader(self.store).one(self.id), False
            return {table: pd.DataFrame(getattr(details, table)._asdict()) for table in OPTIONAL_TABLES}
        found = {table: self._rows(table) for table in OPTIONAL_TABLES if table in self.store.manifest.tables}
        for table, rows in found.items():
            numbers = rows.iloc[:, 1].to_numpy()
            rows.index = self.case.bus_rows(numbers) if table == "buses" else numbers - 1
        return found

    def _rows(self, table: str, scenario_id: int | None = None) -> pd.DataFrame:
        found = fetch(self.store, table, [self.id if scenario_id is None else scenario_id])
        rows = (self.causes.filled_in(found) if table == "violations" else found).to_pandas()
        return rows.assign(name=limit_names(rows)) if "kind" in rows else rows

    def _first(self, lines: list[str], most: int) -> list[str]:
        if self.in_full or len(lines) <= most + 1:
            return lines
        return [*lines[:most], f"  and {len(lines) - most:,} more (--all lists them)"]

    def _result(self) -> list[str]:
        amounts = [
            ("cost", "generation cost", "$/h", True),
            ("penalty_cost", "penalty", "$/h", False),
            ("rounding_cost", "cost of rounding", self.objective_unit, False),
            ("load_mw", "load", "MW", True),
            ("shed_for_limits_mw", "load shed to keep limits", "MW", False),
            ("disconnected_mw", "load cut off", "MW", False),
            ("lost_generation_mw", "generation lost", "MW", False),
            ("curtailed_mw", "curtailed", "MW", False),
            ("losses_mw", "losses", "MW", True),
            ("congestion_rent", "congestion rent", self.objective_unit, False),
        ]
        rows = []
        for column, name, unit, always in amounts:
            value = getattr(self.row, column)
            if not pd.isna(value) and (always or round(value, 2)):
                change = value - getattr(self.intact, column) if self.intact else 0
                telling = round(change, 2) and change != value and not pd.isna(change)
                against = f"{change:+,.2f} on intact scenario {self.intact.scenario_id}" if telling else ""
                rows.append([name, f"{value:,.2f}", unit, against])
        if self.row.islands > 1:
            rows.append(["islands", f"{self.row.islands:.0f}", "", ""])
        return columns(rows, "<><<")

    def _units_off(self) -> list[str]:
        """Those that the study has in service, and the solution has not."""
        if self.is_thinned or "generators" not in self.elements:
            return []
        case = self.space[self.id].case
        is_present = case.buses.kind[case.bus_rows(case.generators.bus)] != ISOLATED_BUS
        is_off = case.generators.in_service & is_present & ~self.elements["generators"].in_service.to_numpy()
        groups = {"stranded by the outage, and tripped": is_off}
        if self.space.commits and self.intact and "generators" in self.store.manifest.tables:
            ran = self._rows("generators", self.intact.scenario_id).in_service.to_numpy()
            groups = {"not committed": is_off & ~ran, "stranded by the outage, and tripped": is_off & ran}
        elif self.space.commits:
            groups = {"not committed" + ", or stranded" * (self.row.islands > 1): is_off}
        lines = []
        for why, units in groups.items():
            if len(rows := np.flatnonzero(units).tolist()) == 1:
                lines.append(f"{generator_label(case, rows[0])}: {why}")
            elif rows:
                lines.append(
                    f"gens {some_of([row + 1 for row in rows], len(rows) if self.in_full else 8)}: {why}"
                )
        return [f"  {plain(line, 1_000_000)}" for line in lines]

    def _extremes(self) -> list[str]:
        lines = []
        if "buses" in self.elements and len(buses := self.elements["buses"].query("vm > 0")):
            price_unit = "$/MWh" if self.objective_unit == "$/h" else "MW/MW"
            ranges = [("prices", buses.price_p, price_unit), ("voltages", buses.vm, "p.u.")]
            if self.is_thinned:
                ranges = [("voltages near a limit", buses.vm, "p.u.")]
            for name, column, unit in ranges:
                low, high = (
                    f"{number(column[row])} at {bus_label(self.case, int(row))}"
                    for row in (column.idxmin(), column.idxmax())
                )
                lines.append(f"{name} ({unit}) from {low} to {high}")
        heaviest, where = self.row.max_loading, ""
        loading = self.elements["branches"].loading if "branches" in self.elements else pd.Series()
        if loading.count() and not loading.max() < heaviest - 1e-6:  # or else the heaviest was not stored
            heaviest, where = loading.max(), f" on {branch_label(self.case, int(loading.idxmax()))}"
        if not pd.isna(heaviest):
            lines.append(f"heaviest loading {percent(round(heaviest, 5))}{where}")
        return [f"  {plain(line)}" for line in lines]

    def _left_out(self) -> list[str]:
        if self.is_thinned:
            return ["  only the buses, units and branches near a limit were stored (--solve finds the rest)"]
        missing = [table for table in OPTIONAL_TABLES if table not in self.elements]
        return [f"  not stored: {', '.join(missing)} (--solve finds them)"] if missing else []

    def _interfaces(self) -> list[str]:
        flows = self._rows("interfaces")
        before = self._rows("interfaces", self.intact.scenario_id) if self.intact else flows
        rows = []
        for interface, mw, was in zip(self.space.options.interfaces, flows.mw, before.mw, strict=False):
            ends = {"min": interface.min, "max": interface.max}
            limits = ", ".join(f"{end} {number(limit)}" for end, limit in ends.items() if limit is not None)
            change = f"{mw - was:+,.2f} on intact" if round(mw - was, 2) else ""
            rows.append([interface.name, f"{mw:,.2f}", "MW", limits or "monitored", change])
        return self._first(columns(rows, "<><<<"), _MOST_CHANGES)

    def _violations(self) -> list[str]:
        """What was only cut off comes last."""
        found = self._rows("violations")
        found = found.assign(real=found.cause != DISCONNECTED).sort_values(
            ["real", "amount"], ascending=False
        )
        rows = [
            [row.name, number(row.amount), self.units[row.kind], violation_remark(row)]
            for row in found.itertuples()
        ]
        return self._first(columns(rows, "<><<"), _MOST_VIOLATIONS)

    def _bindings(self) -> list[str]:
        """Bottlenecks first, then what the contingency added: units at their limits are always many."""
        found = self._rows("bindings")
        before = self._rows("bindings", self.intact.scenario_id) if self.intact else found
        found = found.assign(transfer=found.kind.isin(TRANSFER_KINDS), new=~found.name.isin(before.name))
        found = found.assign(early=found.transfer | found.new)
        found = found.sort_values(["transfer", "early", "shadow_price"], ascending=False)
        rows = [
            [
                *(row.name, number(row.limit), self.units[row.kind], number(row.shadow_price)),
                *(f"{self.objective_unit} per {self.units[row.kind]}", "new" if row.new else ""),
            ]
            for row in found.itertuples()
        ]
        lines = columns([["", "limit", "", "price", "", ""], *rows], "<><><<") if rows else ["  nothing"]
        lines = self._first(lines, _MOST_BINDINGS + 1)
        freed = list(before.name[~before.name.isin(found.name)])
        if freed:
            names = plain("; ".join(freed), 1_000_000) if self.in_full else plain(listed(freed, 2))
            lines.append(f"  no longer binding: {names}")
        return lines
