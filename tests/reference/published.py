"""PGLib's published AC costs, read from the installed package."""

from typing import NamedTuple

from tests.cases.samples import PGLIB

TOLERANCE = 1e-4  # the costs are published to five digits


class Instance(NamedTuple):
    name: str
    buses: int
    cost: float


def instances(most_buses=10**9):
    rows = [line.split("|") for line in (PGLIB / "BASELINE.md").read_text().splitlines()]
    found = [
        Instance(row[1].strip().removeprefix("pglib_opf_"), int(row[2]), float(row[5]))
        for row in rows
        if len(row) > 5 and row[1].strip().startswith("pglib_opf_")
    ]
    return sorted((one for one in found if one.buses <= most_buses), key=lambda one: one.buses)
