"""How far a run has got, read from its folder by any process at any time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

from batchopf.execution.driver.lease import read_record
from batchopf.opf.answer.outcome import Status
from batchopf.store.parts import Receipt, read_receipt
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
    message: str  # why it stopped, if the driver could say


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
    state: State = "stopped" if left else "complete"
    workers, rate, seconds_left = 0, record.rate if record else None, None if left else 0.0
    if record is None and not counts.total():
        state = "waiting"
    elif record is not None and record.seems_alive():
        state, workers = "running", record.workers
        seconds_left = left / rate if rate else None
    return RunStatus(
        name=store.manifest.name,
        folder=store.folder.location,
        state=state,
        total=store.total,
        done=counts.total(),
        counts=dict(counts),
        workers=workers,
        rate=rate,
        seconds_left=seconds_left,
        message=record.message if record and state == "stopped" else "",
    )
