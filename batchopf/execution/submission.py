"""Handing a whole run, its driver included, to a batch queue."""

from __future__ import annotations

from pathlib import Path

from batchopf.errors import InputError
from batchopf.execution.clusters.queue_pool import KEYS_FOLDER
from batchopf.execution.clusters.queues import BatchQueue, jobs_folder
from batchopf.execution.driver.chunking import choose_chunk_size
from batchopf.execution.driver.journal import Journal
from batchopf.execution.driver.lease import refuse_live_driver
from batchopf.execution.run import explaining_os_errors, output_folder
from batchopf.store.creation import check_folder, create_store
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand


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
        self._queue = BatchQueue(study.cluster, study.name, jobs_folder(self.folder))
        arguments = ["run", str(study_file.absolute()), "--out", self.folder.location]
        self.driver_script = self._queue.driver_script(arguments + ["--retry-failed"] * retry_failed)

    @property
    def worker_script(self) -> str:
        """As the driver will write it, but for the scheduler's address."""
        tls = self._queue.settings.tls
        keys = self._queue.folder / KEYS_FOLDER if tls else None
        return self._queue.worker_script(f"{'tls' if tls else 'tcp'}://HOST:PORT", "job0", keys)

    def submit(self) -> str:
        """Queue the driver, and return its job number."""
        self._queue.check_installed()
        journal = Journal(self.folder, quiet=False)
        with explaining_os_errors(self.folder):
            refuse_live_driver(self.folder, journal.show)
            create_store(self.folder, self._space, choose_chunk_size(self._space))
            job = self._queue.submit(self.driver_script)
        journal.log(f"The driver was submitted as job {job}.")
        return job
