"""How many scenarios make a chunk: the unit of work, of loss and of storage."""

from __future__ import annotations

import math

from batchopf.study.space import ScenarioSpace

# Time, memory and disk all grow about as the rows that a scenario stores, plus a fixed part.
_FIXED_ROWS = 100
_FEWEST_ROWS = 400_000  # below this, the cost of writing the files shows
_MOST_ROWS = 2_000_000  # some seconds of work, and a few hundred MB
_CHUNKS_TO_BALANCE = 64
_FEWEST_CHUNKS = 8
_THIN_SHARE = 0.05
_FEWEST_THIN_ROWS = 1_000_000  # about a second of power flows


def choose_chunk_size(space: ScenarioSpace) -> int:
    """Depends on the study alone, so that any machine and worker count gives the same parts."""
    elements = max(
        len(case.buses.number) + len(case.generators.bus) + len(case.branches.from_bus)
        for case in space.variants.values()
    )
    rows = (_FIXED_ROWS + elements) * (_THIN_SHARE if _is_thin(space) else 1)
    fewest = _FEWEST_THIN_ROWS if _is_thin(space) else _FEWEST_ROWS
    size = min(max(len(space) / _CHUNKS_TO_BALANCE, fewest / rows), _MOST_ROWS / rows)
    n_chunks = max(round(len(space) / size), _FEWEST_CHUNKS)
    n_chunks += -n_chunks % 4  # no odd chunk is left for one of 2 or 4 workers
    return math.ceil(len(space) / n_chunks)


def _is_thin(space: ScenarioSpace) -> bool:
    """Whether nearly every scenario is one power flow, which stores few of its rows."""
    is_flows = space.analyses == ("powerflow",) and space.capacity is None and space.dispatch != "secure"
    return is_flows and space.detail == "near_limits" and space.n_contingencies * _THIN_SHARE > 1
