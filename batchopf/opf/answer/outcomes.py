"""The outcomes of a batch, as columns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from batchopf.cases.model import Bools, Ints
from batchopf.opf.answer.outcome import Details, Outcome, Summary

Entries = TypeVar("Entries")
Listed = tuple[Ints, Entries]  # the batch's row for each entry, rising, and the entries

_DEFAULTS = {each.name: each.default for each in fields(Summary)}
_TEXTS = ("status", "message", "binding_set")
_NULLABLE_COUNTS = ("islands", "n_binding")


@dataclass
class Outcomes:
    """Each table of elements has a row for each scenario, which means nothing if the scenario failed."""

    summary: dict[str, Any]  # the fields of Summary as arrays, with NaN or None where there is no value
    details: Details | None = None
    list_rows: dict[str, Ints] | None = None  # for each table that is a list: each entry's scenario
    live_units: Bools | None = None
    # For `bindings` and `violations` of a secure dispatch: the name of each entry's contingency, or None.
    list_contingencies: dict[str, np.ndarray] = field(default_factory=dict)
    # For a table that holds only some of its elements, as a list: each entry's 0-based row in the case.
    list_members: dict[str, Ints] = field(default_factory=dict)

    @classmethod
    def failed(cls, count: int, message: str) -> Outcomes:
        summary = blank_summary(count)
        summary["status"][:], summary["message"][:] = "failed", message
        return cls(summary)

    @property
    def is_solved(self) -> Bools:
        return self.summary["status"] != "failed"

    def __len__(self) -> int:
        return len(self.summary["status"])

    def __getitem__(self, row: int) -> Outcome:
        values = {name: column.item(row) for name, column in self.summary.items()}
        values = {name: value if value == value else None for name, value in values.items()}
        if self.details is None or self.list_rows is None or values["status"] == "failed":
            return Outcome(**values)
        values |= {name: int(values[name]) for name in _NULLABLE_COUNTS}
        tables = []
        for name, table in self.details._asdict().items():
            own = self.list_rows[name] == row if name in self.list_rows else row
            tables.append(table._make([column[own] for column in table]))
        return Outcome(**values, details=Details._make(tables))


def blank_summary(count: int) -> dict[str, Any]:
    def column(name: str, default: Any) -> np.ndarray:
        if name in _TEXTS:
            return np.empty(count, object)
        return np.full(count, np.nan) if default is None else np.zeros(count, type(default))

    return {name: column(name, default) for name, default in _DEFAULTS.items()}
