"""Workers share each point's secure dispatch through the results folder.

One claims it and solves it, while the others solve later points or wait. A dispatch depends on the
study alone, so two workers that both take it lose only time.
"""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from batchopf.opf.answer.outcomes import Outcomes
from batchopf.store.dispatches import CLAIM, DISPATCHES, StoredDispatches, file_name, to_bytes
from batchopf.store.folder import Folder
from batchopf.sweep.intact import IntactPoint, solve_securely

# A claim is rewritten at every beat. One that a waiter has seen unchanged for long is a dead worker's.
_BEAT_SECONDS, _POLL_SECONDS, _SILENT_POLLS = 2.0, 0.2, 100
_POLLS_BEFORE_HELPING, _POINTS_AHEAD = 5, 64


class SharedDispatches(StoredDispatches):
    def __init__(self, folder: Folder, timeout: float) -> None:
        """A claim lapses once its solver has made no progress for `timeout` seconds."""
        super().__init__(folder)
        self._timeout = timeout

    def __call__(self, intact: IntactPoint) -> Outcomes:
        variant, position = intact.variant, intact.position
        name, polls, silent, heard = file_name(variant, position), 0, 0, None
        later = iter(range(position + 1, min(position + 1 + _POINTS_AHEAD, variant.space.n_points)))
        while (found := self.read(variant, position)) is None:
            if self._claim(name) or silent >= _SILENT_POLLS:
                return self._solve(intact)
            polls += 1
            if polls > _POLLS_BEFORE_HELPING and (other := next(later, None)) is not None:
                if not self.folder.fs.exists(self.folder.path(file_name(variant, other))) and self._claim(
                    file_name(variant, other)
                ):
                    self._solve(IntactPoint(variant, other))
                continue
            time.sleep(_POLL_SECONDS)
            beat = self.folder.read(name + CLAIM)
            silent, heard = silent + 1 if beat == heard else 0, beat
            variant.tick()
        return found

    def _claim(self, name: str) -> bool:
        fs, path = self.folder.fs, self.folder.path(name + CLAIM)
        if not self.folder.is_local:  # few object stores can create a file only if it is absent
            if fs.exists(path):
                return False
            self.folder.write(name + CLAIM, b"")
            return True
        try:
            fs.makedirs(self.folder.path(DISPATCHES), exist_ok=True)
            open(path, "xb").close()  # noqa: PTH123
        except OSError as error:  # on a full disk, it is the chunk that reports it
            return not isinstance(error, FileExistsError)
        return True

    def _solve(self, intact: IntactPoint) -> Outcomes:
        name = file_name(intact.variant, intact.position)
        with self._beating(name + CLAIM, intact):
            if (found := self.read(intact.variant, intact.position)) is not None:
                return found  # stored between the last look and the claim
            outcomes = solve_securely(intact)
            with suppress(OSError):
                self.folder.write(name, to_bytes(outcomes))
        return outcomes

    @contextmanager
    def _beating(self, claim: str, intact: IntactPoint) -> Iterator[None]:
        variant, tick, is_done, ticks = intact.variant, intact.variant.tick, threading.Event(), [0]

        def counted_tick() -> None:
            ticks[0] += 1
            tick()

        def beat() -> None:
            seen, idle = -1, 0.0
            while not is_done.wait(_BEAT_SECONDS):
                seen, idle = ticks[0], idle + _BEAT_SECONDS if ticks[0] == seen else 0.0
                if idle < self._timeout:
                    with suppress(OSError):
                        self.folder.write(claim, uuid.uuid4().bytes)

        variant.tick, thread = counted_tick, threading.Thread(target=beat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            variant.tick = tick
            is_done.set()
            thread.join()
            with suppress(OSError):
                self.folder.remove(claim)
