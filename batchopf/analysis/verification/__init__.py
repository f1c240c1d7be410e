"""Stored results rechecked from first principles. Nothing here uses the solver or its model."""

from __future__ import annotations

import os

import numpy as np

from batchopf.analysis.verification.block import Block, points_of
from batchopf.analysis.verification.blocks import Blocks
from batchopf.analysis.verification.checks import controls, given, limits, listings, network, totals, units
from batchopf.analysis.verification.checks.indicators import check_indicators
from batchopf.analysis.verification.checks.kept_rows import check_kept_rows
from batchopf.analysis.verification.checks.summaries import SetNames, check_summaries
from batchopf.analysis.verification.findings import TOLERANCE, Tally, Verification
from batchopf.analysis.verification.points import PointMemory
from batchopf.analysis.verification.stored_chunk import read_chunk
from batchopf.store.store import REPAIR_HINT, Store
from batchopf.store.strays import folder_faults
from batchopf.study.batches import ContingencyBatches
from batchopf.wording import counted

__all__ = ["TOLERANCE", "Verification", "verify"]

_NEEDS = {
    "buses": "power balance, flows against voltages, voltage and angle limits, shunts",
    "generators": "power balance, cost, losses, units' limits, redispatch, reserves",
    "branches": "stored flows and loadings, taps and shifts",
}
_THINNED = (
    'power balance, cost, losses and reserves after {}, since [output] detail is "near_limits"',
    "there too, the limits of elements that have no row, and a branch's flows and angle against the voltages "
    "unless both of its buses have one",
)


def verify(path: str | os.PathLike[str]) -> Verification:
    store = Store.open(path)
    space, tally, is_recent = store.space(), Tally(), store.manifest.format_version > 1
    contingencies = ContingencyBatches(space)
    blocks, set_names = Blocks(space, contingencies, tally), SetNames()
    memory = PointMemory(store.manifest.trips_stranded_units)
    for table, checks in _NEEDS.items():
        if table not in store.manifest.tables:
            tally.skip(f"{checks}, since [output] tables leaves out {table}")
    n_scenarios = n_failed = n_thinned = 0
    for start in store.committed:
        tables = read_chunk(store, start, tally)
        if tables is None:
            continue
        rows = tables["scenarios"]
        failed = rows["status"] == "failed"
        n_scenarios, n_failed = n_scenarios + len(failed), n_failed + int(failed.sum())
        given.check_statuses(rows, is_recent, tally)
        given.check_identities(rows, space, contingencies, is_recent, tally)
        points, positions = (
            points_of(space, rows["scenario_id"]),
            space.locate(rows["scenario_id"]).contingency,
        )
        memory.begin_chunk(points[0], points[failed & (positions == 0) & space.has_intact])
        for block in blocks.of(tables, ~failed):
            with np.errstate(all="ignore"):  # a damaged value gives NaN, which every check refuses
                memory.inform(block)
                _check_block(block, is_recent)
            set_names.check(block)
            n_thinned += len(block.ids) * bool(block.kept)
    for what in _THINNED if n_thinned else ():
        tally.skip(what.format(counted(n_thinned, "contingency", "contingencies")))
    if n_failed:
        tally.skip(f"{counted(n_failed, 'failed scenario')}, for lack of results")
    for fault in folder_faults(store):
        tally.fail("files", fault)
    _check_extent(store, tally)
    return tally.result(n_scenarios, n_failed)


def _check_extent(store: Store, tally: Tally) -> None:
    if store.complete:
        check_summaries(store, tally)
        return
    present = set(store.committed)
    first = next(start for start in store.manifest.chunk_starts if start not in present)
    problem = f"it is the first of {store.total - store.done():,} scenarios that have no row"
    tally.fail("rows", f"{problem}; if the run is not still going, {REPAIR_HINT}", first)


def _check_block(block: Block, is_recent: bool) -> None:
    """Format 1 is not recent: it lacks some columns."""
    given.keep_known_limits(block)
    given.check_elements(block)
    check_kept_rows(block)
    listings.check_listed_values(block)
    totals.check_counts(block)
    totals.check_power(block)
    totals.check_penalty(block)
    network.check_idle(block)

    flows = network.branch_flows(block)
    measured = network.measured_flows(block, flows) if flows else None
    loading = network.checked_loading(block, measured)
    in_force = [*limits.dc_line_limits(block), *controls.control_limits(block)]
    in_force += limits.interface_limits(block, flows)
    if not flows:
        block.tally.skip("power balance, as the stored tables do not give the flows")
    if measured:
        in_force += limits.flow_limits(block, measured)
    if not measured or np.any(network.is_measured(block) != block.is_kept("branch")):
        block.tally.skip("flow limits, where the stored tables do not give what they limit")
    if loading is None:
        block.tally.skip("max_loading, as the stored tables do not give the loadings")
    if block.has("buses"):
        network.check_supply(block)
        in_force += limits.voltage_limits(block, units.voltage_set_points(block))
    if block.has("generators"):
        in_force += [*units.active_limits(block), *units.reactive_limits(block), *units.reserve_limits(block)]
    if block.has_whole("generators"):
        totals.check_cost(block)
    if flows and block.has_whole("buses", "generators"):
        network.check_balance(block, flows)
    for limit in in_force:
        listings.check_limit(block, limit, is_recent)
    if is_recent:
        listings.check_exceeded_values(block)
        check_indicators(block, loading)
