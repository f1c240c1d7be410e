"""What a power flow reports: the monitored limits, and its status."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks import limits
from batchopf.analysis.verification.checks.limits import Limit, between
from batchopf.analysis.verification.checks.network import Flows
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.analysis.verification.stored_chunk import BUS_KINDS
from batchopf.cases.model import Floats
from batchopf.opf.kinds import KINDS

_IS_REPORTED = np.array(
    [kind.name.startswith(("v_", "flow_", "angle_", "interface_", *BUS_KINDS)) for kind in KINDS]
)


def monitored_limits(
    block: Block, flows: Flows | None, measured: tuple[Floats, Floats] | None
) -> Iterator[Limit]:
    monitored = block.space.monitored(block.variant)
    totals, known = limits.interface_flows(block, flows)
    yield from between(
        "interface", totals, monitored.interface_min, monitored.interface_max, True, block.base, known
    )
    if measured:
        yield from limits.flow_limits(block, measured, monitored.branches)
    if not block.has("buses"):
        return
    yield from limits.angle_limits(block, monitored.branches)
    vm, before = block.stored["buses"]["vm"], block.start.vm
    low, high = (
        np.where(np.isnan(own), usual, own)
        for own, usual in ((monitored.v_min, block.buses.v_min), (monitored.v_max, block.buses.v_max))
    )
    yield from between("v", vm, low, high, block.live & monitored.buses, 1.0)
    applies, is_known = block.live & (before != 0) & (not block.is_dispatch), ~np.isnan(before)
    for kind, side, most in (("v_drop", -1, monitored.v_drop), ("v_rise", 1, monitored.v_rise)):
        if (applies & ~is_known & np.isfinite(most)).any():
            block.tally.skip("voltage deviations, where the voltage before the contingency is not stored")
        bound = np.where(applies, most, np.inf)
        yield Limit(kind, side * (vm - before), bound, 1, 1.0, is_known & block.is_kept("bus"))


def check_status(block: Block) -> None:
    """Load shed before the contingency stays shed. Whatever else gives way at a bus is a collapse."""
    rows, status = block.stored["violations"], block.stored["scenarios"]["status"]
    problem = "it has a violation of {}, which a power flow does not report"
    block.tally.require(
        "violations",
        _IS_REPORTED[rows["kind"]],
        lambda at: (rows["scenario_id"][at], problem.format(KINDS[rows["kind"][at]].name)),
    )
    shed, supplied = block.shed_for_limits, block.live | block.dark
    carried = np.minimum(0.0 if block.is_dispatch else block.start.shed, np.maximum(block.demand.real, 0))
    is_known = ~np.isnan(carried)
    what = "the load shed, with that from before the contingency,"
    block.agree("response", "bus", what, shed, np.maximum(shed, carried), block.base, supplied & is_known)

    other = (block.gave_way("surplus") + block.gave_way("reactive_support")) * supplied
    is_sure = ((other > 0) | block.dark | (shed - carried > TOLERANCE * block.base)).any(axis=1)
    is_possible = is_sure | (shed > np.nan_to_num(carried)).any(axis=1)
    is_collapsed = status == "collapsed"
    problem = "it should be collapsed if, and only if, something had to give way at a bus with supply"
    block.require("status", None, np.where(is_collapsed, is_possible, ~is_sure), problem)
