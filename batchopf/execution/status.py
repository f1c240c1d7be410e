"""How far a run has got, read from its folder by any process at any time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

from batchopf.errors import BatchOpfError
from batchopf.execution.driver.lease import DriverRecord, read_record
from batchopf.execution.driver.queued import read_queued
from batchopf.opf.answer.outcome import Status
from batchopf.store.parts import Receipt, read_receipt
from batchopf.store.schemas import SUMMARY_TABLES
from batchopf.store.store import Store

State = Literal["waiting", "running", "stopped", "complete"]


@dataclass(frozen=True)
class RunStatus:
    name: str
    folder: str
    state: State
    total: int
    done: int
    counts: dict[str, int]  # finished scenarios by status
    workers: int
    rate: float | None  # scenarios a second, of late
    seconds_left: float | None
    message: str  # why it has stopped, or what it waits for


def count_statuses(receipts: Iterable[Receipt | None]) -> Counter[str]:
    counts = Counter(dict.fromkeys(get_args(Status), 0))
    for receipt in filter(None, receipts):
        counts.update(receipt.counts)
    return counts


def read_status(location: str) -> RunStatus:
    store = Store.open(location)
    record = read_record(store.folder)
    with ThreadPoolExecutor(8) as threads:
        counts = count_statuses(threads.map(partial(read_receipt, store), store.committed))
    left = store.total - counts.total()
    workers, rate, seconds_left = 0, record.rate if record else None, None if left else 0.0
    state: State
    if record is not None and record.seems_alive():
        state, message, workers = "running", "", record.workers
        seconds_left = left / rate if rate else None
    else:
        state, message = _state_without_driver(store, record, left)
    return RunStatus(
        name=store.manifest.name,
        folder=store.folder.location,
        state=state,
        total=store.total,
        done=counts.total(),
        counts={name: n for name, n in counts.items() if n or name in _possible(store)},
        workers=workers,
        rate=rate,
        seconds_left=seconds_left,
        message=message,
    )


def _possible(store: Store) -> set[str]:
    """The statuses that this study's scenarios can have."""
    study = store.manifest.study
    analyses, dispatch = study["contingencies"].get("analysis", ["opf"]), study["generation"].get("dispatch")
    opf = ["optimal", "relaxed"] * ("opf" in analyses or dispatch != "case")
    flow = ["secure", "violated", "collapsed"] * ("powerflow" in analyses or dispatch == "case")
    return {*opf, *flow, "failed"}


def _state_without_driver(store: Store, record: DriverRecord | None, left: int) -> tuple[State, str]:
    lacking = "" if left else _what_is_lacking(store)
    complete = not (left or lacking)
    queued = read_queued(store.folder)
    never_started = queued is not None and queued.is_newer_than(record)
    if queued is not None and (never_started or not complete):
        try:
            if queued.is_in_queue():
                return "waiting", f"job {queued.job} is in the queue"
        except BatchOpfError as error:
            if never_started:
                return "waiting", f"submitted as job {queued.job}; the queue cannot be asked: {error}"
    if complete:
        return "complete", ""
    if queued is not None and never_started:
        gone = f"job {queued.job} left the queue before its driver started; if it ran, its log says why"
        return "stopped", queued.refusal or gone
    if record is not None and not record.ended:
        return "stopped", (
            f"its driver, process {record.pid} on {record.host}, was killed or could no longer write here"
        )
    return "stopped", (record.message if record else "") or lacking


def _what_is_lacking(store: Store) -> str:
    """Of a folder that has a row for every scenario."""
    for table in store.manifest.tables:
        try:
            store.parts(table)
        except BatchOpfError:
            return f"a part of {table} is missing"
    return "" if all(map(store.parts, SUMMARY_TABLES)) else "the summary tables are not written yet"
