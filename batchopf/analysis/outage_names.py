"""Contingency names of the form `branch:7+gen:3`, taken apart and put into words."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache

from batchopf.cases.element_names import branch_label, bus_label, dc_line_label, generator_label
from batchopf.cases.model import Case
from batchopf.study.edits.edit import LABEL_PREFIXES, TableName, rows_of

_TABLES = {prefix: table for table, prefix in LABEL_PREFIXES.items()}
_OUTAGE = re.compile(rf"({'|'.join(_TABLES)}):(-?[0-9]{{1,18}})")
_LABELS = {
    "buses": bus_label,
    "generators": generator_label,
    "branches": branch_label,
    "dc_lines": dc_line_label,
}


def outages_in(contingency: str) -> list[tuple[TableName, int]]:
    """Each outage's table and its row or bus number; none for a name that the user gave."""
    matches = [_OUTAGE.fullmatch(part) for part in contingency.split("+")]
    outages = [(_TABLES[match[1]], int(match[2])) for match in matches if match]
    return outages if len(outages) == len(matches) else []


def contingency_labeller(case: Case) -> Callable[[str], str]:
    @cache
    def element(table: TableName, number: int) -> str:
        rows = rows_of(case, table, "one", number)
        if not len(rows):
            return f"{LABEL_PREFIXES[table]} {number} (not in this variant)"
        return _LABELS[table](case, int(rows[0]))

    return lambda name: " and ".join(element(*outage) for outage in outages_in(name)) or name
