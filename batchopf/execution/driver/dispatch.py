"""The driver's loop: keep a few chunks ahead of every worker, and act on what comes back."""

from __future__ import annotations

import itertools
import queue
import time
from collections.abc import Callable
from typing import Any

from distributed import Future, KilledWorker

from batchopf.errors import BatchOpfError
from batchopf.execution.clusters.placement import Cluster
from batchopf.execution.driver.journal import Journal
from batchopf.execution.driver.ledger import Chunk, Ledger
from batchopf.execution.worker.entry import run_task
from batchopf.execution.worker.ticket import ChunkStuck, Ticket
from batchopf.store.parts import Receipt
from batchopf.wording import duration

_CHUNKS_A_THREAD = 2  # one to solve and one to hand, so that no worker waits for the driver
_CHUNKS_A_THREAD_TO_GROW = 16  # an adaptive cluster grows only while it sees seconds of work waiting
_MOST_LOSSES = 10
_MOST_ERRORS = 3
_LOOK_SECONDS = 1.0
_EAGER_LOOK_SECONDS = 0.05  # while workers are starting
_EAGER_SECONDS = 10.0
_FIRST_WARNING_SECONDS = 60.0


class Dispatcher:
    def __init__(self, cluster: Cluster, ticket: Ticket, ledger: Ledger, journal: Journal) -> None:
        self._cluster = cluster
        self._ticket = ticket
        self._ledger = ledger
        self._journal = journal
        self._running: dict[int, tuple[Chunk, Future]] = {}  # by task number
        self._inbox: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._numbers = itertools.count()
        self._given_up: list[int] = []
        self._threads = 0
        self._may_grow = cluster.is_known_to_adapt
        self._began = self._look_due = time.monotonic()
        self._note_progress()

    def run(self, on_turn: Callable[[int], None]) -> None:
        """Solve every waiting chunk. `on_turn` gets the number of worker threads, about once a second."""
        self._cluster.client.subscribe_topic(self._ticket.topic, lambda event: self._inbox.put(event[1]))
        try:
            while self._ledger.waiting or self._running:
                self._look_at_workers()
                self._submit()
                self._collect()
                self._watch_for_stall()
                on_turn(self._threads)
        finally:
            self._cluster.withdraw(self._ticket.topic, [future for _, future in self._running.values()])
        if self._given_up:
            raise BatchOpfError(
                f"the chunks from scenario {', '.join(map(str, self._given_up))} lost their worker "
                f"{_MOST_LOSSES} times each; the workers may need more memory or a longer walltime"
            )

    def _look_at_workers(self) -> None:
        now = time.monotonic()
        if now < self._look_due:
            return
        if self._cluster.wait_for_compiler(self._journal.say):
            self._began = time.monotonic()
            self._note_progress()
        threads = self._cluster.top_up(len(self._ledger.waiting) + len(self._running))
        if threads and not self._threads:
            self._cluster.check_workers(self._ticket)
        self._threads = threads
        self._may_grow |= not threads and self._cluster.pool is None
        starting = now - self._began < _EAGER_SECONDS and threads < self._cluster.threads_expected
        self._look_due = time.monotonic() + (_EAGER_LOOK_SECONDS if starting else _LOOK_SECONDS)

    def _submit(self) -> None:
        window = _CHUNKS_A_THREAD * self._threads
        if self._may_grow:
            window = _CHUNKS_A_THREAD_TO_GROW * max(self._threads, 1)
        while self._ledger.waiting and len(self._running) < window:
            chunk, number = self._ledger.waiting.popleft(), next(self._numbers)
            future = self._cluster.client.submit(
                run_task,
                self._ticket,
                number,
                chunk.start,
                failed_only=chunk.failed_before is not None,
                isolated=chunk.is_suspect,
                key=(self._ticket.topic, number),
                fifo_timeout="0ms",  # in order, even when submitted together
            )
            self._running[number] = chunk, future
            future.add_done_callback(lambda done: self._inbox.put({"task": done.key[1]}))

    def _collect(self) -> None:
        """A task's receipt arrives before the news that it ended, so that news alone means trouble."""
        try:
            message = self._inbox.get(timeout=max(self._look_due - time.monotonic(), 0))
        except queue.Empty:
            return
        if "note" in message:
            self._journal.say(message["note"])
        if "task" not in message:
            self._note_progress()
        elif message["task"] in self._running:
            chunk, future = self._running.pop(message["task"])
            if "receipt" in message:
                self._ledger.enter(chunk, Receipt.model_validate(message["receipt"]))
                self._note_progress()
            else:
                self._try_again(chunk, future.exception() if future.status == "error" else None)
            future.release()

    def _try_again(self, chunk: Chunk, error: Exception | None) -> None:
        self._look_due = 0.0  # a worker may need replacing, or the scheduler be gone
        if isinstance(error, KilledWorker | ChunkStuck):
            self._after_loss(chunk._replace(losses=chunk.losses + 1), error)
        else:
            self._after_error(chunk._replace(errors=chunk.errors + 1), error)

    def _after_loss(self, chunk: Chunk, error: Exception) -> None:
        cause = str(error) if isinstance(error, ChunkStuck) else "its worker is gone"
        if chunk.losses == _MOST_LOSSES:
            self._given_up.append(chunk.start)
        elif chunk.losses == 1 and isinstance(error, KilledWorker) and self._cluster.loses_workers_routinely:
            self._journal.log(f"The chunk from scenario {chunk.start} is solved again: {cause}.")
            self._ledger.waiting.append(chunk)  # last, as jobs that began together expire together
            self._note_progress()  # if it hung, it has yet to time out twice
        else:
            self._journal.say(f"The chunk from scenario {chunk.start} is solved again in isolation: {cause}.")
            self._ledger.waiting.appendleft(chunk._replace(is_suspect=True))

    def _after_error(self, chunk: Chunk, error: Exception | None) -> None:
        cause = f"a worker raised {error!r}" if error else "the scheduler dropped a task"
        if isinstance(error, BatchOpfError):
            cause = str(error)
        if chunk.errors == _MOST_ERRORS:
            raise BatchOpfError(cause) from error
        self._journal.log(f"The chunk from scenario {chunk.start} is tried again: {cause}")
        self._ledger.waiting.appendleft(chunk)

    def _note_progress(self) -> None:
        self._progressed = time.monotonic()
        self._warning_due = min(_FIRST_WARNING_SECONDS, self._cluster.stall_timeout / 2)

    def _watch_for_stall(self) -> None:
        idle = time.monotonic() - self._progressed
        if idle < self._warning_due:
            return
        limit = self._cluster.stall_timeout
        what = "no progress" if self._threads else "no workers"
        if idle >= limit:
            raise BatchOpfError(
                f"{what}, and no chunk finished in {duration(limit)} ([cluster] stall_timeout)"
            )
        self._warning_due = min(2 * idle, limit)
        self._journal.say(
            f"{what.capitalize()}, and no chunk finished in {duration(idle)}. "
            f"The run ends if that lasts {duration(limit)}."
        )
