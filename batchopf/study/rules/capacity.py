"""A study's `[capacity]` resolved against the network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from batchopf.cases.formats.three_winding import is_star_bus
from batchopf.cases.model import Ints
from batchopf.errors import InputError
from batchopf.study.definition.sections import Study, place
from batchopf.study.edits.elements import Elements
from batchopf.study.edits.filters import selected
from batchopf.wording import some_of


@dataclass(frozen=True, eq=False)
class CapacitySettings:
    """Sites and units are those of all variants together, so one variant may lack some."""

    kind: str
    power_factor: float
    max_mw: float
    sites: tuple[int, ...]  # bus numbers; none for a transfer
    from_units: Ints  # 0-based rows; none but for a transfer
    to_units: Ints


def stored_capacity(resolved: dict[str, Any], rules: dict[str, np.ndarray]) -> CapacitySettings | None:
    if (section := resolved.get("capacity")) is None:
        return None
    sites, senders, takers = (
        rules.get(n, np.empty(0, np.int64)) for n in ("sites", "from_units", "to_units")
    )
    settings = section["kind"], section["power_factor"], section["max_mw"]
    return CapacitySettings(*settings, tuple(sites.tolist()), senders, takers)


def resolve_capacity(study: Study, elements: Elements) -> dict[str, np.ndarray]:
    if study.capacity is None:
        return {}
    if study.capacity.kind != "transfer":
        return {"sites": np.array(_sites(study, elements), np.int64)}
    groups = {end: _units(study, end, elements) for end in ("from", "to")}
    if both := sorted(set(groups["from"]) & set(groups["to"])):
        raise InputError(f"{place(study, 'capacity', 'to')}: generators {some_of(both)} are also in from")
    return {f"{end}_units": np.array(rows, np.int64) - 1 for end, rows in groups.items()}


def _sites(study: Study, elements: Elements) -> list[int]:
    where = place(study, "capacity", "buses")
    sites = selected(study, ("capacity", "buses"), "buses", elements)
    if dead := [site for site in sites if site not in elements.live["buses"]]:
        raise InputError(f"{where}: nothing can connect at buses {some_of(dead)}, which are out of service")
    if study.capacity and not isinstance(study.capacity.buses, tuple):
        for buses in (case.buses for case in elements.cases):
            stars = set(buses.number[is_star_bus(buses)].tolist())
            sites = [site for site in sites if site not in stars]
    if not sites:
        raise InputError(f"{where}: names no bus")
    return sites


def _units(study: Study, end: str, elements: Elements) -> list[int]:
    rows = selected(study, ("capacity", end), "generators", elements)
    if not elements.live["generators"].intersection(rows):
        raise InputError(f"{place(study, 'capacity', end)}: names no generator that is in service")
    return rows
