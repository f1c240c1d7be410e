"""Stored results rechecked from first principles. Nothing here uses the solver or its model."""

from __future__ import annotations

import os

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks import controls, given, limits, network, totals, units
from batchopf.analysis.verification.checks.listings import check_limit, check_listed_values
from batchopf.analysis.verification.checks.summaries import SetNames, check_summaries
from batchopf.analysis.verification.findings import TOLERANCE, Tally, Verification
from batchopf.analysis.verification.points import PointMemory
from batchopf.analysis.verification.stored_chunk import blocks, read_chunk
from batchopf.store.store import REPAIR_HINT, Store
from batchopf.store.strays import folder_faults
from batchopf.wording import counted

__all__ = ["TOLERANCE", "Verification", "verify"]

_NEEDS = {
    "buses": "power balance, flows against voltages, voltage and angle limits, shunts",
    "generators": "power balance, cost, losses, units' limits, redispatch, reserves",
    "branches": "stored flows and loadings, taps and shifts",
}


def verify(path: str | os.PathLike[str]) -> Verification:
    store = Store.open(path)
    space, tally = store.space(), Tally()
    set_names, memory = SetNames(), PointMemory(store.manifest.trips_stranded_units)
    for table, checks in _NEEDS.items():
        if table not in store.manifest.tables:
            tally.skip(f"{checks}, since [output] tables leaves out {table}")
    n_scenarios = n_failed = 0
    for start in store.committed:
        tables = read_chunk(store, start, tally)
        if tables is None:
            continue
        rows = tables["scenarios"]
        failed = rows["status"] == "failed"
        n_scenarios, n_failed = n_scenarios + len(failed), n_failed + int(failed.sum())
        given.check_statuses(rows, tally)
        if failed.any():
            scenarios = [space[scenario_id] for scenario_id in rows["scenario_id"][failed].tolist()]
            given.check_identities({name: column[failed] for name, column in rows.items()}, scenarios, tally)
        memory.forget_before(start // space.n_contingencies)
        for block in blocks(store, tables, ~failed, tally):
            with np.errstate(all="ignore"):  # a damaged value gives NaN, which every check refuses
                memory.inform(block)
                _check_block(block)
            set_names.check(block)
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


def _check_block(block: Block) -> None:
    given.check_identities(
        block.stored["scenarios"], [block.space[n] for n in block.ids.tolist()], block.tally
    )
    given.check_elements(block)
    given.keep_known_limits(block)
    check_listed_values(block)
    totals.check_counts(block)
    totals.check_power(block)
    totals.check_penalty(block)
    network.check_idle(block)

    in_force = [*limits.dc_line_limits(block), *controls.control_limits(block)]
    flows = network.branch_flows(block)
    measured = network.measured_flows(block, flows) if flows else None
    if flows:
        in_force += limits.interface_limits(block, flows)
    else:
        block.tally.skip("power balance and interfaces, as the stored tables do not give the flows")
    if measured:
        in_force += limits.flow_limits(block, measured)
    else:
        block.tally.skip("flow limits, as the stored tables do not give what they limit")
    if block.has("buses"):
        network.check_supply(block)
        in_force += limits.voltage_limits(block, units.voltage_set_points(block))
    if block.has("branches") and measured:
        network.check_loading(block, measured)
    if block.has("generators"):
        totals.check_cost(block)
        in_force += units.active_limits(block)
        in_force += [*units.reactive_limits(block), *units.reserve_limits(block)]
    if flows and block.has("buses", "generators"):
        network.check_balance(block, flows)
    for limit in in_force:
        check_limit(block, limit)
