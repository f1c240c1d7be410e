"""Monitoring, participation and capacity as named arrays, which are stored with the results."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from batchopf.errors import InputError, warn
from batchopf.opf.options import Interface
from batchopf.study.definition.analyses import Monitor
from batchopf.study.definition.sections import Study, place
from batchopf.study.edits.filters import picked, selected
from batchopf.study.psse.mon_file import Variants, read_mon_file
from batchopf.study.psse.mon_interfaces import RatedInterface
from batchopf.study.psse.subsystems import Subsystems
from batchopf.study.rules.capacity import resolve_capacity
from batchopf.study.rules.monitoring import everything, to_arrays
from batchopf.study.rules.participation import read_participation

Rules = dict[str, np.ndarray]


def resolve_rules(study: Study, subsystems: Subsystems) -> tuple[Rules, list[Interface]]:
    """With the interfaces that a .mon file adds to those of the options."""
    elements = subsystems.elements
    rules = resolve_capacity(study, elements)
    if study.generation.participation != "pmax":
        for variant, shares in enumerate(read_participation(study.generation.participation, elements)):
            rules[f"participation-{variant}"] = shares
    if study.monitor == Monitor():
        return rules, []
    variants = [(case, everything(case, study.opf)) for case in elements.cases]
    interfaces = _monitor(study, variants, subsystems)
    ratings = np.array([each.mw for each in interfaces])
    for variant, (_, monitored) in enumerate(variants):
        low, high = np.r_[monitored.interface_min, -ratings], np.r_[monitored.interface_max, ratings]
        rules |= to_arrays(replace(monitored, interface_min=low, interface_max=high), variant)
    return rules, [each.interface for each in interfaces]


def _monitor(study: Study, variants: Variants, subsystems: Subsystems) -> list[RatedInterface]:
    """What the keys select is monitored, and so is what the file does."""
    section, interfaces = study.monitor, []
    for table in ("branches", "buses"):
        if (selection := getattr(section, table)) is not None:
            selected(study, ("monitor", table), table, subsystems.elements)
        for case, monitored in variants:
            getattr(monitored, table)[:] = (
                not section.file if selection is None else picked(case, table, selection)
            )
    if section.file:
        interfaces = read_mon_file(section.file, variants, study.contingencies.rating, subsystems)
        _check_file(study, variants, interfaces)
    for _, monitored in variants if section.voltage_deviation else ():
        has_none = np.isinf(monitored.v_drop) & np.isinf(monitored.v_rise)
        at = has_none & (monitored.buses | (section.buses is None and not monitored.buses.any()))
        monitored.v_drop[at] = monitored.v_rise[at] = section.voltage_deviation
    return interfaces


def _check_file(study: Study, variants: Variants, interfaces: list[RatedInterface]) -> None:
    names = {interface.name for interface in study.opf.interfaces}
    for interface, _, where in interfaces:
        if interface.name in names:
            raise InputError(f"{where}: there is already an interface '{interface.name}'")
        names.add(interface.name)
    for table, limits in (("branches", "branch ratings"), ("buses", "voltage ranges")):
        if getattr(study.monitor, table) is None and not any(getattr(m, table).any() for _, m in variants):
            warn(
                f"{place(study, 'monitor', 'file')}: monitors no {limits}, so none is reported or kept; "
                f'add {table} = "all", or {table} = [] if that is meant'
            )
