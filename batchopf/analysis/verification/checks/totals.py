"""The columns of `scenarios` that sum up the other tables."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.listings import penalty_prices
from batchopf.analysis.verification.checks.network import injections
from batchopf.cases.model import Bools, CostCurve, Floats


def check_counts(block: Block) -> None:
    rows = block.stored["scenarios"]
    counts = {
        table: sum(
            np.bincount(np.searchsorted(block.ids, each[table]["scenario_id"]), None, len(block.ids))
            for each in (block.stored, block.after)
        )
        for table in ("bindings", "violations")
    }
    block.agree("bindings", None, "n_binding", rows["n_binding"], counts["bindings"])
    clean = "secure" if block.is_flow else "optimal"
    consistent = (rows["status"] == clean) == ((counts["violations"] == 0) & ~block.dark.any(axis=1))
    block.require("status", None, consistent, f"it should be {clean} if, and only if, it has no violations")
    if block.is_flow and block.space.capacity is None:
        block.require(
            "bindings", None, np.equal(counts["bindings"], 0), "it has bindings, though it is a power flow"
        )
    sizes = np.where(block.exists, 1 / block.island_sum(np.ones(block.shape)), 0)
    block.agree("islands", None, "islands", rows["islands"], sizes.sum(axis=1).round())


def check_power(block: Block) -> None:
    rows = block.stored["scenarios"]
    demand = block.demand.real
    load = np.maximum(demand, block.buses.pd * block.exists).sum(axis=1)  # new generation is not less load
    shed = block.gave_way("load_shed").sum(axis=1)
    block.agree("totals", None, "load_mw", rows["load_mw"], load, block.base)
    block.agree("totals", None, "shed_mw", rows["shed_mw"], shed, block.base)
    if block.has_whole("generators"):
        served = demand.sum(axis=1) - injections(block).real.sum(axis=1)
        losses = block.stored["generators"]["pg"].sum(axis=1) - served
        block.agree("totals", None, "losses_mw", rows["losses_mw"], losses, block.base)


def check_penalty(block: Block) -> None:
    """What gave way, at its price. A hard limit that had to be exceeded can only add to that."""
    violations, found = block.stored["violations"], block.stored["scenarios"]["penalty_cost"]
    prices = penalty_prices(block.options)[violations["kind"]]
    owners = np.searchsorted(block.ids, violations["scenario_id"])
    priced, unpriced = (
        np.bincount(owners, each, len(found)) for each in (prices * violations["amount"], prices == 0)
    )
    least = priced + block.penalty_after
    expected = np.where((unpriced > 0) | block.has_unpriced, np.maximum(found, least), least)
    block.agree("cost", None, "penalty_cost", found, expected, np.maximum(np.abs(expected), 1))


def check_cost(block: Block) -> None:
    found = block.stored["scenarios"]["cost"]
    cases = block.cases
    if block.case.generators.p_cost is None:
        block.require("cost", None, np.isnan(found), "it has a cost, though the case has no cost curves")
        return
    units = block.stored["generators"]
    cost = (
        _total([case.generators.p_cost for case in cases], units["pg"], block.running)
        + _total([case.generators.q_cost for case in cases], units["qg"], block.running)
        + _total([case.dc_lines.cost for case in cases], block.stored["dc_lines"]["pf"], block.linked)
    )
    block.agree("cost", None, "cost", found, cost, np.maximum(np.abs(cost), 1))


def _total(curves: list[tuple[CostCurve, ...] | None], outputs: Floats, counted: Bools) -> Floats:
    """Each scenario's cost. Those that share their curves are evaluated together."""
    sharing = defaultdict(list)
    for row, each in enumerate(curves):
        sharing[id(each)].append(row)
    total = np.zeros(len(outputs))
    for rows in sharing.values():
        if shared := curves[rows[0]]:
            chosen = rows if len(sharing) > 1 else slice(None)
            total[chosen] = np.where(counted[chosen], costs_at(shared, outputs[chosen]), 0).sum(axis=1)
    return total


def costs_at(curves: tuple[CostCurve, ...], outputs: Floats) -> Floats:
    coefficients, corners, bends = _as_arrays(curves)
    costs = np.zeros_like(outputs)
    for coefficient in coefficients[::-1]:
        costs = costs * outputs + coefficient
    for corner, bend in zip(corners, bends, strict=True):
        costs += bend * np.maximum(outputs - corner, 0)
    return costs


@lru_cache(8)
def _as_arrays(curves: tuple[CostCurve, ...]) -> tuple[Floats, Floats, Floats]:
    """Every curve as a polynomial plus a change of slope at each corner, with a column for each curve."""
    depth = max(2, *(max(len(curve.coefficients), len(curve.points)) for curve in curves))
    coefficients, corners, bends = np.zeros((3, depth, len(curves)))
    for column, curve in enumerate(curves):
        if curve.points:
            x, y = np.transpose(curve.points)
            slopes = np.diff(y) / np.diff(x)
            coefficients[:2, column] = y[0] - slopes[0] * x[0], slopes[0]
            corners[: len(x) - 2, column], bends[: len(x) - 2, column] = x[1:-1], np.diff(slopes)
        else:
            coefficients[: len(curve.coefficients), column] = curve.coefficients
    used = bends.any(axis=1)
    return coefficients, corners[used], bends[used]
