"""`violations` and `bindings` against what the other tables show."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.limits import Limit
from batchopf.opf.kinds import KIND_CODES, KINDS


def check_limit(block: Block, limit: Limit) -> None:
    """A limit is exceeded by just what `violations` says, and is reached wherever `bindings` lists it."""
    beyond = limit.side * (limit.value - limit.bound)
    element, what = KINDS[KIND_CODES[limit.kind]].element, f"the excess over {limit.kind}"
    block.agree("limits", element, what, np.maximum(beyond, 0), block.gave_way(limit.kind), limit.per_unit)

    rows = block.listed("bindings", limit.kind)
    if len(rows["row"]):
        place = rows["row"], rows["column"]
        bound = np.broadcast_to(limit.bound, beyond.shape)[place]
        block.agree_listed("bindings", rows, "limit", rows["limit"], bound, limit.per_unit)
        block.agree_listed("bindings", rows, "distance from the limit", beyond[place], 0, limit.per_unit)


def check_listed_values(block: Block) -> None:
    """Prices and amounts are not negative, and each violation injects what its kind and amount say."""
    for table, column in (("bindings", "shadow_price"), ("violations", "amount")):
        rows = block.stored[table]
        block.agree_listed(table, rows, column, rows[column], np.abs(rows[column]), 1.0)

    rows = block.stored["violations"]
    amount = rows["amount"]
    is_shed, is_surplus, is_support = (
        rows["kind"] == KIND_CODES[kind] for kind in ("load_shed", "surplus", "reactive_support")
    )
    shed = block.listed("violations", "load_shed")
    pd, qd = (
        np.broadcast_to(demand, block.shape)[shed["row"], shed["column"]]
        for demand in (block.buses.pd, block.buses.qd)
    )
    mvar = np.where(is_support, np.copysign(amount, rows["injection_mvar"]), 0.0)
    mvar[is_shed] = shed["amount"] * qd / pd  # at constant power factor
    mw = amount * is_shed - amount * is_surplus
    block.agree_listed("violations", rows, "injection_mw", rows["injection_mw"], mw, block.base)
    block.agree_listed("violations", rows, "injection_mvar", rows["injection_mvar"], mvar, block.base)
    beyond_load = np.maximum(shed["amount"] - pd, 0)
    block.agree_listed("violations", shed, "amount above the load", beyond_load, 0, block.base)
