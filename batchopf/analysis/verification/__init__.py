"""Stored results rechecked from first principles. Nothing here uses the solver or its model."""

from __future__ import annotations

import os

import numpy as np

from batchopf.analysis.verification.blocks import Blocks
from batchopf.analysis.verification.checks import given
from batchopf.analysis.verification.checks.summaries import SetNames, check_summaries
from batchopf.analysis.verification.findings import TOLERANCE, Tally, Verification
from batchopf.analysis.verification.order import check_block
from batchopf.analysis.verification.origins.points import PointMemory
from batchopf.analysis.verification.secure.claims import Claims
from batchopf.analysis.verification.stages import points_of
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
    memory, claims = PointMemory(store.manifest.trips_stranded_units), Claims(space, contingencies)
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
        given.check_statuses(rows, space, is_recent, tally)
        given.check_identities(rows, space, contingencies, is_recent, tally)
        points, positions = (
            points_of(space, rows["scenario_id"]),
            space.locate(rows["scenario_id"]).contingency,
        )
        memory.begin_chunk(points[0], points[failed & (positions == 0) & space.has_intact])
        claims.begin_chunk(points[0])
        for block in blocks.of(tables, ~failed):
            with np.errstate(all="ignore"):  # a damaged value gives NaN, which every check refuses
                given.keep_known_limits(block)
                memory.inform(block)
                claims.take(block)
                claims.check(block, check_block(block, is_recent))
            if not block.is_flow:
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
