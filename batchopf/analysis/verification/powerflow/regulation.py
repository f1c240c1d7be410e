"""Reactive power: a bus holds its voltage until its units reach their Q limits. The rest stays put."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.analysis.verification.powerflow.response import is_flexible_load
from batchopf.cases.model import Bools, Floats, Ints

_SETTINGS = (("branches", "branch", "tap"), ("branches", "branch", "shift"), ("buses", "bus", "bs"))


class Sources(NamedTuple):
    """The units, or one end of the DC lines."""

    element: str
    column: str
    bus: Ints
    q: Floats
    low: Floats
    high: Floats
    is_on: Bools
    regulates: Bools
    held: Floats  # the MVAr of one that does not regulate


def sources(block: Block, units_regulate: Bools, ends_may: Bools, held: tuple[Floats, ...]) -> list[Sources]:
    """`ends_may` has the buses that a DC line may regulate; `held` the units' MVAr, then each end's."""
    units, links, qg = block.generators, block.dc_lines, block.stored["generators"]["qg"]
    fixed = np.where(is_flexible_load(block), held[0], np.clip(held[0], units.q_min, units.q_max))
    limits = units.q_min, units.q_max
    found = [Sources("generator", "qg", block.unit_bus, qg, *limits, block.running, units_regulate, fixed)]
    for name, bus, before in (("qf", block.dc_from, held[1]), ("qt", block.dc_to, held[2])):
        q, low, high = (
            block.stored["dc_lines"][name],
            *(getattr(links, name + end) for end in ("_min", "_max")),
        )
        regulates = block.linked & (high > low) & block.at(ends_may, bus)
        found.append(
            Sources("dc_line", name, bus, q, low, high, block.linked, regulates, np.clip(before, low, high))
        )
    return found


def can_regulate(block: Block) -> Bools:
    return block.running & (block.generators.q_max > block.generators.q_min) & ~is_flexible_load(block)


def sources_after_contingency(block: Block) -> list[Sources]:
    """A DC line holds a voltage only in an island where no unit can."""
    units, start = can_regulate(block), block.basis
    has_none = block.island_sum(block.bus_sum(1.0 * units, block.unit_bus)) == 0
    return sources(block, units, has_none, (start.qg, start.dc_qf, start.dc_qt))


def room_at_buses(block: Block, all_sources: list[Sources]) -> tuple[Bools, Bools]:
    """Where a regulating source could give more MVAr, and where less. One without a row could do both."""
    more, less = np.zeros(block.shape), np.zeros(block.shape)
    for each in all_sources:
        for total, room in ((more, each.high - each.q), (less, each.q - each.low)):
            total += block.bus_sum(1.0 * (each.regulates & ~(room <= TOLERANCE * block.base)), each.bus)
    return more > 0, less > 0


def check_regulation(block: Block, all_sources: list[Sources], set_points: Floats) -> None:
    for each in all_sources:
        expected = np.where(each.regulates, np.clip(each.q, each.low, each.high), each.held)
        is_known = each.is_on & block.is_settled & block.is_kept(each.element)
        is_known = is_known & (each.regulates | ~np.isnan(each.held))
        block.agree("response", each.element, each.column, each.q, expected, block.base, is_known)
    if block.has("buses"):
        vm, (may_rise, may_fall) = block.stored["buses"]["vm"], room_at_buses(block, all_sources)
        expected = np.clip(
            vm, np.where(may_rise, set_points, -np.inf), np.where(may_fall, set_points, np.inf)
        )
        is_known = (may_rise | may_fall) & (set_points > 0) & block.is_settled & block.is_kept("bus")
        block.agree("response", "bus", "vm, with MVAr to spare,", vm, expected, 1.0, is_known)


def check_settings(block: Block) -> None:
    """Taps, shifters, shunts and DC lines stay where they were, unless the contingency changes them."""
    for table, element, name in _SETTINGS:
        if not block.has(table):
            continue
        expected, old = (getattr(getattr(each, table), name) for each in (block, block.before))
        control = {"tap": "taps", "shift": "shifters", "bs": "shunts"}[name]
        if control in block.options.controls and not block.is_dispatch:
            expected = np.where(expected == old, getattr(block.basis, name), expected)
        is_known = ~np.isnan(expected) & block.is_kept(element)
        block.agree("controls", element, name, block.stored[table][name], expected, 1.0, is_known)
    links = block.dc_lines
    held = np.clip(links.pf, links.p_min, links.p_max) if block.is_dispatch else block.basis.dc_pf
    found, is_known = block.stored["dc_lines"]["pf"], block.linked & ~np.isnan(held)
    block.agree("controls", "dc_line", "pf", found, held, block.base, is_known)
