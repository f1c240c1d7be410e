"""The commands that submit, list and cancel jobs, and what they print."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

import psutil

from batchopf.errors import BatchOpfError

QueueKind = Literal["slurm", "pbs", "sge", "lsf"]
COMMAND_SECONDS = 120
# These narrow what is listed or cancelled, and a job that is not listed would pass for ended.
_FILTERING_VARIABLES = ("SQUEUE_", "SCANCEL_", "LSB_BJOBS_FORMAT")


class Job(NamedTuple):
    number: str
    cluster: str = ""  # set if SLURM sent it to another cluster, which has its own numbers

    def __str__(self) -> str:
        return f"{self.number} on cluster {self.cluster}" if self.cluster else self.number


class _Dialect(NamedTuple):
    submit: str
    cancel: str
    listing: tuple[str, ...]  # given a user, prints a line for each job, starting with its number
    over: str  # marks the line of a job that will run no more


_DIALECTS = {
    # Without --all, hidden partitions are left out.
    "slurm": _Dialect("sbatch", "scancel", ("squeue", "--all", "-h", "-o", "%i %t", "-u"), r"\sCG\s*$"),
    "pbs": _Dialect("qsub", "qdel", ("qstat", "-u"), r"\s[CF]\s+\S+\s*$"),
    "sge": _Dialect("qsub", "qdel", ("qstat", "-u"), r"\sEqw\s"),
    "lsf": _Dialect("bsub", "bkill", ("bjobs", "-u"), r"^\S+\s+\S+\s+(DONE|EXIT)\s"),
}


class QueueCommands:
    def __init__(self, kind: str, patience: float = COMMAND_SECONDS) -> None:
        self._kind = kind
        self._dialect = _DIALECTS[kind]
        self._patience = patience

    def check_installed(self) -> None:
        if shutil.which(self._dialect.submit) is None:
            raise BatchOpfError(
                f'[cluster] kind = "{self._kind}", but this machine has no {self._dialect.submit}; '
                "run on the cluster's login node, or here with `batchopf run --workers N`"
            )

    def submit(self, script: str, folder: Path) -> Job:
        """Queue a job that starts in `folder`, and writes its logs there."""
        folder.mkdir(parents=True, exist_ok=True)
        answer = self._call([self._dialect.submit, *self._log_options(str(folder))], script, folder)
        # A site may print a banner first, or make sbatch answer NUMBER;CLUSTER.
        jobs = re.findall(r"(?im)(?:job <?|^)(\d+)(?:(?: on cluster |;)([\w.-]+))?", answer.stdout)
        if answer.returncode or not jobs:
            raise BatchOpfError(
                f"{self._dialect.submit} refused the job: {(answer.stderr + answer.stdout).strip()}"
            )
        return Job(*jobs[-1])

    def live(self, jobs: Collection[Job]) -> set[Job]:
        """Those of `jobs` that are queued or running."""
        listed = (self._list(cluster) for cluster in {job.cluster for job in jobs})
        return set().union(*listed).intersection(jobs)

    def named(self, name: str, cluster: str) -> set[Job]:
        """This user's live jobs of that name. Only SLURM is asked, as the others cut names short."""
        return self._list(cluster, f"--name={name}") if self._kind == "slurm" else set()

    def cancel(self, jobs: Collection[Job]) -> None:
        """Raises if some may still be there."""
        for cluster in {job.cluster for job in jobs}:
            there = [job for job in jobs if job.cluster == cluster]
            answer = self._call([self._dialect.cancel, *_on(cluster), *(job.number for job in there)])
            if answer.returncode and self.live(there):  # most queues also complain of a job that has ended
                raise BatchOpfError(f"{self._dialect.cancel} failed: {answer.stderr.strip()}")

    def _list(self, cluster: str, *filters: str) -> set[Job]:
        user = psutil.Process().username()  # $USER can be someone else's, as after `su`
        answer = self._call([*self._dialect.listing, user, *_on(cluster), *filters])
        if answer.returncode and "No unfinished job" not in answer.stderr + answer.stdout:  # LSF's way
            raise BatchOpfError(f"{self._dialect.listing[0]} failed: {answer.stderr.strip()}")
        lines = [line for line in answer.stdout.splitlines() if not re.search(self._dialect.over, line)]
        return {Job(match[1], cluster) for line in lines if (match := re.match(r"\s*(\d+)", line))}

    def _log_options(self, folder: str) -> list[str]:
        """SLURM reads % and backslash as a pattern, even in the name of the folder that a job starts in."""
        if self._kind != "slurm" or not re.search(r"[%\\]", folder):
            return []
        special = "\\" if "\\" in folder else "%"  # a backslash turns every % off
        log = folder.replace(special, 2 * special) + "/%x-%j"
        return [f"--output={log}.out", f"--error={log}.err", "--open-mode=append"]

    def _call(
        self, command: list[str], text: str = "", folder: Path | None = None
    ) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                command,
                input=text,
                cwd=folder,
                env={
                    key: value
                    for key, value in os.environ.items()
                    if not key.startswith(_FILTERING_VARIABLES)
                },
                capture_output=True,
                text=True,
                errors="surrogateescape",
                timeout=self._patience,
                start_new_session=True,  # Ctrl-C must not cut it short
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise BatchOpfError(f"{command[0]} failed: {error}") from error


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []
