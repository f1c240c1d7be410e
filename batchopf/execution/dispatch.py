"""The driver's loop: keep a few chunks ahead of every worker, and act on what comes back."""

from __future__ import annotations

import itertools
import queue
import time
from collections.abc import Callable

from distributed import Future, KilledWorker

from batchopf.errors import BatchOpfError
from batchopf.execution.clusters import Cluster
from batchopf.execution.journal import Journal
from batchopf.execution.ledger import Chunk, Ledger
from batchopf.execution.task import ChunkStuck, solve_chunk
from batchopf.execution.ticket import Ticket
from batchopf.execution.wording import duration

_CHUNKS_A_THREAD = 2  # one to solve and one to hand, so that no worker waits for the driver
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
        self._running: dict[Future, Chunk] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._numbers = itertools.count()
        self._given_up: list[int] = []
        self._threads = 0
        self._began = self._look_due = time.monotonic()
        self._note_progress()

    def run(self, on_turn: Callable[[int], None]) -> None:
        """Solve every waiting chunk. `on_turn` gets the number of worker threads, about once a second."""
        client = self._cluster.client
        client.subscribe_topic(self._ticket.topic, self._on_isolated_scenario)
        try:
            while self._ledger.waiting or self._running:
                self._look_at_workers()
                self._submit()
                self._collect()
                self._watch_for_stall()
                on_turn(self._threads)
        finally:
            self._cluster.withdraw(self._ticket.topic, list(self._running))
        if self._given_up:
            raise BatchOpfError(
                f"the chunks from scenario {', '.join(map(str, self._given_up))} lost their worker "
                f"{_MOST_LOSSES} times each; the workers may need more memory or a longer walltime"
            )

    def _look_at_workers(self) -> None:
        now = time.monotonic()
        if now < self._look_due:
            return
        threads = self._cluster.top_up(len(self._ledger.waiting) + len(self._running))
        if threads and not self._threads:
            self._cluster.check_workers(self._ticket)
        self._threads = threads
        starting = now - self._began < _EAGER_SECONDS and threads < self._cluster.threads_expected
        self._look_due = time.monotonic() + (_EAGER_LOOK_SECONDS if starting else _LOOK_SECONDS)

    def _submit(self) -> None:
        while self._ledger.waiting and len(self._running) < _CHUNKS_A_THREAD * self._threads:
            chunk = self._ledger.waiting.popleft()
            future = self._cluster.client.submit(
                solve_chunk,
                self._ticket,
                chunk.start,
                failed_only=chunk.failed_before is not None,
                isolated=chunk.losses > 0,
                key=(self._ticket.topic, next(self._numbers)),
            )
            self._running[future] = chunk
            future.add_done_callback(self._finished.put)

    def _collect(self) -> None:
        try:
            future = self._finished.get(timeout=max(self._look_due - time.monotonic(), 0))
        except queue.Empty:
            return
        chunk = self._running.pop(future)
        try:
            self._ledger.enter(chunk, future.result(timeout=_FIRST_WARNING_SECONDS))
            self._note_progress()
        except (KilledWorker, ChunkStuck, TimeoutError) as error:
            self._after_loss(chunk._replace(losses=chunk.losses + 1), error)
        except Exception as error:
            self._after_error(chunk._replace(errors=chunk.errors + 1), error)
        finally:
            future.release()

    def _after_loss(self, chunk: Chunk, error: Exception) -> None:
        self._look_due = 0.0
        cause = str(error) if isinstance(error, ChunkStuck) else "its worker is gone"
        if chunk.losses == _MOST_LOSSES:
            self._given_up.append(chunk.start)
        else:
            self._journal.say(f"The chunk from scenario {chunk.start} is solved again in isolation: {cause}.")
            self._ledger.waiting.appendleft(chunk)

    def _after_error(self, chunk: Chunk, error: Exception) -> None:
        self._look_due = 0.0  # if the scheduler has gone, the next look says so
        cause = str(error) if isinstance(error, BatchOpfError) else f"a worker raised {error!r}"
        if chunk.errors == _MOST_ERRORS:
            raise BatchOpfError(cause) from error
        self._journal.log(f"The chunk from scenario {chunk.start} is tried again: {cause}")
        self._ledger.waiting.appendleft(chunk)

    def _on_isolated_scenario(self, event: tuple[float, str]) -> None:
        self._journal.say(event[1])
        self._note_progress()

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
