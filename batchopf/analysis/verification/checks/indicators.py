"""The columns that format 2 added to `scenarios`, and the causes that it added to `violations`."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.kept_rows import HIGH_LOADING
from batchopf.analysis.verification.checks.listings import SIDES, penalty_prices
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.analysis.verification.stored_chunk import BUS_KINDS, CAUSES
from batchopf.cases.model import Floats
from batchopf.opf.kinds import KINDS

_LIMITS_TRANSFER = np.array([kind.name.startswith(("flow", "angle", "interface", "dc_p")) for kind in KINDS])


def check_indicators(block: Block, loading: Floats | None) -> None:
    _check_causes(block)
    _check_lost_generation(block)
    _check_curtailment(block)
    if block.has_prices:
        _check_rent(block)
    if loading is not None:
        _check_max_loading(block, loading)


def _check_causes(block: Block) -> None:
    rows = block.stored["violations"]
    expected = np.full(len(rows["kind"]), CAUSES.index(None))
    for kind in BUS_KINDS:
        at_buses = block.listed("violations", kind)
        with_supply = CAUSES.index("limits" if kind == "load_shed" else None)
        is_live, is_dark = (each[at_buses["row"], at_buses["column"]] for each in (block.live, block.dark))
        without = np.where(is_dark, CAUSES.index("limits"), CAUSES.index("disconnected"))
        expected[at_buses["entry"]] = np.where(is_live, with_supply, without)

    def describe(at: int) -> tuple[int, str]:
        subject = f"{KINDS[rows['kind'][at]].name}:{rows['element'][at]}"
        return rows["scenario_id"][at], f"{subject}: its cause should be {CAUSES[expected[at]] or 'null'}"

    block.tally.require("violations", rows["cause"] == expected, describe)
    cut_off = np.maximum(block.buses.pd, 0) * (block.exists & ~block.live)
    found = block.stored["scenarios"]["disconnected_mw"]
    block.agree("totals", None, "disconnected_mw", found, (cut_off * ~block.dark).sum(axis=1), block.base)
    shed, what = block.gave_way("load_shed"), "the load shed for lack of supply"
    block.agree("violations", "bus", what, shed, cut_off, block.base, where=~block.live)


def _check_lost_generation(block: Block) -> None:
    found = block.stored["scenarios"]["lost_generation_mw"]
    problem = "it has lost_generation_mw, though its intact case failed"
    block.require("totals", None, np.isnan(found), problem, where=block.intact_failed)
    lost = block.intact.available & ~block.running & (not block.is_intact)
    expected = np.where(lost, np.maximum(block.intact_pg, 0), 0).sum(axis=1)
    # A unit in doubt may have been lost; and where no intact row is stored, that case may have failed.
    known = ~np.isnan(expected) & ~(block.in_doubt & (block.intact_pg != 0)).any(axis=1)
    known = (known | block.is_intact) & (block.space.has_intact | ~np.isnan(found))
    if not (known | block.intact_failed).all():
        block.tally.skip("lost_generation_mw, at operating points whose intact dispatch is not stored")
    block.agree(
        "totals", None, "lost_generation_mw", found, expected, block.base, known & ~block.intact_failed
    )


def _check_curtailment(block: Block) -> None:
    """Units that have no row can only add to it."""
    found = block.stored["scenarios"]["curtailed_mw"]
    counted = block.running & np.isin(block.numbers("generator"), block.space.points.profile.units)
    is_shown = counted & (block.has("generators") and block.is_kept("generator"))
    pg = block.stored["generators"]["pg"] if block.has("generators") else np.nan
    shown = np.where(is_shown, np.maximum(block.generators.p_max - pg, 0), 0).sum(axis=1)
    is_whole = (is_shown == counted).all(axis=1)
    if not is_whole.all():
        block.tally.skip("curtailed_mw, where a unit that follows a profile has no row")
    expected = np.where(is_whole, shown, np.maximum(found, shown))
    block.agree("totals", None, "curtailed_mw", found, expected, block.base)


def _check_max_loading(block: Block, loading: Floats) -> None:
    found, is_rated = block.stored["scenarios"]["max_loading"], np.isfinite(block.branches.rate_a)
    has_rating = np.broadcast_to(is_rated.any(axis=1), found.shape)
    block.require("totals", None, np.isnan(found), "it has a max_loading, but no ratings", where=~has_rating)
    highest = np.fmax.reduce(loading, axis=1, initial=0.0)
    if "branch" in block.kept:  # a branch that has no row may be the highest, but only below this
        highest = np.maximum(highest, np.minimum(found, HIGH_LOADING - TOLERANCE))
    block.agree("totals", None, "max_loading", found, highest, np.maximum(highest, 1), has_rating)


def _check_rent(block: Block) -> None:
    """An exceeded limit has a price only if it is soft, and not one after a contingency: its penalty."""
    held, over, later = block.stored["bindings"], block.stored["violations"], block.after["bindings"]
    soft_prices, count = penalty_prices(block.options)[over["kind"]], len(block.ids)
    rent, scale = np.zeros(count), np.ones(count)
    for rows, flow, price in (
        (held, held["limit"], held["shadow_price"]),
        (later, later["limit"], later["shadow_price"]),
        (over, over["value"], soft_prices),
    ):
        earns = _LIMITS_TRANSFER[rows["kind"]]
        owners, flow, price = (
            np.searchsorted(block.ids, rows["scenario_id"][earns]),
            flow[earns],
            price[earns],
        )
        rent += np.bincount(owners, SIDES[rows["kind"][earns]] * flow * price, count)
        scale += np.bincount(owners, (np.abs(flow) + block.base) * np.abs(price), count)
    broken = block.after["violations"]
    is_priced = ~np.isin(block.ids, over["scenario_id"][_LIMITS_TRANSFER[over["kind"]] & (soft_prices == 0)])
    is_priced &= ~np.isin(block.ids, broken["scenario_id"][_LIMITS_TRANSFER[broken["kind"]]])
    if not is_priced.all():
        block.tally.skip("congestion_rent where a limit is exceeded whose price no table holds")
    block.agree(
        "cost", None, "congestion_rent", block.stored["scenarios"]["congestion_rent"], rent, scale, is_priced
    )
