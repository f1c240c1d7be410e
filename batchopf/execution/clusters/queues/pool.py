"""Worker jobs in a batch queue, replaced when they expire or are cancelled."""

from __future__ import annotations

import ipaddress
import itertools
import math
import socket
import time
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from distributed import Security
from distributed.utils import get_ip_interface

from batchopf.errors import BatchOpfError, InputError
from batchopf.execution.clusters.queues.commands import Job, QueueCommands
from batchopf.execution.clusters.queues.scripts import JobScripts
from batchopf.execution.signals import uninterrupted

KEYS_FOLDER = ".tls"
_KEY_FILES = {"key.pem": "tls_worker_key", "cert.pem": "tls_worker_cert"}
_FIRST_POLL_SECONDS = 2.0
_LAST_POLL_SECONDS = 60.0  # queue administrators ask for no more than this from a waiting tool
_CANCEL_PAUSES = (1.0, 5.0, 0.0)  # seconds after each try
_MOST_FALSE_STARTS = 3  # in a row, for each job asked for


def scheduler_host(interface: str | None, warn: Callable[[str], None]) -> str:
    """The one address on which the scheduler listens for workers."""
    if interface:
        try:
            return get_ip_interface(interface)
        except ValueError as error:
            raise InputError(f"[cluster] interface: {error}") from error
    try:
        address = socket.gethostbyname(socket.gethostname())
    except OSError as error:
        raise InputError("this machine's name has no address; set [cluster] interface") from error
    if ipaddress.ip_address(address).is_loopback:
        warn(f"Other nodes cannot reach this machine at {address}; for them, set [cluster] interface.")
    return address


class QueuePool:
    def __init__(
        self,
        scripts: JobScripts,
        queue: QueueCommands,
        scheduler: str,
        security: Security | None,
        say: Callable[[str], None],
    ) -> None:
        self._scripts = scripts
        self._queue = queue
        self._scheduler = scheduler
        self._say = say
        self._keys = _write_keys(scripts.folder / KEYS_FOLDER, security) if security else None
        self._names = (f"job{number}" for number in itertools.count())
        self._jobs: dict[str, Job] = {}  # by the name that its workers start with
        self._to_cancel: set[Job] = set()
        self._cluster = ""
        self._may_have_strays = True  # a killed driver's jobs, or one whose submission seemed to fail
        self._have_connected: set[str] = set()
        self._false_starts = 0
        self._n_workers = 0
        self._poll_interval = _FIRST_POLL_SECONDS
        self._poll_due = 0.0

    def top_up(self, connected: Collection[str], chunks_left: int) -> None:
        present = Counter(name.partition("-")[0] for name in connected)
        if not self._have_connected.issuperset(present):
            self._have_connected.update(present)
            self._false_starts = 0
        if len(connected) < self._n_workers:
            self._poll_interval, self._poll_due = _FIRST_POLL_SECONDS, 0.0
        self._n_workers = len(connected)
        wanted = min(self._scripts.settings.jobs, math.ceil(chunks_left / self._scripts.cores))
        if len(present) >= wanted or time.monotonic() < self._poll_due:
            return
        self._poll_due = time.monotonic() + self._poll_interval
        self._poll_interval = min(1.5 * self._poll_interval, _LAST_POLL_SECONDS)
        self._forget_ended_jobs(present)
        self._submit_up_to(wanted)
        with suppress(BatchOpfError):  # tried again at the next poll, and at the end
            self._cancel_unwanted()

    def close(self) -> None:
        with uninterrupted():
            self._to_cancel.update(self._jobs.values())
            self._jobs.clear()
            for pause in _CANCEL_PAUSES:
                try:
                    self._cancel_unwanted()
                    break
                except BatchOpfError as error:
                    cause = str(error)
                    time.sleep(pause)
            if self._to_cancel:
                self._say(
                    f"Could not cancel job {', '.join(map(str, sorted(self._to_cancel)))}: {cause}. "
                    "Each ends by itself when it finds the scheduler gone."
                )
            if self._keys is not None:
                _remove_keys(self._keys)

    def _cancel_unwanted(self) -> None:
        self._queue.cancel(self._to_cancel)
        self._to_cancel = set()
        if self._may_have_strays:
            named = self._queue.named(self._scripts.worker_job_name, self._cluster)
            self._queue.cancel(named.difference(self._jobs.values()))
            self._may_have_strays = False

    def _forget_ended_jobs(self, present: Collection[str]) -> None:
        absent = {name: job for name, job in self._jobs.items() if name not in present}
        try:
            live = self._queue.live(absent.values())
        except BatchOpfError as error:
            self._say(f"Cannot tell which jobs are left: {error}")
            return
        for name, job in absent.items():
            if job not in live:
                self._to_cancel.add(job)  # in case the listing has missed it
                del self._jobs[name]
                self._false_starts += name not in self._have_connected
                self._say(f"Job {job} has ended.")
        if self._false_starts >= _MOST_FALSE_STARTS * self._scripts.settings.jobs and not self._n_workers:
            raise BatchOpfError(
                f"{self._false_starts} jobs in a row ended before any worker reached the scheduler; "
                f"see their logs in {self._scripts.folder}"
            )

    def _submit_up_to(self, wanted: int) -> None:
        while len(self._jobs) < wanted:
            name = next(self._names)
            script = self._scripts.worker_script(self._scheduler, name, self._keys)
            try:
                with uninterrupted():  # or a job could be queued and its number lost
                    self._jobs[name] = self._queue.submit(script, self._scripts.folder)
            except BatchOpfError as error:
                self._may_have_strays = True
                if not (self._jobs or self._have_connected):
                    raise
                self._say(f"Will try again: {error}")  # a limit on jobs, or a queue that is restarting
                return
            self._cluster = self._jobs[name].cluster
            self._say(f"Submitted job {self._jobs[name]}.")


def _write_keys(folder: Path, security: Security) -> Path:
    _remove_keys(folder)  # a killed driver's
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(mode=0o700)
    for name, field in _KEY_FILES.items():
        (folder / name).touch(mode=0o600, exist_ok=False)
        (folder / name).write_text(getattr(security, field))
    return folder


def _remove_keys(folder: Path) -> None:
    for name in _KEY_FILES:
        (folder / name).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        folder.rmdir()
