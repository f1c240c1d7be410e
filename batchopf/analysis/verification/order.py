"""Which checks a block gets, by its analysis and by the tables that are stored."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks import controls, given, limits, listings, network, totals, units
from batchopf.analysis.verification.checks.capacity import check_capacity, new_demand
from batchopf.analysis.verification.checks.indicators import check_indicators
from batchopf.analysis.verification.checks.kept_rows import check_kept_rows
from batchopf.analysis.verification.checks.limits import Limit
from batchopf.analysis.verification.powerflow import regulation, reported
from batchopf.analysis.verification.powerflow.response import check_response
from batchopf.analysis.verification.powerflow.schedule import check_schedule
from batchopf.cases.model import Floats


def check_block(block: Block, is_recent: bool) -> list[Limit]:
    """Returns the limits that were in force. Format 1 is not recent: it lacks some columns."""
    if block.space.capacity:
        block.demand = block.demand + new_demand(block)
    given.check_elements(block)
    check_kept_rows(block)
    listings.check_listed_values(block)
    totals.check_counts(block)
    totals.check_power(block)
    network.check_idle(block)

    flows = network.branch_flows(block)
    measured = network.measured_flows(block, flows) if flows else None
    loading = network.checked_loading(block, measured)
    if not flows:
        block.tally.skip("power balance, as the stored tables do not give the flows")
    if not measured or np.any(network.is_measured(block) != block.is_kept("branch")):
        block.tally.skip("flow limits, where the stored tables do not give what they limit")
    if loading is None:
        block.tally.skip("max_loading, as the stored tables do not give the loadings")
    if block.has("buses"):
        network.check_supply(block)
    if block.has_whole("generators"):
        totals.check_cost(block)
    if flows and block.has_whole("buses", "generators"):
        network.check_balance(block, flows)
    if block.is_flow:
        _check_power_flow(block)
    elif block.has_prices:
        totals.check_penalty(block)
    in_force = list((reported.monitored_limits if block.is_flow else _opf_limits)(block, flows, measured))
    for limit in in_force:
        listings.check_limit(block, limit, is_recent)
    if is_recent:
        listings.check_exceeded_values(block)
        check_indicators(block, loading)
        check_capacity(block, in_force)
    return in_force


def _opf_limits(
    block: Block, flows: network.Flows | None, measured: tuple[Floats, Floats] | None
) -> Iterator[Limit]:
    yield from limits.dc_line_limits(block)
    yield from controls.control_limits(block)
    yield from limits.interface_limits(block, flows)
    if measured:
        yield from limits.flow_limits(block, measured)
    if block.has("buses"):
        yield from limits.voltage_limits(block, units.voltage_set_points(block))
        yield from limits.angle_limits(block)
    if block.has("generators"):
        yield from units.active_limits(block)
        yield from units.reactive_limits(block)
        yield from units.reserve_limits(block)


def _check_power_flow(block: Block) -> None:
    reported.check_status(block)
    regulation.check_settings(block)
    if not block.has("generators"):
        return
    if block.is_dispatch:
        check_schedule(block)
        return
    if np.isnan(block.start.pg).any():
        block.tally.skip(_unstored_start(block))
    check_response(block)
    regulation.check_regulation(block, regulation.sources_after_contingency(block), block.basis.vm)


def _unstored_start(block: Block) -> str:
    if not block.is_pair:
        reason = "the dispatch with nothing added" if block.space.capacity else "the intact dispatch"
        return f"the response to a contingency from {reason}, which is not stored"
    return (
        "the response to a second outage from the adjustment before it, which is stored whole only with "
        'both analyses and [output] detail = "all"'
    )
