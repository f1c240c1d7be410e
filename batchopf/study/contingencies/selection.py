"""A study's `[contingencies]` resolved against the network."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from batchopf.errors import InputError, warn
from batchopf.inputs.tables import TableSource
from batchopf.study.contingencies.contingency_list import INTACT, Contingency, ContingencyList, splits
from batchopf.study.contingencies.outage_table import read_outage_table
from batchopf.study.definition.sections import Study, place
from batchopf.study.edits.edit import Edit, TableName, outage, outage_label
from batchopf.study.edits.elements import NOUNS, Elements
from batchopf.study.edits.filters import selected
from batchopf.study.edits.matpower_table import read_change_table
from batchopf.study.psse.con_file import read_con_file
from batchopf.study.psse.subsystems import Subsystems
from batchopf.wording import some_of

_SINGLE_TABLES: tuple[TableName, ...] = ("branches", "generators", "buses")


def build_contingencies(study: Study, subsystems: Subsystems) -> ContingencyList:
    section, elements = study.contingencies, subsystems.elements
    singles = tuple(
        outage(table, number)
        for table in _SINGLE_TABLES
        for number in selected(study, ("contingencies", table), table, elements)
    )
    listed = _named(study, elements) + (
        _from_file(study, section.file, singles, subsystems) if section.file else []
    )
    _check_names(listed, singles, section.depth)
    contingencies = ContingencyList(
        intact=section.intact,
        singles=singles,
        listed=tuple(contingency for contingency, _ in listed),
        n_pairs=_count_pairs(study, len(singles) or len(listed)),
        single_probability=section.probability,
        intact_probability=None,
        seed=study.seed,
        sequential=section.sequential,
    )
    where = place(study, "contingencies")
    if not len(contingencies):
        raise InputError(f"{where}: with intact = false and no outages, the study has no scenarios")
    _warn_of_idle_outages(contingencies, elements, where)
    return _with_probabilities(contingencies, where)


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


def _from_file(
    study: Study, path: TableSource, singles: tuple[Edit, ...], subsystems: Subsystems
) -> list[tuple[Contingency, str]]:
    requested: dict[tuple[Edit, ...], str] = {}
    if isinstance(path, Path) and path.suffix.lower() == ".con":
        found, requested = read_con_file(path, subsystems)
    elif isinstance(path, Path) and path.suffix.lower() == ".m":
        found = read_change_table(path, subsystems.elements)
    else:
        found = read_outage_table(path, subsystems.elements)
    if not found and not requested:
        raise InputError(f"{path}: holds no contingencies")
    section = study.contingencies
    paired = set(singles) or {edits[0] for edits in requested if len(edits) == 1}
    for edits, where in requested.items():
        # What the study file selects or pairs anyway is not studied twice.
        if paired.issuperset(edits) and (len(edits) == section.depth == 2 or (len(edits) == 1 and singles)):
            continue
        chance = None if section.probability is None else section.probability ** len(edits)
        found.append((Contingency(outage_label(edits), edits, chance), where))
    return found


def _check_names(listed: list[tuple[Contingency, str]], singles: tuple[Edit, ...], depth: int) -> None:
    """Results are matched by name, so no two contingencies may share one."""
    labels = {outage_label([edit]) for edit in singles}
    paired = {contingency.name for contingency, _ in listed} if depth == 2 and not singles else set()
    seen: dict[str, str] = {}
    for contingency, where in listed:
        name, parts = contingency.name, contingency.name.split("+")
        if name == INTACT:
            raise InputError(f'{where}: "{INTACT}" names the case with no outage; choose another name')
        if len(parts) <= depth and labels.issuperset(parts):
            raise InputError(f'{where}: "{name}" is also among the outages that the study file selects')
        if any(first in paired and second in paired for first, second in splits(name)):
            raise InputError(f'{where}: "{name}" is also the name of a pair; choose another name')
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
            f"generators and buses select, or else from the listed ones, and these select {n_singles}"
        )
    return min(math.comb(n_singles, 2) * (1 + section.sequential), section.sample or n_singles**2)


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
    if not contingencies.singles and len(stated) == len(contingencies.listed):
        unstated = 0  # pairs have theirs from their members
    if default is None and unstated:
        warn(
            f"{where}: {unstated:,} contingencies have no probability and so weigh 1, while others have one; "
            "for expected values that mean something, give the rest one with [contingencies] probability"
        )
        return contingencies
    total = math.fsum(stated) + len(contingencies.singles) * (default or 0.0)
    total += contingencies.probability_of_pairs
    if total > 1 + 1e-9 and contingencies.intact:
        warn(f"{where}: the probabilities add up to {total:.4g}, which leaves the intact case a weight of 0")
    return replace(contingencies, intact_probability=max(1 - total, 0.0))
