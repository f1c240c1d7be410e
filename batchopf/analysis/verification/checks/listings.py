"""`violations` and `bindings` against what the other tables show."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.limits import Limit
from batchopf.analysis.verification.stored_chunk import BUS_KINDS, LISTS
from batchopf.cases.model import Floats
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.options import OpfOptions

SIDES = np.array([-1 if kind.name.endswith(("_min", "reserve")) else 1 for kind in KINDS])
AT_BUSES = np.array([kind.name in BUS_KINDS for kind in KINDS])
_SOFT_CLASSES = {
    "v": "voltage",
    "flow": "flow",
    "angle": "angle",
    "interface": "interface",
    "reserve": "reserve",
}


def penalty_prices(options: OpfOptions) -> Floats:
    """By kind, the price of giving way; zero for a hard limit."""
    soft = options.soft.model_dump()
    prices = [soft.get(_SOFT_CLASSES.get(kind.name.split("_")[0], "")) or 0.0 for kind in KINDS]
    return np.where(AT_BUSES, options.shed_price, prices)


def check_limit(block: Block, limit: Limit, has_values: bool) -> None:
    """A limit is exceeded by just what `violations` says, and is reached wherever `bindings` lists it."""
    is_listed = any(KIND_CODES[limit.kind] in block.stored[table]["kind"] for table in LISTS)
    if not is_listed and np.isinf(limit.bound).all():
        return
    beyond = limit.value - limit.bound if limit.side > 0 else limit.bound - limit.value
    what, known = f"the excess over {limit.kind}", limit.known_in(block)
    listed = block.gave_way(limit.kind) if len(block.listed("violations", limit.kind)["row"]) else 0.0
    block.agree("limits", limit.element, what, np.maximum(beyond, 0), listed, limit.per_unit, known)

    for table in LISTS if has_values else ("bindings",):
        rows = block.listed(table, limit.kind)
        if not len(rows["row"]) or (table == "bindings" and block.is_flow):  # those are a capacity's
            continue
        value, bound, is_known = limit.at(block, rows)
        block.agree_listed(table, rows, "limit", rows["limit"], bound, limit.per_unit)
        if table == "bindings":
            distance = limit.side * (value - bound)
            block.agree_listed(table, rows, "distance from the limit", distance, 0, limit.per_unit, is_known)
        else:
            block.agree_listed(table, rows, "value", rows["value"], value, limit.per_unit, is_known)


def check_exceeded_values(block: Block) -> None:
    """An amount is the distance from `limit` to `value`. What gives way at a bus has neither."""
    rows = block.stored["violations"]
    at_bus, distance = AT_BUSES[rows["kind"]], SIDES[rows["kind"]] * (rows["value"] - rows["limit"])
    block.agree_listed("violations", rows, "value beyond limit", distance, rows["amount"], 1.0, ~at_bus)
    for name in ("value", "limit"):
        block.agree_listed("violations", rows, name, rows[name], np.nan, 1.0, at_bus & ~np.isnan(rows[name]))


def check_listed_values(block: Block) -> None:
    """Prices and amounts are not negative, and each violation injects what its kind and amount say."""
    for table, column in (("bindings", "shadow_price"), ("violations", "amount")):
        rows = block.stored[table]
        block.agree_listed(table, rows, column, rows[column], np.abs(rows[column]), 1.0)

    rows = block.stored["violations"]
    amount = rows["amount"]
    is_shed, is_surplus, is_support = (rows["kind"] == KIND_CODES[kind] for kind in BUS_KINDS)
    shed = block.listed("violations", "load_shed")
    demand = block.demand[shed["row"], shed["column"]]
    pd, qd = demand.real, demand.imag
    mvar = np.where(is_support, np.copysign(amount, rows["injection_mvar"]), 0.0)
    mvar[is_shed] = shed["amount"] * qd / pd  # at constant power factor
    mw = amount * is_shed - amount * is_surplus
    block.agree_listed("violations", rows, "injection_mw", rows["injection_mw"], mw, block.base)
    block.agree_listed("violations", rows, "injection_mvar", rows["injection_mvar"], mvar, block.base)
    beyond_load = np.maximum(shed["amount"] - pd, 0)
    block.agree_listed("violations", shed, "amount above the load", beyond_load, 0, block.base)
