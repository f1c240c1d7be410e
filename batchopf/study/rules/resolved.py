"""Monitoring, participation and capacity as named arrays, which are stored with the results."""

from __future__ import annotations

import numpy as np

from batchopf.errors import InputError
from batchopf.opf.options import Interface
from batchopf.study.definition.analyses import Monitor
from batchopf.study.definition.sections import Study
from batchopf.study.edits.elements import Elements
from batchopf.study.edits.filters import picked, selected
from batchopf.study.rules.capacity import resolve_capacity
from batchopf.study.rules.monitoring import everything, to_arrays
from batchopf.study.rules.participation import read_participation

Rules = dict[str, np.ndarray]


def resolve_rules(study: Study, elements: Elements) -> tuple[Rules, list[Interface]]:
    """With the interfaces that a .mon file adds to those of the options."""
    rules = resolve_capacity(study, elements)
    if study.generation.participation != "pmax":
        for variant, shares in enumerate(read_participation(study.generation.participation, elements)):
            rules[f"participation-{variant}"] = shares
    section = study.monitor
    if section.file:
        raise InputError(f"{section.file}: .mon files are not read yet")
    for variant, case in enumerate(elements.cases if section != Monitor() else ()):
        monitored = everything(case, study.opf)
        for table in ("branches", "buses"):
            if getattr(section, table) is not None:
                selected(study, ("monitor", table), table, elements)
                getattr(monitored, table)[:] = picked(case, table, getattr(section, table))
        monitored.v_drop[monitored.buses] = monitored.v_rise[monitored.buses] = (
            section.voltage_deviation or np.inf
        )
        rules |= to_arrays(monitored, variant)
    return rules, []
