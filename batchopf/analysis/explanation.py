"""One scenario in a screenful: what changed, what gave way, what binds and at what price."""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.analysis.display import columns, limit_names, number, percent
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS, units_by_kind
from batchopf.analysis.streaming import fetch, finished_row, scenario_row
from batchopf.cases.element_names import branch_label, bus_label
from batchopf.store.store import Store
from batchopf.wording import listed, plain

_MOST_CHANGES, _MOST_VIOLATIONS, _MOST_BINDINGS = 6, 6, 10


def explain(store: Store, scenario_id: int, in_full: bool = False) -> str:
    return "\n".join(_Explanation(store, scenario_id, in_full).lines())


class _Explanation:
    def __init__(self, store: Store, scenario_id: int, in_full: bool) -> None:
        self.store, self.id, self.in_full = store, scenario_id, in_full
        self.row = finished_row(store, scenario_id)
        self.space = store.space()
        self.units = units_by_kind(self.space.options.flow_limit)
        self.objective_unit = "$/h" if self.space.options.objective == "cost" else "MW"
        self.intact = self._solved_intact()

    def lines(self) -> list[str]:
        row = self.row
        variant = f", variant {row.variant}" if len(self.space.variants) > 1 else ""
        lines = [plain(f"Scenario {self.id} of {self.space.name} ({row.contingency}{variant}): {row.status}")]
        if isinstance(row.message, str) and row.message:
            lines.append(f"  {plain(row.message)}")
        changes = [f"  {plain(line)}" for line in self.space.describe(self.id)] or ["  nothing"]
        sections = {"What changed": self._first(changes, _MOST_CHANGES)}
        if row.status != "failed":
            sections["Result"] = self._result() + self._extremes()
            sections["What gave way"] = self._violations()
            sections["What binds"] = self._bindings()
        for title, body in sections.items():
            lines += ["", title, *body] if body else []
        steps = f"{row.iterations_decoupled} decoupled, {row.iterations_coupled} coupled"
        milliseconds = number(1000 * row.solve_seconds)
        return [*lines, "", f"{steps} and {row.iterations_trial} trial iterations in {milliseconds} ms"]

    def _solved_intact(self) -> Any:
        intact_id = self.id - self.id % self.space.n_contingencies
        intact = (
            scenario_row(self.store, intact_id) if self.space.has_intact and intact_id != self.id else None
        )
        return None if intact is None or intact.status == "failed" else intact

    def _rows(self, table: str, scenario_id: int | None = None) -> pd.DataFrame:
        rows = fetch(self.store, table, [self.id if scenario_id is None else scenario_id]).to_pandas()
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
            ("shed_mw", "load shed", "MW", False),
            ("losses_mw", "losses", "MW", True),
        ]
        rows = []
        for column, name, unit, always in amounts:
            value = getattr(self.row, column)
            if not pd.isna(value) and (always or value):
                change = value - getattr(self.intact, column) if self.intact else 0
                telling = round(change, 2) and change != value
                against = f"{change:+,.2f} on intact scenario {self.intact.scenario_id}" if telling else ""
                rows.append([name, f"{value:,.2f}", unit, against])
        if self.row.islands > 1:
            rows.append(["islands", f"{self.row.islands:.0f}", "", ""])
        return columns(rows, "<><<")

    def _extremes(self) -> list[str]:
        case, lines = self.space.variants[self.row.variant], []
        if "buses" in self.store.manifest.tables and len(buses := self._rows("buses").query("vm > 0")):
            price_unit = "$/MWh" if self.objective_unit == "$/h" else "MW/MW"
            for name, column, unit in (("prices", buses.price_p, price_unit), ("voltages", buses.vm, "p.u.")):
                low, high = (
                    f"{number(column[row])} at {bus_label(case, int(row))}"
                    for row in (column.idxmin(), column.idxmax())
                )
                lines.append(f"{name} ({unit}) from {low} to {high}")
        if "branches" in self.store.manifest.tables and (loading := self._rows("branches").loading).count():
            heaviest = branch_label(case, int(loading.idxmax()))
            lines.append(f"heaviest loading {percent(round(loading.max(), 5))} on {heaviest}")
        return [f"  {plain(line)}" for line in lines]

    def _violations(self) -> list[str]:
        found = self._rows("violations").sort_values("amount", ascending=False, kind="stable")
        rows = [[row.name, number(row.amount), self.units[row.kind]] for row in found.itertuples()]
        return self._first(columns(rows, "<><"), _MOST_VIOLATIONS)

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
