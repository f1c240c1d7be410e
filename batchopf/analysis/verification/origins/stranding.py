"""Units that must trip, because a contingency leaves them with less load than their least output."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.networks import Networks
from batchopf.cases.model import Bools, Floats


def split_off(now: Networks, before: Networks) -> Bools:
    """Units outside the main part of their earlier island: most load, most buses, then the first to end."""
    labels = now.island.ravel()
    sizes = np.bincount(labels)
    if len(sizes) == now.shape[0]:
        return np.zeros((now.shape[0], now.unit_bus.shape[1]), bool)
    loads = np.bincount(labels, (np.maximum(now.buses.pd, 0) * now.exists).ravel())
    last_bus = np.zeros(len(sizes), int)
    np.maximum.at(last_bus, labels, np.arange(len(labels)))
    origin = before.island.ravel()[last_bus]
    best_first = np.lexsort((last_bus, -sizes, -loads))
    is_minor = np.ones(len(sizes), bool)
    is_minor[best_first[np.unique(origin[best_first], return_index=True)[1]]] = False
    return is_minor[now.at_units(now.island)]


def stranded_units(
    now: Networks, before: Networks, is_on: Bools, in_doubt: Bools, floor: Floats, is_free: bool
) -> tuple[Bools, Bools]:
    """Those that trip, and those for which the rule needs what is not stored.

    `floor` is the redispatch band's. Unless units are free to move, all but one must keep their Pg.
    """
    given, shape = now.generators, is_on.shape
    exposed = is_on & (given.p_max > 0) & split_off(now, before)
    if not exposed.any():
        return exposed, exposed
    island, load = now.at_units(now.island), now.at_units(_island_load(now, is_on))
    lowest = np.broadcast_to(np.clip(floor, given.p_min, given.p_max), shape)
    least = lowest if is_free else np.broadcast_to(given.pg, shape)
    unknown = in_doubt | (exposed & np.isnan(lowest + least))
    doubtful = exposed & (load > 0) & np.isin(island, island[unknown])

    stays, room = doubtful.copy(), dict[int, float]()
    rows, units = np.nonzero(exposed & (load > 0) & ~doubtful)
    largest_first = np.argsort(-np.broadcast_to(given.p_max, shape)[rows, units], kind="stable")
    for unit in zip(rows[largest_first], units[largest_first], strict=True):
        balances = island[unit] not in room  # as the first to stay, it follows the load in any case
        left = room.get(island[unit], load[unit]) - max((lowest if balances else least)[unit], 0.0)
        if left >= 0:
            stays[unit], room[island[unit]] = True, left
    return exposed & ~stays, doubtful


def _island_load(now: Networks, is_on: Bools) -> Floats:
    """At each bus, the most MW that its island can take."""
    units, links = now.generators, now.dc_lines
    takers = (
        now.buses.pd * now.exists,
        now.bus_sum(np.where(is_on & (units.p_max <= 0), -units.p_min, 0.0), now.unit_bus),
        now.bus_sum(np.where(now.dc_closed, np.maximum(links.p_max, 0), 0.0), now.dc_from),
        now.bus_sum(np.where(now.dc_closed, np.maximum(-links.p_min, 0), 0.0), now.dc_to),
    )
    return np.sum([now.island_sum(mw) for mw in takers], axis=0)
