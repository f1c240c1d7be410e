"""What a run tells its user: notes and progress on stderr, and the same in the folder's log."""

from __future__ import annotations

import sys
import textwrap
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from batchopf.execution.terminal import escaped
from batchopf.store.folder import Folder
from batchopf.store.store import RUN_LOG
from batchopf.wording import counted, pace

_FIRST_LINE_SECONDS = 2.0  # lines come ever more rarely, so that a night's log stays short
_LAST_LINE_SECONDS = 60.0
_RATE_SAMPLES = 120  # at least a second apart


class Journal:
    def __init__(self, folder: Folder, *, quiet: bool) -> None:
        self._folder = folder
        self._quiet = quiet

    def show(self, message: str) -> None:
        if not self._quiet:
            with suppress(OSError):  # the terminal may be gone, and the run matters more
                print(escaped(message), file=sys.stderr, flush=True)

    def log(self, message: str) -> None:
        stamp = datetime.now().astimezone().isoformat(timespec="seconds")
        with suppress(Exception):  # the disk may be full
            self._folder.append(RUN_LOG, f"{stamp} {escaped(message)}\n".encode())

    def say(self, message: str, detail: str = "") -> None:
        """Show and log `message`. Only the log gets `detail`."""
        self.show(message)
        self.log(f"{message}\n{textwrap.indent(detail, '    ')}" if detail else message)

    @contextmanager
    def meter(self, total: int, done: int) -> Iterator[Meter]:
        bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, force_jupyter=False),
            auto_refresh=False,
            redirect_stdout=False,
            disable=self._quiet or not (sys.stderr and sys.stderr.isatty()),
        )
        meter = Meter(self, bar, total, done)
        if bar.disable:
            yield meter
        else:
            with bar:
                yield meter


class Meter:
    """Progress as a bar on a terminal, and as plain lines anywhere else."""

    def __init__(self, journal: Journal, bar: Progress, total: int, done: int) -> None:
        self.rate: float | None = None
        self._journal = journal
        self._bar = bar
        self._task = bar.add_task("", total=total, completed=done)
        self._total = total
        self._samples: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._interval = _FIRST_LINE_SECONDS
        self._line_due = time.monotonic() + self._interval
        self._drawn = 0.0

    def update(self, done: int, failed: int, workers: int, *, final: bool = False) -> None:
        now = time.monotonic()
        self._measure(now, done, workers)
        if now - self._drawn < 0.2 and not final:
            return
        self._drawn = now
        facts = [
            f"{done:,} of {self._total:,} ({100 * done // self._total}%)",
            f"{failed:,} failed" if failed else "",
            pace(self.rate, self._total - done),
            counted(workers, "worker"),
        ]
        line = ", ".join(filter(None, facts))
        self._bar.update(self._task, completed=done, description=line, refresh=True)
        if final or (now >= self._line_due and done < self._total):
            self._interval = min(2 * self._interval, _LAST_LINE_SECONDS)
            self._line_due = now + self._interval
            self._journal.log(line)
            if self._bar.disable:
                self._journal.show(line)

    def _measure(self, now: float, done: int, workers: int) -> None:
        if not self._samples:
            if workers:
                self._samples.append((now, done))
            return
        then, done_then = self._samples[0]
        if done > done_then and now > then:
            self.rate = (done - done_then) / (now - then)
        if done > self._samples[-1][1] and now - self._samples[-1][0] >= 1:
            self._samples.append((now, done))
