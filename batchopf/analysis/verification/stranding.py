"""Units that must trip, because a contingency leaves them with less load than their least output."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.cases.model import Bools, Floats


def split_off(block: Block) -> Bools:
    """Buses outside the main part of their intact island: most load, most buses, then the first to end."""
    labels = block.island.ravel()
    sizes = np.bincount(labels)
    if len(sizes) == len(block.ids):
        return np.zeros(block.shape, bool)
    loads = np.bincount(labels, (np.maximum(block.buses.pd, 0) * block.exists).ravel())
    last_bus = np.zeros(len(sizes), int)
    np.maximum.at(last_bus, labels, np.arange(len(labels)))
    origin = block.before.island.ravel()[last_bus]
    best_first = np.lexsort((last_bus, -sizes, -loads))
    is_minor = np.ones(len(sizes), bool)
    is_minor[best_first[np.unique(origin[best_first], return_index=True)[1]]] = False
    return is_minor[block.island]


def trip_stranded_units(block: Block) -> None:
    """Take them out of `units_on`. Where the rule needs what is not stored, they are left `in_doubt`."""
    given, shape = block.generators, block.units_on.shape
    exposed = block.units_on & (given.p_max > 0) & block.at_units(split_off(block))
    if not exposed.any():
        return
    island, load = block.at_units(block.island), block.at_units(_island_load(block))
    lowest = np.clip(block.band[0], given.p_min, given.p_max)
    least = lowest if "active" in block.options.controls else np.broadcast_to(given.pg, shape)
    unknown = block.in_doubt | (exposed & np.isnan(lowest))
    doubtful = exposed & (load > 0) & np.isin(island, island[unknown])

    stays, room = doubtful.copy(), dict[int, float]()
    rows, units = np.nonzero(exposed & (load > 0) & ~doubtful)
    largest_first = np.argsort(-np.broadcast_to(given.p_max, shape)[rows, units], kind="stable")
    for unit in zip(rows[largest_first], units[largest_first], strict=True):
        balances = island[unit] not in room  # as the first to stay, it follows the load in any case
        left = room.get(island[unit], load[unit]) - max((lowest if balances else least)[unit], 0.0)
        if left >= 0:
            stays[unit], room[island[unit]] = True, left
    block.units_on = block.units_on & (stays | ~exposed)
    block.in_doubt = (block.in_doubt | doubtful) & block.units_on


def _island_load(block: Block) -> Floats:
    """At each bus, the most MW that its island can take."""
    units, links = block.generators, block.dc_lines
    takers = (
        block.buses.pd * block.exists,
        block.bus_sum(np.where(block.units_on & (units.p_max <= 0), -units.p_min, 0.0), block.unit_bus),
        block.bus_sum(np.where(block.dc_closed, np.maximum(links.p_max, 0), 0.0), block.dc_from),
        block.bus_sum(np.where(block.dc_closed, np.maximum(-links.p_min, 0), 0.0), block.dc_to),
    )
    return np.sum([block.island_sum(mw) for mw in takers], axis=0)
