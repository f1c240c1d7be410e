"""Contingency names of the form `branch:7+gen:3`, taken apart."""

from __future__ import annotations

import re

from batchopf.study.edits.edit import LABEL_PREFIXES, TableName

_TABLES = {prefix: table for table, prefix in LABEL_PREFIXES.items()}
_OUTAGE = re.compile(rf"({'|'.join(_TABLES)}):(-?[0-9]{{1,18}})")


def outages_in(contingency: str) -> list[tuple[TableName, int]]:
    """Each outage's table and its row or bus number; none for a name that the user gave."""
    matches = [_OUTAGE.fullmatch(part) for part in contingency.split("+")]
    outages = [(_TABLES[match[1]], int(match[2])) for match in matches if match]
    return outages if len(outages) == len(matches) else []
