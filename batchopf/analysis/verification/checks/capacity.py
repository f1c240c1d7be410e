"""The rows of a capacity study: the state holds the new MW, and what is said to stop them is reached."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.limits import Limit
from batchopf.analysis.verification.stored_chunk import CAUSES
from batchopf.cases.model import Bools, Floats
from batchopf.opf.kinds import KINDS
from batchopf.study.rules.capacity import CapacitySettings

_SITE_KINDS = [kind.name for kind in KINDS if kind.element == "site"]
# A power flow's answer is a whole number of hundredths of a MW, so what stops it is up to that far away.
_WITHIN_MW = 0.05
_OPF_ROOM = 0.02  # of their range, which the units may have left when an OPF names supply


def new_demand(block: Block) -> NDArray[np.complex128]:
    """The MW + j MVAr that each state holds at each bus beyond the study's own; negative for generation."""
    settings = block.space.capacity
    if settings is None or settings.kind == "transfer":
        return np.zeros(block.shape, complex)
    per_mw = np.exp(1j * np.arccos(settings.power_factor)) / settings.power_factor
    mw = block.stored["scenarios"]["added_mw"] * (-1 if settings.kind == "generation" else 1)
    return np.where(_at_site(block), mw[:, np.newaxis] * per_mw, 0)


def check_capacity(block: Block, in_force: Iterable[Limit] = ()) -> None:
    settings, rows = block.space.capacity, block.stored["scenarios"]
    if settings is None:
        for name in {"capacity_mw", "added_mw"}.intersection(rows):
            block.require("totals", None, np.isnan(rows[name]), f"it has {name}, but no [capacity]")
        return
    added, mw = rows["added_mw"], rows["capacity_mw"]
    block.agree("capacity", None, "added_mw", added, np.clip(added, 0, settings.max_mw), block.base)
    block.agree("capacity", None, "capacity_mw", mw, added, block.base, ~np.isnan(mw))
    _check_already_there(block)
    _check_site_limits(block, settings)
    if block.analysis == "powerflow":
        for limit in in_force:
            _check_reached(block, limit)
    if settings.kind == "transfer":
        block.tally.skip("the size of a transfer, as the dispatch that it counts from is not stored")


def _at_site(block: Block) -> Bools:
    sites = np.array([-1 if site is None else site for site in block.space.sites])
    return block.case.buses.number == sites[block.space.locate(block.ids).site, np.newaxis]


def _is_named(block: Block, kind: str) -> Bools:
    return np.isin(block.ids, block.listed("bindings", kind)["scenario_id"])


def _check_already_there(block: Block) -> None:
    rows, over = block.stored["scenarios"], block.stored["violations"]
    is_broken = np.isin(block.ids, over["scenario_id"][over["cause"] != CAUSES.index("disconnected")])
    has_answer = ~np.isnan(rows["capacity_mw"])
    problem = "it has capacity_mw, though it breaks limits"
    block.require("capacity", None, ~is_broken, problem, has_answer & ~_is_named(block, "cut_off"))
    # A power flow's new MW may have relieved what was there.
    is_excused = is_broken | ((rows["added_mw"] > 0) & (block.analysis == "powerflow"))
    block.require(
        "capacity", None, is_excused, "it has no capacity_mw, though it keeps the limits", ~has_answer
    )
    says_so = np.array([(message or "").startswith("already there") for message in rows["message"]])
    problem = "its message should say already there if, and only if, it has no capacity_mw"
    block.require("capacity", None, says_so != has_answer, problem)
    block.require("capacity", None, rows["n_binding"] > 0, "nothing is said to limit it", has_answer)


def _check_site_limits(block: Block, settings: CapacitySettings) -> None:
    added = block.stored["scenarios"]["added_mw"]
    for kind in _SITE_KINDS:
        named = block.listed("bindings", kind)
        block.agree_listed("capacity", named, "limit", named["limit"], added[named["row"]], block.base)
    is_capped, problem = added == settings.max_mw, "max_mw should bind if, and only if, it is reached"
    block.require("capacity", None, _is_named(block, "max_mw") == is_capped, problem)
    is_cut_off = ~(block.live & _at_site(block)).any(axis=1) & (settings.kind != "transfer")
    is_known = block.stored["scenarios"]["status"] != "collapsed"  # whose island may have gone dark
    problem = "cut_off should bind if, and only if, the site has no supply"
    block.require("capacity", None, _is_named(block, "cut_off") == is_cut_off, problem, is_known)
    block.agree("capacity", None, "added_mw, without supply,", added, 0, block.base, is_cut_off)
    if (is_exhausted := _is_named(block, "supply")).any():
        if (room := _room_left(block, settings)) is None:
            block.tally.skip("that no unit can go further, where it is not stored which may, or how far")
        else:
            problem = "supply is said to limit it, though the units can go further"
            block.require("capacity", None, room <= _WITHIN_MW, problem, is_exhausted)


def _room_left(block: Block, settings: CapacitySettings) -> Floats | None:
    """The MW that the units could still move; None if other things than their own limits hold them."""
    space = block.space
    if block.analysis == "opf":
        are_free = space.redispatch is None and "active" in block.options.controls
    else:
        by_size = space.resolved["generation"]["participation"] == "pmax" and space.responders == "system"
        are_free = by_size and settings.kind != "transfer"
    if not (are_free and block.has_whole("generators")):
        return None
    units, pg = block.generators, block.stored["generators"]["pg"]
    moves = block.running & ((units.p_max > 0) | (block.analysis == "opf"))
    spared = _OPF_ROOM * np.nan_to_num(units.p_max - units.p_min, posinf=0) * (block.analysis == "opf")
    up, down = (np.where(moves, room - spared, 0) for room in (units.p_max - pg, pg - units.p_min))
    if settings.kind == "transfer":
        senders, takers = (
            np.isin(np.arange(pg.shape[1]), rows) for rows in (settings.from_units, settings.to_units)
        )
        return np.minimum(up.sum(axis=1, where=senders), down.sum(axis=1, where=takers))
    is_near = block.at_units(block.island_sum(_at_site(block)) > 0)
    return (up if settings.kind == "load" else down).sum(axis=1, where=is_near)


def _check_reached(block: Block, limit: Limit) -> None:
    """The distance to the limit, at the gain that is claimed for it, comes to next to no MW."""
    named = block.listed("bindings", limit.kind)
    if not len(named["row"]):
        return
    value, bound, is_known = limit.at(block, named)
    block.agree_listed("capacity", named, "limit", named["limit"], bound, limit.per_unit)
    short = limit.side * (bound - value) * named["shadow_price"]
    block.agree_listed("capacity", named, "MW left", short, np.minimum(short, _WITHIN_MW), 1.0, is_known)
