"""A run from end to end: take the folder, solve what it lacks, and summarise."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from batchopf.errors import BatchOpfError, warn
from batchopf.execution.clusters.placement import Placement
from batchopf.execution.driver.chunking import choose_chunk_size
from batchopf.execution.driver.dispatch import Dispatcher
from batchopf.execution.driver.journal import Journal
from batchopf.execution.driver.lease import Lease
from batchopf.execution.driver.ledger import Ledger
from batchopf.execution.worker.ticket import Ticket
from batchopf.store.creation import check_folder, create_store
from batchopf.store.dispatches import remove_claims
from batchopf.store.folder import Folder
from batchopf.store.store import Store
from batchopf.store.strays import folder_faults
from batchopf.store.summaries import remove_summaries, write_summaries
from batchopf.study.definition.sections import Study
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand
from batchopf.wording import counted, duration, plain

if TYPE_CHECKING:
    from distributed import Client

    from batchopf.analysis.results import Results

Location = str | os.PathLike[str]
_RESUME_HINT = "What is solved is kept, and the same command resumes the run."


def run(
    study: Study | Location,
    out: Location | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    *,
    retry_failed: bool = False,
    progress: bool = True,
) -> Results:
    """Solve a study on Dask and return its results. The same call again resumes an unfinished run.

    `out` is a folder or an fsspec URL, by default `STUDY-results` beside the study file. At most one of
    these overrides the study's `[cluster]`: a number of `workers` on this machine, the address of a Dask
    `scheduler`, or your own `client`. `retry_failed` also solves the folder's failed scenarios again.

    A failed scenario is a row of the results, not an error. Raises InputError for bad input, and
    BatchOpfError if the run cannot finish.
    """
    from batchopf.analysis.results import open_results

    folder = output_folder(study, out)
    study = study if isinstance(study, Study) else load_study(study)
    placement = Placement(study.cluster, workers, scheduler, client)
    space = expand(study)
    check_folder(folder, space)  # before anything is written to it
    journal = Journal(folder, quiet=not progress)
    lease = Lease(folder)
    with explaining_os_errors(folder), lease.hold(journal.show):
        try:
            store = create_store(folder, space, choose_chunk_size(space))
        except OSError as error:  # not for the log, which may not come before the manifest
            lease.note_end(str(error))
            raise
        with _recording_the_end(lease, journal):
            _finish(store, placement, lease, journal, retry_failed)
    return open_results(folder.location)


def output_folder(study: Study | Location, out: Location | None) -> Folder:
    if out is not None:
        return Folder(out)
    if isinstance(study, Study):
        return Folder(re.sub(r"[^\w-]+", "-", study.name) + "-results")
    return Folder(Path(study).parent / f"{Path(study).stem}-results")


@contextmanager
def explaining_os_errors(folder: Folder) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BatchOpfError(f"cannot go on with {folder.location}: {error}") from error


@contextmanager
def _recording_the_end(lease: Lease, journal: Journal) -> Iterator[None]:
    began = time.monotonic()
    try:
        yield
    except KeyboardInterrupt:
        lease.note_end("interrupted")
        journal.say(f"Interrupted. {_RESUME_HINT}")
        raise
    except Exception as error:
        lease.note_end(str(error))
        journal.log(f"Stopped: {error}")
        journal.show(f"Stopped. {_RESUME_HINT}")
        raise
    journal.log(f"Finished in {duration(time.monotonic() - began)}.")


def _finish(store: Store, placement: Placement, lease: Lease, journal: Journal, retry_failed: bool) -> None:
    record = lease.record
    journal.log(f"batchopf {version('batchopf')} started as process {record.pid} on {record.host}.")
    ledger = Ledger(store, journal, retry_failed=retry_failed)
    left = store.total - ledger.counts.total()
    journal.say(
        f"{plain(store.manifest.name)}: {counted(store.total, 'scenario')}"
        + (f", {left:,} left to solve." if left < store.total else ".")
    )
    if ledger.waiting:
        remove_summaries(store)
        store.remove_unfinished()  # first, in case the disk was full
        remove_claims(store.folder)
        _solve(store, placement, ledger, lease, journal)
        remove_claims(store.folder)
    store.remove_unfinished()
    finished = Store(store.folder, store.manifest)
    for table in store.manifest.tables:
        if len(finished.parts(table)) < len(store.manifest.chunk_starts):
            raise BatchOpfError(f"{store.folder.location}: parts were removed during the run")
    write_summaries(finished)
    for fault in folder_faults(finished):
        journal.log(fault)
        warn(f"{store.folder.location}: {fault}")


def _solve(store: Store, placement: Placement, ledger: Ledger, lease: Lease, journal: Journal) -> None:
    with (
        placement.connect(store, journal) as cluster,
        journal.meter(store.total, ledger.counts.total()) as meter,
    ):

        def publish(workers: int, *, final: bool = False) -> None:
            lease.check()
            meter.update(ledger.counts.total(), ledger.counts["failed"], workers, final=final)
            lease.record.workers, lease.record.rate = workers, meter.rate

        ticket = Ticket(
            location=store.folder.location,
            run_id=lease.record.run_id,
            version=version("batchopf"),
            fingerprint=store.manifest.fingerprint,
            scenario_timeout=placement.settings.scenario_timeout,
            own_workers=cluster.pool is not None,
        )
        Dispatcher(cluster, ticket, ledger, journal).run(publish)
        publish(lease.record.workers, final=True)
