"""`batchopf submit`: hand a run to the batch queue."""

from typing import Annotated

import typer

from batchopf.cli.arguments import OutFolder, RetryFailed, StudyFile
from batchopf.execution.terminal import shell_word


def submit(
    study: StudyFile,
    out: OutFolder = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the job scripts; change nothing.")
    ] = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Hand the whole run to the batch queue, and return."""
    from batchopf.execution.submission import Submission

    submission = Submission(study, out, retry_failed=retry_failed)
    if dry_run:
        print(f"# --- The driver's job ---\n{submission.driver_script}")
        print(f"# --- Each worker job, which the driver submits ---\n{submission.worker_script}")
        return
    print(f"Submitted the driver as job {submission.submit()}. You can log out.")
    print(f"Next: batchopf status {shell_word(submission.folder.location)}")
