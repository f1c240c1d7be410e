"""The elements that a study's "all", list or filter picks."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case
from batchopf.errors import InputError
from batchopf.study.definition.sections import Study, place
from batchopf.study.definition.selections import Filter, Selection
from batchopf.study.edits.edit import TableName, bus_ends, touching
from batchopf.study.edits.elements import NOUNS, Elements, in_service, numbers_of
from batchopf.wording import some_of


def selected(study: Study, key: tuple[str, str], table: TableName, elements: Elements) -> list[int]:
    """The rows or bus numbers that a key picks in any variant."""
    selection = getattr(getattr(study, key[0]), "source" if key[1] == "from" else key[1])
    if isinstance(selection, tuple):
        for position, number in enumerate(selection):
            elements.check(table, "one", number, place(study, *key, position))
        return list(dict.fromkeys(selection))
    chosen, where = Filter() if selection == "all" else selection, place(study, *key)
    for area in chosen.areas or ():
        elements.check("buses", "area", area, where)
    for zone in chosen.zones or ():
        elements.check("buses", "zone", zone, where)
    found = {
        number
        for case in elements.cases
        for number in numbers_of(case, table, in_service(case, table) & picked(case, table, chosen))
    }
    if not found:
        levels = some_of([f"{kv:g}" for kv in np.unique(elements.base.buses.base_kv)[::-1]])
        raise InputError(f"{where}: no {NOUNS[table]} in service matches; the case's kV levels are {levels}")
    return sorted(found)


def picked(case: Case, table: TableName, selection: Selection) -> Bools:
    """Which rows of one network are meant, in service or not."""
    passes = np.ones(len(bus_ends(case, table)[0]), bool)
    if isinstance(selection, tuple):
        return np.isin(numbers_of(case, table, passes), selection)
    if not isinstance(selection, Filter):
        return passes
    kv = np.max([case.buses.base_kv[case.bus_rows(end)] for end in bus_ends(case, table)], axis=0)
    if selection.min_kv is not None:
        passes &= kv >= selection.min_kv
    if selection.max_kv is not None:
        passes &= kv <= selection.max_kv
    for regions, column in ((selection.areas, case.buses.area), (selection.zones, case.buses.zone)):
        if regions is not None:
            passes &= touching(case, table, np.isin(column, regions))
    return passes
