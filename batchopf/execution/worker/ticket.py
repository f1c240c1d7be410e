"""What a worker is told about the run, and the check that it is fit to take part."""

from __future__ import annotations

import socket
import uuid
from dataclasses import dataclass
from importlib.metadata import version

from batchopf.errors import BatchOpfError
from batchopf.store.store import Store


class ChunkStuck(BatchOpfError):
    """A scenario passed its time limit on a worker that batchopf may not end."""


@dataclass(frozen=True)
class Ticket:
    """Small, as it goes with every task. The network and study are read from the folder."""

    location: str
    run_id: str
    version: str
    fingerprint: str  # of the manifest
    scenario_timeout: float
    own_workers: bool  # batchopf started them and replaces them, so a stuck one may simply exit

    @property
    def topic(self) -> str:
        """Names the run's tasks and events on the scheduler."""
        return f"batchopf-{self.run_id}"


def check_worker(ticket: Ticket) -> None:
    worker = f"the worker on {socket.gethostname()}"
    if version("batchopf") != ticket.version:
        raise BatchOpfError(
            f"{worker} runs batchopf {version('batchopf')} and the driver {ticket.version}; "
            "install the same version on both"
        )
    try:
        store = Store.open(ticket.location)
        if store.manifest.fingerprint != ticket.fingerprint:
            raise BatchOpfError("it sees another run's folder at that place")
        probe = f".probe-{uuid.uuid4().hex}"
        store.folder.write(probe, b"")
        store.folder.remove(probe)
    except Exception as error:  # each remote file system has its own errors
        raise BatchOpfError(
            f"{worker} cannot use {ticket.location}: {error}. "
            "Workers must be able to read and write the output: use a shared disk or a URL"
        ) from None
