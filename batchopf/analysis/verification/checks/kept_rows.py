"""Under `near_limits`, a row is kept if, and only if, its element is near a limit or named in a list."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import ELEMENT_OF, Block
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.analysis.verification.stored_chunk import LISTS
from batchopf.cases.model import Bools, Floats
from batchopf.opf.kinds import KINDS

HIGH_LOADING = 0.9
_VOLTAGE_MARGIN = 0.002  # p.u.
OUTPUT_MARGIN = 0.01  # of the range


def check_kept_rows(block: Block) -> None:
    for table, element in ELEMENT_OF.items():
        if element not in block.kept:
            continue
        is_near, always = _near_limits(block, table)
        needed = _named(block, element) | always
        block.require("rows", element, is_near | needed, "it has a row, though it is near no limit")
        problem = f"it has no row in {table}, though it is at or past a limit"
        block.require("rows", element, block.kept[element], problem, where=needed)


def _named(block: Block, element: str) -> Bools:
    named = np.zeros_like(block.kept[element])
    for table in LISTS:
        for kind in KINDS:
            if kind.element == element:
                rows = block.listed(table, kind.name)
                named[rows["row"], rows["column"]] = True
    return named


def _near_limits(block: Block, table: str) -> tuple[Bools, Bools | bool]:
    """Which of the kept rows are near a limit, and which elements are so whatever the solution."""
    stored = block.stored[table]
    if table == "branches":
        return stored["loading"] >= HIGH_LOADING - TOLERANCE, False
    if table == "buses":
        room = _room(stored["vm"], block.buses.v_min, block.buses.v_max)
        return room <= _VOLTAGE_MARGIN + TOLERANCE, ~block.supply[1]
    units, is_near, is_fixed = block.generators, np.zeros_like(block.units_on), np.zeros_like(block.units_on)
    for output, low, high in (("pg", units.p_min, units.p_max), ("qg", units.q_min, units.q_max)):
        margin = OUTPUT_MARGIN * np.where(np.isfinite(high - low), high - low, 0)
        is_near |= _room(stored[output], low, high) <= margin + TOLERANCE * block.base
        is_fixed |= low == high
    return is_near & block.units_on, is_fixed & block.units_on & ~block.in_doubt


def _room(value: Floats, low: Floats, high: Floats) -> Floats:
    return np.minimum(value - low, high - value)
