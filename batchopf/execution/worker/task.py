"""The task that runs on a worker: solve one chunk and write its parts. It is safe to run twice."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from distributed import get_worker

from batchopf.errors import BatchOpfError
from batchopf.execution.startup import loading_for_good
from batchopf.execution.worker.isolation import count_ticks, solve_isolated
from batchopf.execution.worker.sharing import SharedDispatches
from batchopf.execution.worker.ticket import ChunkStuck, Ticket, check_worker
from batchopf.opf.solver import warm_up
from batchopf.store.parts import Receipt, audit_chunk, write_chunk
from batchopf.store.rows import read_part
from batchopf.store.store import Store
from batchopf.store.tabulate import Tabulator
from batchopf.sweep.solved import Solved
from batchopf.sweep.sweeper import Sweeper
from batchopf.sweep.variant import warm_up_flows

_this_thread = threading.local()


class _WorkerState:
    """What a worker thread keeps from one chunk to the next."""

    def __init__(self, ticket: Ticket) -> None:
        check_worker(ticket)  # for workers that joined after the run began
        self.ticket = ticket
        self.store = Store.open(ticket.location)
        if self.store.space().solves_opf:
            warm_up(lambda _message: None)
        warm_up_flows(self.store.space(), partial(_report, ticket))
        dispatches = SharedDispatches(self.store.folder, ticket.scenario_timeout)
        self.sweeper = Sweeper(self.store.space(), self.store.manifest.trips_stranded_units, dispatches)
        self.tabulator = Tabulator(self.store.space())


def solve_chunk(ticket: Ticket, start: int, failed_only: bool, isolated: bool) -> Receipt:
    state = getattr(_this_thread, "state", None)
    if state is None or state.ticket != ticket:
        with loading_for_good() if ticket.own_workers else nullcontext():
            state = _this_thread.state = _WorkerState(ticket)
    began = time.perf_counter()
    store = state.store
    stored = audit_chunk(store, start) if failed_only or isolated else None
    if stored is not None and not failed_only:
        return stored  # its worker died between committing it and saying so
    failed_only = stored is not None
    ids = _failed_ids(store, start) if failed_only else store.manifest.chunk(start)
    if isolated:
        rows = solve_isolated(
            store, ids, ticket.scenario_timeout, partial(_report, ticket), partial(_report_progress, ticket)
        )
    else:
        rows = _solve_watched(state, ids)
    tables = state.tabulator.tables(rows)
    if failed_only:
        tables = {name: _merge(read_part(store, name, start), new, ids) for name, new in tables.items()}
    try:
        return write_chunk(store, start, tables, began)
    except OSError as error:
        raise BatchOpfError(f"cannot write to {ticket.location}: {error.strerror or error}") from error


def _report(ticket: Ticket, note: str) -> None:
    get_worker().log_event(ticket.topic, {"note": note})


def _report_progress(ticket: Ticket) -> None:
    """So that a long chunk is not taken for a stall."""
    get_worker().log_event(ticket.topic, {"progress": True})


def _solve_watched(state: _WorkerState, ids: Sequence[int]) -> list[Solved]:
    """Solve in a second thread, because compiled code that hangs cannot be interrupted."""
    rows: list[Solved] = []
    errors: list[Exception] = []

    def solve_all() -> None:
        try:
            rows.extend(state.sweeper.solve_all(ids))
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=solve_all, daemon=True)
    thread.start()
    timeout, idle_ticks = state.ticket.scenario_timeout, 0
    ticks = count_ticks(timeout)
    while thread.is_alive() and idle_ticks < ticks:
        before = state.sweeper.progress
        thread.join(timeout / ticks)
        idle_ticks = idle_ticks + 1 if state.sweeper.progress == before else 0
        if thread.is_alive() and not idle_ticks:
            _report_progress(state.ticket)
    if errors:
        raise errors[0]
    if thread.is_alive():
        stuck = f"one of scenarios {ids[0]} to {ids[-1]} is stuck"
        if state.ticket.own_workers:
            print(stuck, flush=True)
            os._exit(1)
        _this_thread.state = None  # the stuck thread keeps the old one
        raise ChunkStuck(stuck)
    return rows


def _failed_ids(store: Store, start: int) -> list[int]:
    scenarios = read_part(store, "scenarios", start, ["scenario_id", "status"])
    return scenarios.filter(pc.equal(scenarios["status"], "failed"))["scenario_id"].to_pylist()


def _merge(stored: pa.Table, new: pa.Table, ids: Sequence[int]) -> pa.Table:
    kept = stored.filter(pc.invert(pc.is_in(stored["scenario_id"], pa.array(ids, pa.int64()))))
    return pa.concat_tables([kept.cast(new.schema), new]).sort_by("scenario_id")  # a stable sort
