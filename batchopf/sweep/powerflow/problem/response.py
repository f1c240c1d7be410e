"""Which units answer an imbalance, and with what share."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.problem.topology import Topology, Wiring

_LARGEST_SHARE = 1e9  # of a unit with no Pmax


def shares_by_size(case: Case) -> Floats:
    return np.clip(case.generators.p_max, 0.0, _LARGEST_SHARE)


def responding_shares(case: Case, topology: Topology, wiring: Wiring, given: Floats) -> Floats:
    """A row for each scenario, or one for all. An island with no responder falls back on all its units."""
    units, given = case.generators, np.atleast_2d(given)
    can_move = (units.p_max > units.p_min) & (shares_by_size(case) > 0)
    if (given[:, can_move] > 0).all():
        return given
    island, has_responder = topology.island[:, wiring.unit_bus], np.zeros(topology.island.size, bool)
    has_responder[island[topology.unit_live & can_move & (given > 0)]] = True
    return np.where(has_responder[island], given, shares_by_size(case))


def in_touched_areas(before: Case, after: Case, output: Floats, wiring: Wiring, count: int) -> Bools:
    """For each scenario, the units in the areas of whatever the contingency switches or changes."""
    areas, area_of = np.unique(before.buses.area, return_inverse=True)

    def differs(table: str, names: str) -> Bools:
        old, new = getattr(before, table), getattr(after, table)
        changes = [getattr(new, name) != getattr(old, name) for name in names.split()]
        return np.logical_or.reduce(np.broadcast_arrays(*changes))

    units = differs("generators", "in_service p_min p_max") | (after.generators.pg != output)
    lines, links = differs("branches", "in_service r x b tap shift"), differs("dc_lines", "in_service")
    is_touched = np.zeros((count, len(areas)), bool)
    for buses, is_changed in (
        (np.arange(len(area_of)), differs("buses", "pd qd gs bs kind")),
        (wiring.unit_bus, units),
        (wiring.from_bus, lines),
        (wiring.to_bus, lines),
        (wiring.dc_from, links),
        (wiring.dc_to, links),
    ):
        if is_changed.any():
            rows, members = np.nonzero(np.broadcast_to(is_changed, (count, len(buses))))
            is_touched[rows, area_of[buses[members]]] = True
    return is_touched[:, area_of[wiring.unit_bus]]
