"""A change table that only changes loads, applied to many of its rows at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, Case, Floats, Ints
from batchopf.study.edits.edit import Edit, load_totals, rows_of


class LoadChanges:
    """Gives what `apply_edits` gives. Rows that differ only in their values are worked out together."""

    def __init__(self, edits: Sequence[Sequence[Edit]]) -> None:
        positions: dict[tuple[tuple[object, ...], ...], int] = {}
        self._pattern_of = np.array(
            [positions.setdefault(tuple(edit[:-1] for edit in row), len(positions)) for row in edits],
            np.int64,
        )
        self._patterns = [edits[row] for row in np.unique(self._pattern_of, return_index=True)[1]]
        self._starts = np.cumsum([0, *map(len, edits)])
        self._values = np.array([edit.value for row in edits for edit in row])
        kinds = {(edit.table, edit.field) for pattern in self._patterns for edit in pattern}
        self._only_loads = all(t == "buses" and (f in ("pd", "qd") or f.startswith("load")) for t, f in kinds)
        self._changes_units = any("dispatchable" in field for _, field in kinds)

    def serves(self, case: Case) -> bool:
        """Whether nothing in this case changes but `pd` and `qd`."""
        if not (self._only_loads and self._changes_units):
            return self._only_loads
        return not load_totals(case, np.arange(len(case.buses.pd)))[2].any()

    def loads(self, case: Case, rows: Ints) -> tuple[Floats, Floats]:
        """`pd` and `qd`, with a row for each of these rows of the table."""
        pd, qd = (np.tile(column, (len(rows), 1)) for column in (case.buses.pd, case.buses.qd))
        for pattern in np.unique(self._pattern_of[rows]):
            alike = self._pattern_of[rows] == pattern
            loads = {"pd": pd[alike], "qd": qd[alike]}
            for step, edit in enumerate(self._patterns[pattern]):
                _change(case, loads, edit, self._values[self._starts[rows[alike]] + step, None])
            pd[alike], qd[alike] = loads["pd"], loads["qd"]
        return pd, qd


def _change(case: Case, loads: dict[str, Floats], edit: Edit, values: Floats) -> None:
    buses, edit = rows_of(case, "buses", edit.scope, edit.number), edit._replace(value=values)  # type: ignore[arg-type]
    if not len(buses):
        return
    if not edit.is_load_change:
        loads[edit.field][:, buses] = edit.applied_to(loads[edit.field][:, buses])
        return
    parts, factor = edit.field.split(), values
    if edit.how != "scale":
        # `take` keeps each point's loads side by side, so they are summed in the order of a single point's.
        fixed = loads["pd"].take(buses[case.buses.kind[buses] != ISOLATED_BUS], axis=1).sum(1, keepdims=True)
        dispatchable = load_totals(case, buses)[1]
        rise = edit.applied_to(fixed + dispatchable) - fixed - dispatchable
        has_shape = (fixed != 0) & ("fixed" in parts)
        factor = 1 + np.divide(rise, fixed, out=np.zeros_like(rise), where=has_shape)
        loads["pd"][:, buses] += np.where(has_shape, 0.0, rise / len(buses))
    if "fixed" in parts:
        for name in ["pd"] + ["qd"] * ("reactive" in parts):
            loads[name][:, buses] *= factor
