"""Units that trip because an outage leaves them in an island whose load cannot carry them."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.problem.topology import Topology, Wiring


def stranded_units(
    case: Case, wiring: Wiring, before: Topology, after: Topology, least_mw: Floats, largest_mw: Floats
) -> Bools:
    """In each island that split off, units are taken from the largest down, and stay if they fit.

    A unit fits if its `least_mw` is no more than the load that those before it have left. The first to
    stay balances the island, and so may go down to `largest_mw`. In an island without load, none stays.
    """
    units, stranded = case.generators, np.zeros(after.unit_live.shape, bool)
    is_split_off = _split_off(case, before, after)
    island = after.island[:, wiring.unit_bus]
    rows, members = np.nonzero(after.unit_live & (units.p_max > 0) & is_split_off[island])
    order = np.lexsort((-units.p_max[members], island[rows, members]))
    rows, members = rows[order], members[order]
    islands = island[rows, members]
    rank = np.arange(len(islands)) - np.searchsorted(islands, islands)
    load = _load_by_island(case, wiring, after)
    room, is_balanced = load.copy(), np.zeros(len(load), bool)
    for turn in range(rank.max(initial=-1) + 1):
        row, unit, home = rows[rank == turn], members[rank == turn], islands[rank == turn]
        need = np.maximum(np.where(is_balanced[home], least_mw[unit], largest_mw[unit]), 0.0)
        fits = (load[home] > 0) & (need <= room[home])
        room[home] -= np.where(fits, need, 0.0)
        is_balanced[home] |= fits
        stranded[row, unit] = ~fits
    return stranded


def _split_off(case: Case, before: Topology, after: Topology) -> Bools:
    """By island label. Of the parts of an intact island, the main one has the most load, then most buses."""
    labels, size = after.island.ravel(), after.island.size
    load = np.bincount(labels, (np.maximum(case.buses.pd, 0.0) * after.bus_on).ravel(), size)
    buses = np.bincount(labels, minlength=size)
    parts = np.flatnonzero(buses)
    row, bus = np.divmod(parts, after.island.shape[1])
    origin: Ints = row * after.island.shape[1] + before.island[bus]
    order = np.lexsort((-buses[parts], -load[parts], origin))
    is_split_off = np.zeros(size, bool)
    is_split_off[parts[order][1:]] = np.diff(origin[order]) == 0
    return is_split_off


def _load_by_island(case: Case, wiring: Wiring, topology: Topology) -> Floats:
    """The most MW that each can take: its loads, dispatchable ones too, and its DC exports."""
    units, lines = case.generators, case.dc_lines
    dispatchable = np.where(units.p_max <= 0, -units.p_min, 0.0)
    takers = (
        (slice(None), topology.bus_on, case.buses.pd),
        (wiring.unit_bus, topology.unit_on, dispatchable),
        (wiring.dc_from, topology.dc_on, np.maximum(lines.p_max, 0.0)),
        (wiring.dc_to, topology.dc_on, np.maximum(-lines.p_min, 0.0)),
    )
    total = np.zeros(topology.island.size)
    for buses, is_on, mw in takers:
        total += np.bincount(topology.island[:, buses].ravel(), np.where(is_on, mw, 0.0).ravel(), len(total))
    return total
