"""Solving a suspect chunk in a child process, to find the scenario that hangs or kills it.

Dask blames every task on a worker that dies. Here the worker survives and sees which scenario its
child had reached, so that one alone is marked as failed.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np

from batchopf.errors import BatchOpfError
from batchopf.execution.children import describe_exit, exit_with_parent, last_output, start_child, stop_child
from batchopf.execution.worker.sharing import SharedDispatches
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.solver import warm_up
from batchopf.store.store import Store
from batchopf.sweep.solved import Solved
from batchopf.sweep.sweeper import Sweeper

_FEWEST_TICKS = 20
_LONGEST_TICK = 20.0  # seconds: well inside the minute of silence after which the driver warns
_READY = "ready"
_BUSY = "busy"
_ENDED = "ended"


def count_ticks(timeout: float) -> int:
    """A time limit is counted in short waits, not by the clock, in case the job is suspended."""
    return max(_FEWEST_TICKS, math.ceil(timeout / _LONGEST_TICK))


def solve_isolated(
    store: Store,
    ids: Sequence[int],
    timeout: float,
    report: Callable[[str], None],
    on_progress: Callable[[], None],
) -> list[Solved]:
    rows: list[Solved] = []
    suspect = None
    while len(rows) < len(ids):
        try:
            code = _run_child(store, ids[len(rows) :], timeout, rows.append, on_progress)
        except queue.Empty:
            cause = f"no answer within scenario_timeout = {timeout:g} s"
        else:
            if len(rows) == len(ids):
                break
            if suspect != ids[len(rows)]:  # one death may have come from outside, so try once more
                suspect = ids[len(rows)]
                continue
            cause = f"the process that solved it died twice ({describe_exit(code)})"
        culprit = ids[len(rows)]
        rows.append(Solved(np.array([culprit]), Outcomes.failed(1, cause)))
        report(f"Scenario {culprit} failed: {cause}.")
    return rows


def _run_child(
    store: Store,
    ids: Sequence[int],
    timeout: float,
    keep: Callable[[Solved], None],
    on_progress: Callable[[], None],
) -> int:
    """Keep rows until the child ends, and return its exit code. Raises `queue.Empty` if it falls silent."""
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with tempfile.TemporaryFile() as output:
        child = start_child(__name__, stdout=subprocess.PIPE, stderr=output)
        assert child.stdin and child.stdout
        threading.Thread(target=_receive, args=(child.stdout, inbox), daemon=True).start()
        try:
            with suppress(BrokenPipeError):
                pickle.dump((store.folder.location, ids, timeout), child.stdin)
                child.stdin.flush()
            if inbox.get() != _READY:
                raise BatchOpfError(f"a worker cannot start a child process:\n{last_output(output)}")
            while (row := _next_message(inbox, timeout)) != _ENDED:
                if row == _BUSY:
                    on_progress()
                else:
                    keep(row)
            return child.wait()
        finally:
            stop_child(child)


def _next_message(inbox: queue.SimpleQueue[Any], timeout: float) -> Any:
    ticks = count_ticks(timeout)
    for _ in range(ticks):
        with suppress(queue.Empty):
            return inbox.get(timeout=timeout / ticks)
    raise queue.Empty


def _receive(pipe: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    with suppress(EOFError, pickle.UnpicklingError, ValueError):
        while True:
            inbox.put(pickle.load(pipe))
    inbox.put(_ENDED)


def _serve() -> None:
    """The child's side."""
    location, ids, timeout = pickle.load(sys.stdin.buffer)
    exit_with_parent()
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the pipe

    sending = threading.Lock()

    def send(message: object) -> None:
        with sending:
            pickle.dump(message, pipe)
            pipe.flush()

    def report_progress() -> None:
        """One scenario may wait for a whole secure dispatch."""
        while True:
            before = sweeper.progress
            time.sleep(timeout / count_ticks(timeout))
            if sweeper.progress != before:
                send(_BUSY)

    warm_up(lambda _message: None)
    store = Store.open(location)
    sweeper = Sweeper(
        store.space(), store.manifest.trips_stranded_units, SharedDispatches(store.folder, timeout)
    )
    send(_READY)
    threading.Thread(target=report_progress, daemon=True).start()
    for scenario_id in ids:
        send(*sweeper.solve_all([scenario_id]))
    os._exit(0)


if __name__ == "__main__":
    _serve()
