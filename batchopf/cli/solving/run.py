"""`batchopf run`: solve a study, or finish one."""

from typing import Annotated

import typer

from batchopf.cli.arguments import OutFolder, RetryFailed, StudyFile
from batchopf.cli.solving.status import describe_counts
from batchopf.execution.startup import loading_for_good
from batchopf.execution.terminal import escaped, shell_word


def run(
    study: StudyFile,
    out: OutFolder = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Run on N processes of this machine, whatever [cluster] says."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster that is already up.")
    ] = None,
    retry_failed: RetryFailed = False,
) -> None:
    """Run a study on Dask. The same command again resumes it."""
    with loading_for_good():
        from batchopf.analysis.summary import closing_lines
        from batchopf.execution import run as execution
        from batchopf.execution.status import read_status
        from batchopf.store.store import Store
        from batchopf.wording import counted, plain

    status = read_status(execution.run(study, out, workers, scheduler, retry_failed=retry_failed).path)
    print(f"{plain(status.name)}: {counted(status.total, 'scenario')}: {describe_counts(status.counts)}")
    for line in closing_lines(Store.open(status.folder)):
        print(line)
    print(f"Tables: {escaped(status.folder)}")
    print(f"Next: batchopf report {shell_word(status.folder)}")
    if status.counts["failed"]:
        print("The message column of `scenarios` says why each failed; --retry-failed solves those again.")
        raise typer.Exit(1)
