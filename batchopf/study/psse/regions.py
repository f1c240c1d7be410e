"""The elements that a `.con` or `.mon` statement means by IN AREA 1, or TIES FROM SUBSYSTEM 'WEST'."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from batchopf.cases.formats.three_winding import is_star_bus, three_winding_transformers
from batchopf.cases.model import Bools, Case, Ints
from batchopf.study.edits.elements import Elements
from batchopf.study.psse.statements import grammar, unquoted
from batchopf.study.psse.subsystems import CRITERION, SUBSYSTEM, BusSet, Subsystems, read_criterion

_LEVELS = "KVRANGE <number> <number>|KV <number>"
_PLACE = f"ALL(?: BUSES)?|{SUBSYSTEM} <id>|(?:BUS|AREA|ZONE) <id>|{_LEVELS}"
REGION = (
    f"(?:IN |FROM |AT )?(?P<place>{_PLACE})(?: TO (?P<beyond>{_PLACE}))?"
    f"(?: (?:IN )?(?P<levels>{_LEVELS}))?(?P<low_windings> 3WLOWVOLTAGE)?"
)
BRANCH = "(?:BRANCHES|LINES)"
BRANCH_ENDS = (
    "(?:FROM |AT )?(?:BUS )?(?P<first><id>) TO (?:BUS )?(?P<second><id>)(?: TO (?:BUS )?(?P<third><id>))?"
    "(?: (?:CIRCUITS|CKT) (?P<circuit><id>))?"
)
_NAMED = grammar(f"{SUBSYSTEM} (?P<name><id>)")
_LISTED_BRANCHES = (
    grammar(f"(?:{BRANCH} )?{BRANCH_ENDS}"),
    grammar(r"(?P<first>\d+|(?=['\"])<id>) (?P<second><id>)(?: (?P<third>\d+)(?= ))?(?: (?P<circuit><id>))?"),
)
_EVERYWHERE = BusSet([[]])


class Region(NamedTuple):
    place: BusSet
    beyond: BusSet | None  # where its ties lead; None: anywhere else
    levels: BusSet
    is_one_bus: bool
    low_windings: bool

    def buses(self, case: Case) -> Bools:
        return self.place.of(case) & self.levels.of(case) & ~is_star_bus(case.buses)

    def branches(self, case: Case) -> Bools:
        ends = terminals(case)
        inside = self.place.of(case)[ends]
        is_winding = ends[:, 1] != ends[:, 2]
        one_end_is_enough = self.is_one_bus | (is_winding & self.low_windings)
        return np.where(one_end_is_enough, inside.any(1), inside.all(1)) & self._at_levels(case, ends)

    def ties(self, case: Case) -> Bools:
        ends, near = terminals(case), self.place.of(case)
        far = ~near if self.beyond is None else self.beyond.of(case) & ~near
        return near[ends].any(1) & far[ends].any(1) & self._at_levels(case, ends)

    def _at_levels(self, case: Case, ends: Ints) -> Bools:
        """A branch has the voltage of its higher end, as in a study's filters."""
        highest = np.take_along_axis(ends, case.buses.base_kv[ends].argmax(1)[:, None], 1)[:, 0]
        return self.levels.of(case)[highest]


def terminals(case: Case) -> Ints:
    """Three bus rows for each branch: those of its three-winding transformer, or from, to and to."""
    ends = np.column_stack([case.branches.from_bus, case.branches.to_bus, case.branches.to_bus])
    for transformer in three_winding_transformers(case):
        ends[list(transformer.legs)] = transformer.buses
    return case.bus_rows(ends)


def read_region(found: re.Match[str], subsystems: Subsystems, where: str) -> Region:
    """From a match of a pattern that holds REGION."""

    def bus_set(text: str | None) -> BusSet:
        if named := _NAMED.fullmatch(text or ""):
            return subsystems.named(named["name"], where)
        criterion = CRITERION.fullmatch(text or "")
        return BusSet([[read_criterion(criterion, subsystems.elements, where)]]) if criterion else _EVERYWHERE

    beyond = bus_set(found["beyond"]) if found["beyond"] else None
    is_one_bus = found["place"].upper().startswith("BUS ")
    return Region(
        bus_set(found["place"]), beyond, bus_set(found["levels"]), is_one_bus, bool(found["low_windings"])
    )


def branch_rows(found: re.Match[str], elements: Elements, where: str) -> list[int]:
    """From a match of BRANCH_ENDS: one row, or a transformer's three windings in the order of its buses."""
    ends = tuple(
        elements.bus(unquoted(found[end]), where) for end in ("first", "second", "third") if found[end]
    )
    circuit = unquoted(found["circuit"] or "1")
    if len(ends) == 3:
        return elements.windings(ends, circuit, where)
    return [elements.branch((ends[0], ends[1]), circuit, where)]


def listed_branch(text: str) -> re.Match[str] | None:
    """A line of a list of branches, in words or as `101 102 1`, for `branch_rows`."""
    return next(filter(None, (pattern.fullmatch(text) for pattern in _LISTED_BRANCHES)), None)
