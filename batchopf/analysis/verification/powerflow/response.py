"""Active power: each responding unit moves to clip(MW before + share x Δ), with one Δ for each island."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.kept_rows import OUTPUT_MARGIN
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.cases.model import Bools, Floats

_LARGEST_SHARE = 1e9  # of a unit with no Pmax


class Shares(NamedTuple):
    value: Floats  # zero for a unit that does not respond
    is_usual: Bools  # the study's own, and not those of an island that had no responder


class Response(NamedTuple):
    """At each unit, of its island."""

    delta: Floats
    is_exact: Bools  # or else all that respond are at a limit, and a larger step would do as well


def check_response(block: Block) -> None:
    pg, given = block.stored["generators"]["pg"], block.generators
    before = np.where(block.has_moves, given.pg, block.basis.pg)
    is_settled = block.is_settled
    if block.space.responders == "area":  # which depend on what the contingency changed
        is_settled = is_settled & ~(np.isnan(before) | block.doubt_before).any(axis=1, keepdims=True)
    is_known = block.running & ~np.isnan(before) & is_settled
    share = shares(block).value
    response = island_response(block, before, share, is_known & block.is_kept("generator"))
    expected = responded(block, before, share, response.delta)
    block.agree(
        "response", "generator", "pg", pg, expected, block.base, is_known & block.is_kept("generator")
    )
    if block.kept:
        room = np.minimum(expected - given.p_min, given.p_max - expected)
        span = np.where(np.isfinite(given.p_max - given.p_min), given.p_max - given.p_min, 0)
        is_near = is_known & response.is_exact & (room < OUTPUT_MARGIN * span - TOLERANCE * block.base)
        problem = "it has no row in generators, though its response takes it near a limit"
        block.require("rows", "generator", block.kept["generator"], problem, where=is_near)


def responded(block: Block, before: Floats, share: Floats, delta: Floats) -> Floats:
    given = block.generators
    return np.where(share > 0, np.clip(before + share * delta, given.p_min, given.p_max), before)


def island_response(block: Block, before: Floats, share: Floats, tells: Bools) -> Response:
    """Δ as the units that `tell` show it: those between their limits, or else the last to reach one."""
    given, pg = block.generators, block.stored["generators"]["pg"]
    tells = tells & (share > 0) & (given.p_max > given.p_min)
    at_max, at_min = (room <= TOLERANCE * block.base for room in (given.p_max - pg, pg - given.p_min))
    is_free, steps = tells & ~at_max & ~at_min, (pg - before) / share
    island = block.at_units(block.island)
    highest, lowest = np.full(block.exists.size, -np.inf), np.full(block.exists.size, np.inf)
    np.maximum.at(highest, island[tells & at_max], steps[tells & at_max])
    np.minimum.at(lowest, island[tells & at_min], steps[tells & at_min])
    moved, weight = (over_island(block, np.where(is_free, each, 0.0)) for each in (pg - before, share))
    last = np.where(np.isfinite(highest[island]), highest[island], np.nan_to_num(lowest[island], posinf=0.0))
    return Response(np.where(weight > 0, moved / weight, last), weight > 0)


def over_island(block: Block, by_unit: np.ndarray) -> Floats:
    """At each unit, the total over its island."""
    island = block.at_units(block.island)
    return np.bincount(island.ravel(), np.broadcast_to(by_unit, island.shape).ravel())[island]


def shares(block: Block) -> Shares:
    given, share = block.generators, block.space.participation(block.variant)
    by_size = np.clip(given.p_max, 0, _LARGEST_SHARE)
    if share is None:
        share = np.clip(block.before.generators.p_max, 0, _LARGEST_SHARE)
    if block.space.responders == "area" and not block.is_intact:
        share = share * _in_touched_areas(block)
    can_move = block.running & (by_size > 0) & (given.p_max > given.p_min)
    is_usual = over_island(block, can_move & (share > 0)) > 0
    return Shares(np.where(is_usual, share, by_size) * (block.running & ~is_flexible_load(block)), is_usual)


def is_flexible_load(block: Block) -> Bools:
    """Dispatchable loads, which keep their MW and MVAr until an operator acts."""
    given = block.generators
    return (given.p_min < 0) & (given.p_max == 0) & ((given.q_min == 0) | (given.q_max == 0))


def _in_touched_areas(block: Block) -> Bools:
    """The units in the areas of whatever the contingency switches or changes."""
    before = block.before

    def changed(table: str, *columns: str) -> Bools:
        old, new = getattr(before, table), getattr(block, table)
        differences = (~np.isclose(getattr(new, name), getattr(old, name), 0, 1e-7) for name in columns)
        return np.any(np.broadcast_arrays(*differences), axis=0)

    units = (block.available != before.available) & (block.on_before | block.available)
    units = units | changed("generators", "p_min", "p_max")
    units = units | (block.has_moves & (block.generators.pg != block.start.pg))
    branches = (block.closed != before.closed) | changed("branches", "r", "x", "b", "tap", "shift")
    links = block.dc_closed != before.dc_closed
    touches = np.zeros(block.shape) + changed("buses", "pd", "qd", "gs", "bs", "kind")
    for is_changed, *ends in (
        (units, block.unit_bus),
        (branches, block.from_bus, block.to_bus),
        (links, block.dc_from, block.dc_to),
    ):
        touches += sum(block.bus_sum(1.0 * is_changed, end) for end in ends)
    areas = np.unique(before.buses.area[0], return_inverse=True)[1]
    places = block.flat(areas[np.newaxis])
    return block.at_units(np.bincount(places.ravel(), touches.ravel())[places] > 0)
