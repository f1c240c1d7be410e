"""Which chunks a run has still to solve, going by the parts that are in the folder and intact."""

from __future__ import annotations

from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from batchopf.execution.driver.journal import Journal
from batchopf.execution.status import count_statuses
from batchopf.store.dispatches import remove_failed_dispatches
from batchopf.store.parts import Receipt, audit_chunk
from batchopf.store.store import Store, part_name
from batchopf.wording import counted


class Chunk(NamedTuple):
    start: int
    failed_before: Receipt | None = None  # set if only its failed scenarios are to be solved
    losses: int = 0  # times that its worker died or got stuck
    errors: int = 0
    is_suspect: bool = False  # of hanging or killing its worker


class Ledger:
    def __init__(self, store: Store, journal: Journal, *, retry_failed: bool) -> None:
        if store.committed:
            journal.show(f"Checking the {counted(len(store.committed), 'chunk')} already stored.")
        threads = ThreadPoolExecutor(4)
        try:
            audits = threads.map(partial(audit_chunk, store), store.committed)
            receipts = dict(zip(store.committed, audits, strict=True))
        finally:
            threads.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for them all
        for start, receipt in receipts.items():
            if receipt is None:
                ids = store.manifest.chunk(start)
                journal.say(
                    f"A part for scenarios {ids[0]} to {ids[-1]} is missing or damaged; redoing them."
                )
                store.folder.remove(part_name("scenarios", start))
        self.counts = count_statuses(receipts.values())
        self.waiting: deque[Chunk] = deque()
        for start in store.manifest.chunk_starts:
            receipt = receipts.get(start)
            if receipt is None or (retry_failed and receipt.counts.get("failed")):
                self.waiting.append(Chunk(start, receipt))
        if retry_failed:
            remove_failed_dispatches(store.folder)
            self.counts["failed"] = 0

    def enter(self, chunk: Chunk, receipt: Receipt) -> None:
        self.counts.update(receipt.counts)
        if chunk.failed_before is not None:  # its other scenarios were counted already
            self.counts.subtract({**chunk.failed_before.counts, "failed": 0})
