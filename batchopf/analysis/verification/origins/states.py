"""A solution that other scenarios start from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Case, Floats

_STORED = {
    "vm": ("buses", "vm"),
    "bs": ("buses", "bs"),
    "pg": ("generators", "pg"),
    "qg": ("generators", "qg"),
    "tap": ("branches", "tap"),
    "shift": ("branches", "shift"),
    "dc_pf": ("dc_lines", "pf"),
    "dc_qf": ("dc_lines", "qf"),
    "dc_qt": ("dc_lines", "qt"),
}


class State(NamedTuple):
    """Each array has a row for each scenario, or one for all. What is not known is NaN."""

    vm: Floats
    bs: Floats
    shed: Floats  # MW by bus, apart from load that is cut off
    pg: Floats
    qg: Floats
    tap: Floats
    shift: Floats
    dc_pf: Floats
    dc_qf: Floats
    dc_qt: Floats

    @classmethod
    def unknown(cls, case: Case, count: int = 1) -> State:
        sizes = {name: size_of(case, table) for name, (table, _) in _STORED.items()}
        sizes["shed"] = sizes["vm"]
        return cls(**{name: np.broadcast_to(np.nan, (count, size)) for name, size in sizes.items()})

    @classmethod
    def stored(cls, case: Case, tables: dict[str, dict[str, np.ndarray]], shed: Floats) -> State:
        found = {name: tables[table][column] for name, (table, column) in _STORED.items() if table in tables}
        return cls.unknown(case, len(shed))._replace(shed=shed, **found)

    @classmethod
    def gathered(cls, rows: Sequence[tuple[State, int]], members: np.ndarray) -> State:
        """Scenario k gets `rows[members[k]]`, which is one row of some state."""
        columns = (np.array([state[field][row] for state, row in rows]) for field in range(len(cls._fields)))
        return cls(*(column if len(rows) == 1 else column[members] for column in columns))


def size_of(case: Case, table: str) -> int:
    return len(case.buses.number) if table == "buses" else getattr(case, table).in_service.shape[-1]
