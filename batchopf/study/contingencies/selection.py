"""A study's `[contingencies]` resolved against the network."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from batchopf.cases.model import Bools, Case
from batchopf.errors import InputError, warn
from batchopf.study.contingencies.con_file import read_con_file
from batchopf.study.contingencies.contingency_list import INTACT, Contingency, ContingencyList
from batchopf.study.contingencies.outage_table import read_outage_table
from batchopf.study.definition.sections import Filter, Study, place
from batchopf.study.edits.edit import Edit, TableName, bus_ends, outage, outage_label, touching
from batchopf.study.edits.elements import NOUNS, Elements, in_service, numbers_of
from batchopf.study.edits.matpower_table import read_change_table
from batchopf.wording import some_of

_SINGLE_TABLES: tuple[TableName, ...] = ("branches", "generators", "buses")


def build_contingencies(study: Study, elements: Elements) -> ContingencyList:
    section = study.contingencies
    singles = tuple(
        outage(table, number) for table in _SINGLE_TABLES for number in _selected(study, table, elements)
    )
    listed = _named(study, elements) + (_from_file(section.file, elements) if section.file else [])
    _check_names(listed, singles, section.depth)
    contingencies = ContingencyList(
        intact=section.intact,
        singles=singles,
        listed=tuple(contingency for contingency, _ in listed),
        n_pairs=_count_pairs(study, len(singles)),
        single_probability=section.probability,
        intact_probability=None,
        seed=study.seed,
    )
    where = place(study, "contingencies")
    if not len(contingencies):
        raise InputError(f"{where}: with intact = false and no outages, the study has no scenarios")
    _warn_of_idle_outages(contingencies, elements, where)
    return _with_probabilities(contingencies, where)


def _selected(study: Study, table: TableName, elements: Elements) -> list[int]:
    selection = getattr(study.contingencies, table)
    if isinstance(selection, tuple):
        for position, number in enumerate(selection):
            elements.check(table, "one", number, place(study, "contingencies", table, position))
        return list(dict.fromkeys(selection))
    chosen = Filter() if selection == "all" else selection
    where = place(study, "contingencies", table)
    for area in chosen.areas or ():
        elements.check("buses", "area", area, where)
    for zone in chosen.zones or ():
        elements.check("buses", "zone", zone, where)
    found = {n for case in elements.cases for n in numbers_of(case, table, _passes(case, table, chosen))}
    if not found:
        levels = some_of([f"{kv:g}" for kv in np.unique(elements.base.buses.base_kv)[::-1]])
        raise InputError(f"{where}: no {NOUNS[table]} in service matches; the case's kV levels are {levels}")
    return sorted(found)


def _passes(case: Case, table: TableName, chosen: Filter) -> Bools:
    passes = in_service(case, table)
    kv = np.max([case.buses.base_kv[case.bus_rows(end)] for end in bus_ends(case, table)], axis=0)
    if chosen.min_kv is not None:
        passes = passes & (kv >= chosen.min_kv)
    if chosen.max_kv is not None:
        passes = passes & (kv <= chosen.max_kv)
    for regions, column in ((chosen.areas, case.buses.area), (chosen.zones, case.buses.zone)):
        if regions is not None:
            passes = passes & touching(case, table, np.isin(column, regions))
    return passes


def _named(study: Study, elements: Elements) -> list[tuple[Contingency, str]]:
    found = []
    for position, named in enumerate(study.contingencies.named):
        edits = []
        for table in NOUNS:
            for number in dict.fromkeys(getattr(named, table)):
                elements.check(table, "one", number, place(study, "contingencies", "named", position, table))
                edits.append(outage(table, number))
        where = place(study, "contingencies", "named", position)
        found.append((Contingency(named.name, tuple(edits), named.probability), where))
    return found


def _from_file(path: Path, elements: Elements) -> list[tuple[Contingency, str]]:
    readers = {".con": read_con_file, ".m": read_change_table}
    found = readers.get(path.suffix.lower(), read_outage_table)(path, elements)
    if not found:
        raise InputError(f"{path}: holds no contingencies")
    return found


def _check_names(listed: list[tuple[Contingency, str]], singles: tuple[Edit, ...], depth: int) -> None:
    """Results are matched by name, so no two contingencies may share one."""
    labels = {outage_label([edit]) for edit in singles}
    seen: dict[str, str] = {}
    for contingency, where in listed:
        name, parts = contingency.name, contingency.name.split("+")
        if name == INTACT:
            raise InputError(f'{where}: "{INTACT}" names the case with no outage; choose another name')
        if len(parts) <= depth and labels.issuperset(parts):
            raise InputError(f'{where}: "{name}" is also among the outages that the study file selects')
        if name in seen:
            raise InputError(f'{where}: the name "{name}" is already used ({seen[name]})')
        seen[name] = where


def _count_pairs(study: Study, n_singles: int) -> int:
    section = study.contingencies
    if section.depth == 1:
        if section.sample is not None:
            raise InputError(
                f"{place(study, 'contingencies', 'sample')}: samples pairs, so it needs depth = 2"
            )
        return 0
    if n_singles < 2:
        raise InputError(
            f"{place(study, 'contingencies', 'depth')}: pairs are made from the outages that branches, "
            f"generators and buses select, and these select {n_singles}"
        )
    return min(math.comb(n_singles, 2), section.sample or n_singles**2)


def _warn_of_idle_outages(contingencies: ContingencyList, elements: Elements, where: str) -> None:
    edits = [*contingencies.singles, *(edit for listed in contingencies.listed for edit in listed.edits)]
    idle = {
        f"{NOUNS[edit.table]} {edit.number}": None
        for edit in edits
        if edit.scope == "one" and edit.is_outage and edit.number not in elements.live[edit.table]
    }
    if idle:
        warn(f"{where}: already out of service, so that the outage changes nothing: {some_of(list(idle))}")


def _with_probabilities(contingencies: ContingencyList, where: str) -> ContingencyList:
    """Once every contingency has a probability, the intact case has what is left."""
    default = contingencies.single_probability
    if default is not None:
        listed = [
            c._replace(probability=default) if c.probability is None else c for c in contingencies.listed
        ]
        contingencies = replace(contingencies, listed=tuple(listed))
    stated = [c.probability for c in contingencies.listed if c.probability is not None]
    if default is None and not stated:
        return contingencies
    unstated = len(contingencies) - contingencies.intact - len(stated)
    if default is None and unstated:
        warn(
            f"{where}: {unstated:,} contingencies have no probability and so weigh 1, while others have one; "
            "for expected values that mean something, give the rest one with [contingencies] probability"
        )
        return contingencies
    total = math.fsum(stated) + len(contingencies.singles) * contingencies.probability_of(1)
    total += contingencies.n_pairs * contingencies.probability_of(2)
    if total > 1 + 1e-9 and contingencies.intact:
        warn(f"{where}: the probabilities add up to {total:.4g}, which leaves the intact case a weight of 0")
    return replace(contingencies, intact_probability=max(1 - total, 0.0))
