"""One driver for each folder, and a record of how it is getting on.

A file lock, which dies with its process, settles it on one machine. Across machines and in object
stores a lock cannot be relied on, so the driver also rewrites its record every few seconds, and a
record that has stopped changing is a dead driver's. That holds against the lock too, which on NFSv3
can outlive the machine that took it.
"""

from __future__ import annotations

import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil
from filelock import FileLock, Timeout
from pydantic import BaseModel

from batchopf.errors import BatchOpfError
from batchopf.execution.terminal import escaped
from batchopf.store.folder import Folder

_RECORD = ".driver.json"
_LOCK = ".driver.lock"
_RECORD_BYTES = 4096  # padded, so that a full disk still has room for the last word
_LONGEST_MESSAGE = 600
_BEAT_SECONDS = 3.0
_WATCH_SECONDS = 15.0
_SILENT_SECONDS = 120.0  # past this, a record is stale even allowing for clocks that disagree


class DriverRecord(BaseModel):
    run_id: str
    host: str
    pid: int
    process_started: float
    heartbeat: float = 0.0  # seconds since 1970
    ended: bool = False
    message: str = ""  # why it ended, if not by finishing
    workers: int = 0
    rate: float | None = None  # scenarios a second

    @property
    def is_on_this_host(self) -> bool:
        return self.host == socket.gethostname()

    def seems_alive(self) -> bool:
        if self.ended:
            return False
        if not self.is_on_this_host:
            return time.time() - self.heartbeat < _SILENT_SECONDS
        try:
            process = psutil.Process(self.pid)
            same = abs(process.create_time() - self.process_started) < 2  # process ids are reused
            return same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False


def read_record(folder: Folder) -> DriverRecord | None:
    try:
        return DriverRecord.model_validate_json(folder.read(_RECORD) or b"")
    except ValueError:
        return None


def refuse_live_driver(folder: Folder, notify: Callable[[str], None], *, locked: bool = False) -> None:
    record = read_record(folder)
    if record is None or not record.seems_alive():
        return
    if record.is_on_this_host:
        if locked:  # it would hold the lock; its process lives on but could not record the end
            return
        raise _in_use(folder)
    notify(f"Waiting up to {_WATCH_SECONDS:g} s to see whether the driver on {record.host} is alive.")
    _watch(folder, record, _WATCH_SECONDS, until=lambda latest: latest is None or latest.ended)


def _watch(
    folder: Folder, record: DriverRecord | None, seconds: float, until: Callable[[DriverRecord | None], bool]
) -> bool:
    """Whether `until` came true in time. Raises if a driver shows a sign of life first."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(0.5)
        latest = read_record(folder)
        if until(latest):
            return True
        if latest != record and latest is not None and not latest.ended:
            raise _in_use(folder)
    return False


class Lease:
    """Set the fields of `record`; they are published with the next heartbeat."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._taken_over = False
        self.record = DriverRecord(
            run_id=uuid.uuid4().hex,
            host=socket.gethostname(),
            pid=os.getpid(),
            process_started=psutil.Process().create_time(),
        )

    @contextmanager
    def hold(self, notify: Callable[[str], None]) -> Iterator[None]:
        with ExitStack() as stack:
            _take_folder(self._folder, stack, notify)
            self._publish()
            stop = threading.Event()
            heart = threading.Thread(target=self._beat_until, args=(stop,), daemon=True)
            heart.start()
            try:
                yield
            finally:
                stop.set()
                heart.join()
                self.record.ended = True
                self._beat()

    def note_end(self, reason: str) -> None:
        self.record.message = escaped(reason[:_LONGEST_MESSAGE])

    def check(self) -> None:
        """Raise if another driver has the folder, as after this one was suspended for long."""
        if self._taken_over:
            raise _in_use(self._folder)

    def _beat_until(self, stop: threading.Event) -> None:
        while not stop.wait(_BEAT_SECONDS):
            self._beat()

    def _beat(self) -> None:
        with suppress(Exception):  # a full disk or a dropped connection is the workers' to report
            latest = read_record(self._folder)
            if latest is not None and latest.run_id != self.record.run_id:
                self._taken_over = True
            if not self._taken_over:
                self._publish()

    def _publish(self) -> None:
        self.record.heartbeat = time.time()
        data = self.record.model_dump_json().encode().ljust(_RECORD_BYTES)
        try:
            self._folder.write(_RECORD, data)
        except OSError:
            if not self._folder.overwrite(_RECORD, data):
                raise


def try_lock(folder: Folder, name: str, stack: ExitStack, seconds: float = 0) -> bool | None:
    """Lock until `stack` closes. False if another process has the lock, and None where there are none."""
    if not folder.is_local:
        return None
    try:
        stack.enter_context(FileLock(folder.path(name), timeout=seconds))
    except Timeout:
        return False
    except (OSError, NotImplementedError):
        return None
    return True


def _take_folder(folder: Folder, stack: ExitStack, notify: Callable[[str], None]) -> None:
    locked = try_lock(folder, _LOCK, stack)
    if locked is not False:
        refuse_live_driver(folder, notify, locked=bool(locked))
        return
    record = read_record(folder)
    if record is not None and record.is_on_this_host and record.seems_alive():
        raise _in_use(folder)
    seconds = _WATCH_SECONDS + 2 * _BEAT_SECONDS  # the holder may itself be watching, before its first beat
    notify(f"The folder is locked. Waiting up to {seconds:g} s to see whether its driver is alive.")
    if not _watch(folder, record, seconds, until=lambda _: bool(try_lock(folder, _LOCK, stack))):
        folder.remove(_LOCK)  # the dead driver's lock stays with the old file
        if try_lock(folder, _LOCK, stack) is False:
            raise _in_use(folder)


def _in_use(folder: Folder) -> BatchOpfError:
    record = read_record(folder)
    who = f" (process {record.pid} on {record.host})" if record and not record.ended else ""
    return BatchOpfError(
        f"another driver{who} is already running in {folder.location}; "
        "follow it with `batchopf status`, or stop it first"
    )
