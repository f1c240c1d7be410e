"""The members of interfaces and reserves."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.options import Interface, Reserve


def interface_ends(case: Case, interface: Interface) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The 0-based rows of the branches metered at their from end, and of those metered at their to end."""
    if interface.area is None:
        rows = interface.branches
        return tuple(row - 1 for row in rows if row > 0), tuple(-row - 1 for row in rows if row < 0)
    inside = case.buses.area == interface.area
    near, far = (inside[case.bus_rows(buses)] for buses in (case.branches.from_bus, case.branches.to_bus))
    return tuple(np.flatnonzero(near & ~far).tolist()), tuple(np.flatnonzero(far & ~near).tolist())


def reserve_units(case: Case, reserve: Reserve) -> Ints:
    """The 0-based rows of the units that may hold a reserve."""
    units = case.generators
    if not reserve.generators and not reserve.areas:
        return np.arange(len(units.bus))
    chosen = np.isin(case.buses.area[case.bus_rows(units.bus)], reserve.areas)
    chosen[[row - 1 for row in reserve.generators]] = True
    return np.flatnonzero(chosen)
