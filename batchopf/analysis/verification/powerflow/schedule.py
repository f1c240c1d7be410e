"""The intact power flow under `dispatch = "case"`, from the file's own Pg and Vg."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.units import balancing_units
from batchopf.analysis.verification.findings import TOLERANCE
from batchopf.analysis.verification.powerflow.regulation import can_regulate, check_regulation, sources
from batchopf.analysis.verification.powerflow.response import island_response, over_island, responded, shares
from batchopf.cases.model import LOAD_BUS, Floats


def check_schedule(block: Block) -> None:
    _check_output(block)
    given, filed = block.generators, np.where(block.buses.vm > 0, block.buses.vm, 1.0)
    regulates = can_regulate(block) & block.at_units(block.buses.kind != LOAD_BUS)
    buses, firsts = np.unique(block.flat(block.unit_bus)[regulates], return_index=True)
    by_unit = np.full(block.shape, np.nan)
    by_unit.flat[buses] = np.broadcast_to(given.vg, regulates.shape)[regulates][firsts]
    none = np.zeros_like(block.dc_lines.pf)
    held = np.clip(given.qg, given.q_min, given.q_max), none, none
    check_regulation(
        block, sources(block, regulates, np.isnan(by_unit), held), np.where(by_unit > 0, by_unit, filed)
    )


def _check_output(block: Block) -> None:
    """The point's change of load is shared. The slack bus takes the rest, and passes on what it cannot."""
    given, pg, tolerance = block.generators, block.stored["generators"]["pg"], TOLERANCE * block.base
    scheduled, share = np.clip(given.pg, given.p_min, given.p_max), shares(block).value
    is_slack = balancing_units(block)
    response = island_response(block, scheduled, share, block.running & ~is_slack)
    shared = responded(block, scheduled, share, response.delta)
    expected = np.where(is_slack, np.clip(pg, given.p_min, given.p_max), shared)
    block.agree("response", "generator", "pg", pg, expected, block.base, block.running)

    has_room = np.minimum(given.p_max - pg, pg - given.p_min) > tolerance
    # Where the slack bus alone gives no solution, it takes only its share.
    takes_the_rest = over_island(block, is_slack & has_room & (np.abs(pg - shared) > tolerance)) > 0
    change = over_island(block, np.where(block.running, shared - scheduled, 0.0))
    what, is_known = "the MW shared out in its island", takes_the_rest & response.is_exact & is_slack
    block.agree("response", "generator", what, change, _needed(block, scheduled), block.base, is_known)


def _needed(block: Block, scheduled: Floats) -> Floats:
    """At each unit, the MW by which the operating point leaves its island shorter than the file does."""
    filed = block.space.variants[block.variant]
    output = np.clip(filed.generators.pg, filed.generators.p_min, filed.generators.p_max)
    more_load = block.island_sum((block.buses.pd - filed.buses.pd) * block.exists)
    return block.at_units(more_load) + over_island(block, np.where(block.running, output - scheduled, 0.0))
