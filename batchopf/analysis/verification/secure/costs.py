"""What a secure dispatch pays for the limits that its contingencies exceed."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.checks.network import is_by_current
from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.kinds import KINDS
from batchopf.study.batches import ContingencyBatches

_HARD_VOLTAGE = 10  # a p.u. of voltage, or a radian, is priced as this many p.u. of load shed
_IS_FLOW, IS_VOLTAGE, _IS_ANGLE = (
    np.array([kind.name.startswith(start) for kind in KINDS]) for start in ("flow_", "v_", "angle_")
)


def _are_currents(block: Block, rows: Columns) -> Bools:
    """These pay for their MVA, at a voltage that the intact row does not have."""
    branches = np.broadcast_to(is_by_current(block), block.closed.shape)[0]
    return _IS_FLOW[rows["kind"]] & np.isin(rows["element"], block.numbers("branch")[branches])


def has_currents(block: Block, rows: Columns) -> Bools:
    found = np.isin(block.ids, rows["scenario_id"][_are_currents(block, rows)])
    if found.any():
        block.tally.skip("the part of penalty_cost that is for currents exceeded after contingencies")
    return found


def check_security_cost(block: Block, is_secured: bool) -> None:
    rows = block.stored["scenarios"]
    if "security_cost" in rows:
        holds = np.isfinite(rows["security_cost"]) == (np.isfinite(rows["cost"]) & is_secured)
        block.require("totals", None, holds, "it should have a security_cost only as a secure dispatch")


def penalty(block: Block, rows: Columns, positions: Ints, contingencies: ContingencyBatches) -> Floats:
    """Soft limits by their steps and the contingency's probability, and all else at the shed price."""
    kind, amount, soft = rows["kind"], rows["amount"], block.space.soft_after_contingency
    owners = np.searchsorted(block.ids, rows["scenario_id"])
    in_mw = np.select([IS_VOLTAGE[kind], _IS_ANGLE[kind]], [1.0, np.radians(1.0)], 0.0) * _HARD_VOLTAGE
    cost = block.options.shed_price * amount * np.where(in_mw > 0, in_mw * block.base, 1.0)
    for is_soft, steps in ((_IS_FLOW, soft.flow), (IS_VOLTAGE, soft.voltage)):
        if steps is not None:
            widths, prices = np.transpose(steps)
            used = np.clip(amount[:, np.newaxis] - np.append(0, np.cumsum(widths[:-1])), 0, widths)
            cost = np.where(is_soft[kind], contingencies.columns(positions).share * (used @ prices), cost)
    cost[_are_currents(block, rows)] = 0.0
    # A branch pays once, for its worse end.
    payers = np.column_stack([owners, positions, np.where(_IS_FLOW[kind], -1, kind), rows["element"]])
    payers, places = np.unique(payers, axis=0, return_inverse=True)
    paid = np.zeros(len(payers))
    np.maximum.at(paid, places, cost)
    return np.bincount(payers[:, 0], paid, len(block.ids)).astype(float)
