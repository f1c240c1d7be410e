"""The limits of generators, which depend on the study's controls and on redispatch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.limits import Limit, between
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.cases.model import LOAD_BUS, REFERENCE_BUS, Bools, Floats


def _bands(block: Block) -> Iterator[Floats]:
    for kind, side, ends in zip(("redispatch_min", "redispatch_max"), (-1, 1), block.band, strict=True):
        if np.isnan(ends).any():
            block.tally.skip("redispatch bands, at operating points whose intact dispatch is not stored")
            yield np.where(np.isnan(ends), _as_listed(block, kind, side), ends)
        else:
            yield ends


def _as_listed(block: Block, kind: str, side: int) -> Floats:
    """A band's end where the lists imply one."""
    excess = block.gave_way(kind)
    ends = np.where(excess > 0, block.stored["generators"]["pg"] - side * excess, side * np.inf)
    rows = block.listed("bindings", kind)
    ends[rows["row"], rows["column"]] = rows["limit"]
    return ends


def active_limits(block: Block) -> Iterator[Limit]:
    """Of a unit's own limit and its band, only the tighter counts."""
    given, pg = block.generators, block.stored["generators"]["pg"]
    free, bands = block.running, list(_bands(block))
    if "active" not in block.options.controls:
        free = balancing_units(block) | (block.running & ~block.is_settled)
        is_held = block.running & ~free & ~np.isnan(given.pg)  # which a move makes from an unstored dispatch
        block.agree("controls", "generator", "pg", pg, np.where(is_held, given.pg, pg), block.base)
    for end, side, own, band in (("min", -1, given.p_min, bands[0]), ("max", 1, given.p_max, bands[1])):
        band = np.clip(band, given.p_min, given.p_max)
        is_tighter = side * (own - band) > 1e-9 * block.base
        yield Limit(f"p_{end}", pg, np.where(free & ~is_tighter, own, side * np.inf), side, block.base)
        yield Limit(
            f"redispatch_{end}", pg, np.where(free & is_tighter, band, side * np.inf), side, block.base
        )


def balancing_units(block: Block) -> Bools:
    """The units at reference buses; in an island that has none, those at its largest unit's bus."""
    producing = block.running & (block.generators.p_max > 0)
    at_reference = producing & block.at_units(block.buses.kind == REFERENCE_BUS)
    island, bus = block.at_units(block.island), block.flat(block.unit_bus)
    by_size = np.argsort(-np.where(producing, block.generators.p_max, -np.inf), axis=None, kind="stable")
    largest = by_size[np.unique(island.ravel()[by_size], return_index=True)[1]]
    at_largest = np.isin(bus, bus.ravel()[largest]) & ~np.isin(island, island[at_reference])
    return at_reference | (producing & at_largest)


def reactive_limits(block: Block) -> Iterator[Limit]:
    given, running = block.generators, block.running
    pg, qg = block.stored["generators"]["pg"], block.stored["generators"]["qg"]
    tied = _is_tied_load(block)
    ratio = np.where(given.q_min == 0, given.q_max, given.q_min) / given.p_min
    block.agree("limits", "generator", "qg of this load", qg, np.where(tied, pg * ratio, qg), block.base)
    low, high = given.q_min, given.q_max
    if "reactive" not in block.options.controls:
        low, high = (np.where(_regulates(block), end, np.clip(given.qg, low, high)) for end in (low, high))
    yield from between("q", qg, low, high, running & ~tied, block.base)

    along = (pg - given.pc1) / (given.pc2 - given.pc1)
    low = given.qc1_min + along * (given.qc2_min - given.qc1_min)
    high = given.qc1_max + along * (given.qc2_max - given.qc1_max)
    yield from between("capability", qg, low, high, running & ~tied & (given.pc1 != given.pc2), block.base)


def _is_tied_load(block: Block) -> Bools:
    """Dispatchable loads, whose power factor is constant."""
    given = block.generators
    return (
        (given.p_min < 0)
        & (given.p_max == 0)
        & np.isfinite(np.where(given.q_min == 0, given.q_max, given.q_min))
    )


def _regulates(block: Block) -> Bools:
    has_range = (block.generators.q_max > block.generators.q_min) & ~_is_tied_load(block)
    return block.running & has_range & block.at_units(block.buses.kind != LOAD_BUS)


def voltage_set_points(block: Block) -> Floats:
    """By bus, the voltage that its first regulating unit must hold; NaN where none has Q to spare."""
    held = np.full(block.shape, np.nan)
    if "reactive" in block.options.controls or not block.has("generators"):
        return held
    given, qg, regulates = block.generators, block.stored["generators"]["qg"], _regulates(block)
    buses, firsts = np.unique(block.flat(block.unit_bus)[regulates], return_index=True)
    held.flat[buses] = np.broadcast_to(given.vg, qg.shape)[regulates][firsts]
    for room in (given.q_max - qg, qg - given.q_min):
        has_room = regulates & ~(room <= TOLERANCE * block.base)  # as has every unit without a row
        held[block.bus_sum(1.0 * has_room, block.unit_bus) == 0] = np.nan
    held[block.bus_sum(1.0 * block.in_doubt, block.unit_bus) > 0] = np.nan
    return np.clip(held, block.buses.v_min, block.buses.v_max)


def reserve_limits(block: Block) -> Iterator[Limit]:
    reserves, p_max = block.options.reserves, block.generators.p_max
    totals = np.zeros((len(block.ids), len(reserves)))
    for total, reserve in zip(totals.T, reserves, strict=True):
        is_named = np.isin(block.numbers("generator"), reserve.generators)
        member = is_named | block.at_units(np.isin(block.buses.area, reserve.areas))
        counted = block.running & (p_max > 0) & (member | (not reserve.generators and not reserve.areas))
        headroom = np.clip(
            p_max - block.stored["generators"]["pg"], 0, (reserve.unit_share or np.inf) * p_max
        )
        total += np.where(counted, headroom, 0).sum(axis=1)
    required = np.broadcast_to([reserve.mw for reserve in reserves], totals.shape)
    yield Limit("reserve", totals, required, -1, block.base, not block.kept)
