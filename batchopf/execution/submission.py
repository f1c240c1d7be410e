"""Handing a whole run, its driver included, to a batch queue."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

from batchopf.errors import BatchOpfError, InputError
from batchopf.execution.clusters.queues.commands import COMMAND_SECONDS, Job, QueueCommands
from batchopf.execution.clusters.queues.pool import KEYS_FOLDER
from batchopf.execution.clusters.queues.scripts import JobScripts, jobs_folder
from batchopf.execution.driver.chunking import choose_chunk_size
from batchopf.execution.driver.journal import Journal
from batchopf.execution.driver.lease import read_record, refuse_live_driver, try_lock
from batchopf.execution.driver.queued import QueuedDriver, read_queued
from batchopf.execution.run import explaining_os_errors, output_folder
from batchopf.execution.signals import uninterrupted
from batchopf.execution.terminal import escaped
from batchopf.store.creation import check_folder, create_store
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand

_LOCK = ".submit.lock"


class Submission:
    """A study whose inputs and output folder have been checked, so that mistakes show before the wait."""

    def __init__(self, study_file: Path, out: str | None, *, retry_failed: bool) -> None:
        study = load_study(study_file)
        if study.cluster.kind == "local":
            raise InputError(
                f'{study_file}: submit needs [cluster] kind = "slurm", "pbs", "sge" or "lsf"; '
                "to run on this machine, use `batchopf run`"
            )
        self.folder = output_folder(study_file, out)
        self._space = expand(study)
        check_folder(self.folder, self._space)
        self._kind = study.cluster.kind
        self._scripts = JobScripts(study.cluster, study.name, jobs_folder(self.folder))
        arguments = ["run", str(study_file.absolute()), "--out", self.folder.location]
        self.driver_script = self._scripts.driver_script(arguments + ["--retry-failed"] * retry_failed)

    @property
    def worker_script(self) -> str:
        """As the driver will write it, but for the scheduler's address."""
        tls = self._scripts.settings.tls
        keys = self._scripts.folder / KEYS_FOLDER if tls else None
        return self._scripts.worker_script(f"{'tls' if tls else 'tcp'}://HOST:PORT", "job0", keys)

    def submit(self) -> Job:
        """Queue the driver."""
        queue = QueueCommands(self._kind)
        queue.check_installed()
        journal = Journal(self.folder, quiet=False)
        with explaining_os_errors(self.folder), ExitStack() as stack:
            try_lock(self.folder, _LOCK, stack, COMMAND_SECONDS)  # a submit that is under way goes first
            refuse_live_driver(self.folder, journal.show)
            self._refuse_queued_driver()
            create_store(self.folder, self._space, choose_chunk_size(self._space))
            record = read_record(self.folder)
            queued = QueuedDriver(kind=self._kind, earlier_run=record.run_id if record else None)
            stack.enter_context(uninterrupted())
            try:
                queued.number, queued.cluster = queue.submit(self.driver_script, self._scripts.folder)
                journal.log(f"The driver was submitted as job {queued.job}.")
            except BatchOpfError as error:
                queued.refusal = escaped(str(error))
                journal.log(f"Stopped: {error}")
                raise
            finally:
                queued.write(self.folder)
        return queued.job

    def _refuse_queued_driver(self) -> None:
        earlier = read_queued(self.folder)
        if earlier is not None and earlier.kind == self._kind and earlier.is_in_queue():
            raise BatchOpfError(
                f"the driver for {self.folder.location} is already in the queue as job {earlier.job}; "
                "follow it with `batchopf status`, or cancel it first"
            )
