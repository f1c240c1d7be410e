"""The INTERFACE blocks of a `.mon` file."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Case
from batchopf.errors import InputError, warn
from batchopf.opf.options import Interface
from batchopf.study.edits.elements import Elements
from batchopf.study.psse.regions import REGION, Region, branch_rows, listed_branch, read_region, terminals
from batchopf.study.psse.statements import Statement, grammar, unquoted
from batchopf.study.psse.subsystems import Subsystems

MONITOR = "(?:(?:MONITOR|MON) )?"
INTERFACE = grammar(
    f"{MONITOR}INTERFACE (?P<name><id>)(?: RATINGS(?P<ratings>(?: <number>){{1,12}})(?: ?MW)?)?"
)
_PREFIX = grammar(MONITOR)
_TIES = grammar(f"TIES? {REGION}")


class RatedInterface(NamedTuple):
    interface: Interface  # without limits, so that an OPF only reports it
    mw: float  # in either direction
    where: str


def read_interface(
    start: Statement, members: Iterable[Statement], rating: str, subsystems: Subsystems
) -> RatedInterface:
    found, rows = INTERFACE.fullmatch(start.text), []
    assert found
    name, ratings = unquoted(found["name"]), [float(word) for word in (found["ratings"] or "").split()]
    if min(ratings, default=0) < 0:
        raise InputError(f"{start.where}: a rating cannot be negative")
    for member in members:
        rows += _signed_rows(member._replace(text=_PREFIX.sub("", member.text, count=1)), subsystems)
    if not rows or len(set(map(abs, rows))) < len(rows):
        raise InputError(
            f"{start.where}: interface '{name}' has {'a branch twice' if rows else 'no branches'}"
        )
    # As for branches, 0 is no rating, and then the one before it applies.
    stated = [mw for mw in ratings[: "ABC".index(rating) + 1] if mw]
    return RatedInterface(
        Interface(name=name, branches=tuple(rows)), stated[-1] if stated else math.inf, start.where
    )


def _signed_rows(member: Statement, subsystems: Subsystems) -> list[int]:
    """Each is metered at the end that the statement names first."""
    elements = subsystems.elements
    if found := _TIES.fullmatch(member.text):
        region = read_region(found, subsystems, member.where)
        rows, *in_variants = (_ties(case, region) for case in elements.cases)
        if any(other != rows for other in in_variants):
            warn(f"{member.where}: a variant has other ties, but the interface keeps those of the case")
        return rows
    if found := listed_branch(member.text):
        row = branch_rows(found, elements, member.where)[0]
        _require_in_every_variant(row, elements, member.where)
        first = elements.bus(unquoted(found["first"]), member.where)
        return [row if elements.base.branches.from_bus[row - 1] == first else -row]
    raise member.refusal("an interface lists branches, such as 101 102 1, or TIES FROM, up to an END")


def _require_in_every_variant(row: int, elements: Elements, where: str) -> None:
    if row > len(elements.base.branches.x):
        raise InputError(f"{where}: an interface cannot hold a branch that only a variant has")


def _ties(case: Case, region: Region) -> list[int]:
    """Of a three-winding transformer, the windings on the near side."""
    ends, near = terminals(case), region.place.of(case)[case.bus_rows(case.branches.from_bus)]
    rows = np.flatnonzero(region.ties(case) & (near | (ends[:, 1] == ends[:, 2])))
    return (np.where(near[rows], 1, -1) * (rows + 1)).tolist()
