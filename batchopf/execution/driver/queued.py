"""The record of a driver that was handed to a batch queue, and may not have started yet."""

from __future__ import annotations

from pydantic import BaseModel, Field

from batchopf.execution.clusters.queues.commands import Job, QueueCommands, QueueKind
from batchopf.execution.driver.lease import DriverRecord
from batchopf.store.folder import Folder

_RECORD = ".submitted.json"
_PATIENCE_SECONDS = 20


class QueuedDriver(BaseModel):
    kind: QueueKind
    number: str = Field(default="", pattern=r"^\d*$")  # empty if the queue refused it
    cluster: str = ""
    refusal: str = ""
    earlier_run: str | None  # the folder's last driver at the time

    @property
    def job(self) -> Job:
        return Job(self.number, self.cluster)

    def is_newer_than(self, record: DriverRecord | None) -> bool:
        return record is None or record.run_id == self.earlier_run

    def is_in_queue(self) -> bool:
        """Raises BatchOpfError if the queue cannot be asked."""
        return bool(self.number and QueueCommands(self.kind, _PATIENCE_SECONDS).live([self.job]))

    def write(self, folder: Folder) -> None:
        folder.write(_RECORD, self.model_dump_json().encode())


def read_queued(folder: Folder) -> QueuedDriver | None:
    try:
        return QueuedDriver.model_validate_json(folder.read(_RECORD) or b"")
    except ValueError:
        return None
