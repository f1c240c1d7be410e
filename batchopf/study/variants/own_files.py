"""A variant's own network file, with its rows numbered as in the study's case.

Outages, profiles, interfaces and results all name elements by row. Renumbering once, here, makes a row
the same element in every variant, however the files are ordered.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from batchopf.cases.element_names import generator_label
from batchopf.cases.formats.three_winding import three_winding_transformers
from batchopf.cases.model import ISOLATED_BUS, Case, CostCurve, Ints
from batchopf.errors import InputError, warn
from batchopf.study.edits.edit import TableName, bus_ends, with_columns, with_values
from batchopf.study.edits.elements import NOUNS, in_service, numbers_of
from batchopf.wording import some_of

NO_COST = CostCurve((0.0,))
# What stands in the row of an element that the file lacks.
_ABSENT: dict[TableName, dict[str, Any]] = {
    "buses": {"kind": ISOLATED_BUS, "pd": 0.0, "qd": 0.0},
    "generators": {"in_service": False}
    | dict.fromkeys(("pg", "qg", "p_min", "p_max", "q_min", "q_max"), 0.0),
    "branches": {"in_service": False},
    "dc_lines": {"in_service": False},
}


def renumbered(own: Case, known: Case, where: str) -> Case:
    """`own` with the rows of `known`, and then rows for what only it has."""
    own, known = _facing(own, known), _on_base(known, own.base_mva)
    case, notes = own, []
    for table in NOUNS:
        matches = _matches(known, own, table)
        new = np.setdiff1d(np.arange(len(bus_ends(own, table)[0])), matches)
        rows = np.r_[
            np.where(matches < 0, np.arange(len(matches)), len(matches) + matches), len(matches) + new
        ]
        case = with_columns(case, table, **_taken(known, own, table, rows))
        case = with_values(case, table, np.flatnonzero(matches < 0), **_ABSENT[table])
        if gone := numbers_of(known, table, (matches < 0) & in_service(known, table)):
            notes.append(f"lacks {NOUNS[table]} {some_of(gone)}")
        moved = np.flatnonzero((rows >= len(matches)) & (rows - len(matches) != np.arange(len(rows))))
        if len(moved) and table != "buses":
            first = f"its row {rows[moved[0]] - len(matches) + 1} is {NOUNS[table]} {moved[0] + 1}"
            notes.append(first + f", and {len(moved) - 1:,} more move" * (len(moved) > 1))
    if own.flow_limit != known.flow_limit:
        warn(f"{where}: its ratings limit {own.flow_limit}, but all variants follow one [opf] flow_limit")
    if notes:
        warn(f"{where}: {own.name} is numbered as the study's case is: {'; '.join(notes)}")
    return case


def with_costs_of(case: Case, base: Case, where: str) -> Case:
    """A renumbered network with the study's costs on the units that both have."""
    if base.generators.p_cost is None:
        return case
    shared, units = len(base.generators.bus), case.generators
    if units.p_cost is None and units.in_service[shared:].any():
        unit = generator_label(case, shared + int(np.argmax(units.in_service[shared:])))
        raise InputError(f"{where}: {unit} is new and has no cost; give the variant a table with costs = ")
    columns = {}
    for name in ("p_cost", "q_cost"):
        if (curves := getattr(base.generators, name)) is not None:
            columns[name] = curves + (getattr(units, name) or (NO_COST,) * len(units.bus))[shared:]
    return with_columns(case, "generators", **columns)


def _places(case: Case, table: TableName) -> dict[Hashable, dict[int, str]]:
    """The 0-based rows, with their ids, of the elements at each bus or between each pair of buses."""
    places: list[Hashable] = list(zip(*(end.tolist() for end in bus_ends(case, table)), strict=True))
    if table == "branches":  # star buses are numbered by the reader, and may differ between files
        for transformer in three_winding_transformers(case):
            for bus, leg in zip(transformer.buses, transformer.legs, strict=True):
                places[leg] = bus, frozenset(transformer.buses)
    names = getattr(case, table).name.tolist() if table in ("generators", "branches") else [""] * len(places)
    found: dict[Hashable, dict[int, str]] = defaultdict(dict)
    for row, (place, name) in enumerate(zip(places, names, strict=True)):
        found[place][row] = name.strip().casefold()
    return found


def _matches(known: Case, own: Case, table: TableName) -> Ints:
    """For each row of `known`, the row of `own` with the same element, or -1."""
    matches, own_places = np.full(len(bus_ends(known, table)[0]), -1), _places(own, table)
    for place, wanted in _places(known, table).items():
        free = own_places[place]
        # Equal ids pair up first. What is left goes by order, where one of the two has no id.
        for by_id in (True, False):
            for row, name in wanted.items():
                fits = [r for r, other in free.items() if (other == name if by_id else not (other and name))]
                if fits and matches[row] < 0:
                    matches[row] = fits[0]
                    del free[fits[0]]
    return matches


def _facing(own: Case, known: Case) -> Case:
    """Lines that the two files write in opposite directions are turned, so that flows keep their sign."""
    lines, places = own.branches, _places(known, "branches")
    unmatched = ~np.isin(np.arange(len(lines.x)), _matches(known, own, "branches"))
    ends = zip(lines.to_bus.tolist(), lines.from_bus.tolist(), strict=True)
    turned = (
        unmatched & np.array([end in places for end in ends], bool) & (lines.tap == 1) & (lines.shift == 0)
    )
    values = {"angle_min": -lines.angle_max[turned], "angle_max": -lines.angle_min[turned]}
    for one, other in (("from_bus", "to_bus"), ("g_from", "g_to"), ("b_from", "b_to")):
        values |= {one: getattr(lines, other)[turned], other: getattr(lines, one)[turned]}
    return with_values(own, "branches", turned, **values)


def _on_base(case: Case, base_mva: float) -> Case:
    """A branch that the file lacks may still be switched in, so its impedance must be on the file's base."""
    ratio, lines = base_mva / case.base_mva, case.branches
    columns = {name: getattr(lines, name) / ratio for name in ("b", "g_from", "b_from", "g_to", "b_to")}
    return with_columns(
        replace(case, base_mva=base_mva), "branches", r=lines.r * ratio, x=lines.x * ratio, **columns
    )


def _taken(known: Case, own: Case, table: TableName, rows: Ints) -> dict[str, Any]:
    """Each column, at these rows of the two tables set end to end."""
    columns: dict[str, Any] = {}
    for field in fields(getattr(own, table)):
        before, after = (getattr(getattr(case, table), field.name) for case in (known, own))
        if isinstance(after, tuple):
            curves = (NO_COST,) * len(bus_ends(known, table)[0]) + after
            columns[field.name] = tuple(curves[row] for row in rows)
        elif after is not None:
            columns[field.name] = np.concatenate((before, after))[rows]
    return columns
