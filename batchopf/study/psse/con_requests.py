"""The statements of a `.con` file that stand for many contingencies, such as SINGLE BRANCH IN AREA 1."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, islice

from batchopf.cases.formats.three_winding import three_winding_transformers
from batchopf.cases.model import Bools, Case
from batchopf.errors import InputError, warn
from batchopf.study.edits.edit import Edit, TableName, outage, touching
from batchopf.study.edits.elements import Elements, in_service, numbers_of
from batchopf.study.psse.regions import BRANCH, REGION, Region, read_region
from batchopf.study.psse.statements import Statement, grammar
from batchopf.study.psse.subsystems import Subsystems

MOST_PAIRS = 200_000
_ORDER = "(?:SINGLE|(?P<double>DOUBLE)|(?P<at_a_bus>BUSDOUBLE)|(?P<parallel>PARALLEL))"
REQUEST_START = grammar(f"{_ORDER}(?: |$)")
_REQUEST = grammar(
    f"{_ORDER} (?:{BRANCH}|(?P<ties>TIES?)|(?P<units>UNITS|MACHINES|GENERATORS)|(?P<buses>BUS|BUSES))"
    f" {REGION}"
)


def requested_outages(
    request: Statement, skipped: set[int], subsystems: Subsystems
) -> list[tuple[Edit, ...]]:
    """`skipped` holds rows of branches. An element counts if any variant has it in service there."""
    found, elements = _REQUEST.fullmatch(request.text), subsystems.elements
    table: TableName = "branches"
    if found and (found["units"] or found["buses"]):
        table = "generators" if found["units"] else "buses"
    by_ends = found and (found["at_a_bus"] or found["parallel"])
    if not found or (found["beyond"] and not found["ties"]) or (by_ends and table != "branches"):
        raise request.refusal(
            "write SINGLE or DOUBLE; then BRANCH IN, UNIT IN, BUS IN or TIE FROM; "
            "then a SUBSYSTEM, AREA, ZONE or KV"
        )
    region, numbers = read_region(found, subsystems, request.where), set()
    for case in elements.cases:
        numbers.update(numbers_of(case, table, in_service(case, table) & _chosen(case, table, region, found)))
    singles = [
        outage(table, number) for number in sorted(numbers - (skipped if table == "branches" else set()))
    ]
    if table == "branches":
        singles = _whole_transformers(singles, elements)
    groups = list(islice(_grouped(singles, found, elements), MOST_PAIRS + 1))
    if len(groups) > MOST_PAIRS:
        raise InputError(
            f"{request.where}: makes more than {MOST_PAIRS:,} contingencies; write SINGLE, and put depth = 2 "
            "in [contingencies], which has no such limit"
        )
    if not groups:
        warn(f"{request.where}: `{request.text}` makes no contingencies")
    return groups


def _chosen(case: Case, table: TableName, region: Region, found: re.Match[str]) -> Bools:
    if table == "branches":
        return region.ties(case) if found["ties"] else region.branches(case)
    buses = region.buses(case)
    return (
        buses if table == "buses" else touching(case, table, buses) & ~case.generators.is_dispatchable_load()
    )


def _whole_transformers(branches: list[Edit], elements: Elements) -> list[Edit]:
    """A three-winding transformer goes out as one, by its star bus."""
    units = [unit for case in elements.cases for unit in three_winding_transformers(case)]
    stars = {leg + 1: outage("buses", unit.star) for unit in units for leg in unit.legs}
    return list(dict.fromkeys(stars.get(edit.number, edit) for edit in branches))


def _grouped(singles: list[Edit], found: re.Match[str], elements: Elements) -> Iterable[tuple[Edit, ...]]:
    if found["double"]:
        return combinations(singles, 2)
    if not (found["at_a_bus"] or found["parallel"]):
        return ((edit,) for edit in singles)
    together: dict[object, list[Edit]] = defaultdict(list)
    for edit in singles:
        ends = _ends(edit, elements)
        for key in [ends] if found["parallel"] else sorted(ends):
            together[key].append(edit)
    if found["parallel"]:
        return (tuple(edits) for edits in together.values() if len(edits) > 1)
    return (pair for edits in together.values() for pair in combinations(edits, 2))


def _ends(edit: Edit, elements: Elements) -> frozenset[int]:
    if edit.table == "buses":
        lines = (case.branches for case in elements.cases)
        return frozenset(bus for each in lines for bus in each.from_bus[each.to_bus == edit.number].tolist())
    branches = next(case.branches for case in elements.cases if len(case.branches.x) >= edit.number)
    return frozenset((int(branches.from_bus[edit.number - 1]), int(branches.to_bus[edit.number - 1])))
