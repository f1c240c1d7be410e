"""Worker processes on this machine, replaced when they die."""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

from batchopf.errors import BatchOpfError
from batchopf.execution.children import describe_exit, last_output, start_child, stop_child

COMPILING = "compiling"  # a file that a worker leaves in the scratch folder
OPF = "opf"  # an argument for a worker that is to load the OPF solver as it starts
_MOST_FALSE_STARTS = 3  # in a row, for each worker asked for


class _LocalWorker:
    def __init__(self, *arguments: str) -> None:
        self.has_connected = False
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        module = "batchopf.execution.clusters.local_worker"
        self.process = start_child(module, *arguments, stdout=self._output, stderr=self._output)

    def stop(self) -> str:
        """End the process, and return the last that it printed."""
        stop_child(self.process)
        with self._output:
            return last_output(self._output)


class LocalPool:
    def __init__(self, scheduler: str, size: int, warn: Callable[[str, str], None], solves_opf: bool) -> None:
        self._scheduler = scheduler
        self._size = size
        self._warn = warn
        self._loads = OPF if solves_opf else ""
        self._scratch = tempfile.TemporaryDirectory(prefix="batchopf-", ignore_cleanup_errors=True)
        self._names = map(str, itertools.count())
        self._workers: dict[str, _LocalWorker] = {}
        self._false_starts = 0
        self._was_compiling = False

    def top_up(self, connected: Collection[str], chunks_left: int) -> None:
        for name, worker in list(self._workers.items()):
            if name in connected and not worker.has_connected:
                worker.has_connected, self._false_starts = True, 0
            code = worker.process.poll()
            if code is not None or (worker.has_connected and name not in connected):
                self._bury(name, "stopped answering" if code is None else f"ended ({describe_exit(code)})")
        while len(self._workers) < min(self._size, chunks_left):
            name = next(self._names)
            self._workers[name] = _LocalWorker(self._scheduler, name, self._scratch.name, self._loads)

    def has_begun_compiling(self) -> bool:
        """True once, when a worker has found no compiled solver to load."""
        if self._was_compiling:
            return False
        self._was_compiling = Path(self._scratch.name, COMPILING).exists()
        return self._was_compiling

    def close(self) -> None:
        for worker in self._workers.values():
            worker.process.kill()  # all at once, so that they wind up side by side
        for worker in self._workers.values():
            worker.stop()
        self._scratch.cleanup()

    def _bury(self, name: str, how: str) -> None:
        worker = self._workers.pop(name)
        output = worker.stop()
        self._false_starts += not worker.has_connected
        if self._false_starts >= _MOST_FALSE_STARTS * self._size:
            raise BatchOpfError(f"workers do not start; the last one {how} after printing:\n{output}")
        self._warn(f"A worker {how} and is being replaced.", output)
