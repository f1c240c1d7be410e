"""Job scripts for SLURM, PBS, SGE and LSF, and the commands that submit, list and cancel them.

dask-jobqueue writes each queue's directives and the worker's command line. It quotes nothing, so
whatever comes from the user is quoted here, and no path goes into a directive.
"""

from __future__ import annotations

import getpass
import hashlib
import math
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from batchopf.errors import BatchOpfError, InputError
from batchopf.execution.children import ONE_THREAD
from batchopf.execution.clusters.dask_settings import NO_DASHBOARD, WORKER_CONFIG
from batchopf.store.folder import Folder
from batchopf.store.store import JOBS
from batchopf.study.definition.cluster import ClusterSettings

_COMMAND_SECONDS = 120
_DRIVER_MEMORY = "4GB"
_GB_A_CORE = 2
_PRINT_OWN_ADDRESS = "import sys, distributed.utils as u; print(u.get_ip(sys.argv[1]))"


class _Dialect(NamedTuple):
    job_class: str
    account_keyword: str
    listing: tuple[str, ...]  # prints a line for each job, starting with its number
    over: str | None  # marks the line of a job that will run no more
    directives: tuple[str, ...] = ()


_DIALECTS = {
    "slurm": _Dialect("SLURMJob", "account", ("squeue", "--noheader", "--format=%i", "--user={user}"), None),
    "pbs": _Dialect("PBSJob", "account", ("qstat", "-u", "{user}"), r"\s[CF]\s+\S+\s*$"),
    "sge": _Dialect("SGEJob", "project", ("qstat", "-u", "{user}"), r"\sEqw\s", ("-S /bin/bash",)),
    "lsf": _Dialect("LSFJob", "project", ("bjobs", "-u", "{user}"), None),
}


def jobs_folder(output: Folder) -> Path:
    """Where jobs start, write their logs and find their keys."""
    if output.is_local:
        return Path(output.path(JOBS))
    return Path.cwd() / f"batchopf-jobs-{hashlib.sha256(output.location.encode()).hexdigest()[:8]}"


class BatchQueue:
    def __init__(self, settings: ClusterSettings, study_name: str, folder: Path) -> None:
        if not (find_spec("dask_jobqueue") and find_spec("cryptography")):
            raise InputError(f"[cluster] kind = \"{settings.kind}\" needs: pip install 'batchopf[cluster]'")
        self.settings = settings
        self.folder = folder
        self._dialect = _DIALECTS[settings.kind]
        self._job_class = getattr(import_module(f"dask_jobqueue.{settings.kind}"), self._dialect.job_class)
        self._name = re.sub(r"[^A-Za-z0-9]+", "-", study_name)[:40].strip("-") or "study"

    def check_installed(self) -> None:
        command = self._job_class.submit_command
        if shutil.which(command) is None:
            raise BatchOpfError(
                f'[cluster] kind = "{self.settings.kind}", but this machine has no {command}; '
                "run on the cluster's login node, or here with `batchopf run --workers N`"
            )

    def worker_script(self, scheduler: str, name: str, keys: Path | None) -> str:
        """`keys` is a folder with the key and certificate for TLS."""
        arguments = ["--no-dashboard", "--dashboard-address", NO_DASHBOARD["dashboard_address"]]
        if keys is not None:
            arguments += ["--tls-key", str(keys / "key.pem")]
            arguments += ["--tls-cert", str(keys / "cert.pem"), "--tls-ca-file", str(keys / "cert.pem")]
        config = {
            "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
            for key, value in WORKER_CONFIG.items()
        }
        exports = [f"export {key}={shlex.quote(value)}" for key, value in {**ONE_THREAD, **config}.items()]
        cores = self.settings.cores or 1
        return self._job(
            "worker",
            self.settings.walltime,
            scheduler=shlex.quote(scheduler),
            name=name,
            cores=cores,
            processes=cores,
            memory=self.settings.memory or f"{_GB_A_CORE * cores}GB",
            python=f"exec {shlex.quote(sys.executable)} -P",
            worker_command="distributed.cli.dask_worker",
            worker_extra_args=[*map(shlex.quote, arguments), self._listening_option(scheduler)],
            job_script_prologue=[*self._preamble(), *exports],
        ).job_script()

    def driver_script(self, arguments: list[str]) -> str:
        walltime = self.settings.driver_walltime or self.settings.walltime
        job = self._job("driver", walltime, name="driver", cores=1, processes=1, memory=_DRIVER_MEMORY)
        command = shlex.join(["exec", sys.executable, "-P", "-m", "batchopf", *arguments])
        return "\n".join([job.shebang, "", job.job_header, *self._preamble(), command, ""])

    def submit(self, script: str) -> str:
        """Queue a job, and return its number."""
        self.folder.mkdir(parents=True, exist_ok=True)
        command = self._job_class.submit_command
        answer = self._call([command, *self._log_options()], script)
        numbers = re.findall(r"(?im)(?:job <?|^)(\d+)", answer.stdout)  # a site may print a banner first
        if answer.returncode or not numbers:
            raise BatchOpfError(f"{command} refused the job: {(answer.stderr + answer.stdout).strip()}")
        return numbers[-1]

    def live_jobs(self) -> set[str]:
        """The numbers of this user's queued and running jobs."""
        answer = self._call([word.format(user=getpass.getuser()) for word in self._dialect.listing])
        if answer.returncode and "No unfinished job" not in answer.stderr + answer.stdout:  # LSF's way
            raise BatchOpfError(f"{self._dialect.listing[0]} failed: {answer.stderr.strip()}")
        over = self._dialect.over
        lines = [line for line in answer.stdout.splitlines() if not (over and re.search(over, line))]
        return {match[1] for line in lines if (match := re.match(r"\s*(\d+)", line))}

    def cancel(self, jobs: Collection[str]) -> None:
        if jobs:
            self._call([self._job_class.cancel_command, *jobs])

    def _listening_option(self, scheduler: str) -> str:
        """Unless it is given one address, a worker listens on all of them."""
        if self.settings.interface:
            return shlex.join(["--interface", self.settings.interface])
        facing_scheduler = [
            sys.executable,
            "-P",
            "-c",
            _PRINT_OWN_ADDRESS,
            urlsplit(scheduler).hostname or "",
        ]
        return f'--host "$({shlex.join(facing_scheduler)})"'

    def _log_options(self) -> list[str]:
        """SLURM reads % and backslash as a pattern, even in the name of the folder that a job starts in."""
        folder = str(self.folder)
        if self.settings.kind != "slurm" or not re.search(r"[%\\]", folder):
            return []
        special = "\\" if "\\" in folder else "%"  # a backslash turns every % off
        log = folder.replace(special, 2 * special) + "/%x-%j"
        return [f"--output={log}.out", f"--error={log}.err", "--open-mode=append"]

    def _preamble(self) -> list[str]:
        return [f"cd {shlex.quote(str(Path.cwd()))}", *self.settings.setup]

    def _job(self, role: str, walltime: str, **options: Any) -> Any:
        settings = self.settings
        return self._job_class(
            job_name=f"batchopf-{self._name}-{role}",
            queue=_directive_value(settings.queue),
            walltime=_spell_walltime(walltime, settings.kind),
            job_extra_directives=[*self._dialect.directives, *settings.directives],
            log_directory=".",  # jobs are submitted from `folder`
            shebang="#!/bin/bash",
            **{
                self._dialect.account_keyword: _directive_value(
                    settings.account, quoted=settings.kind == "lsf"
                )
            },
            **options,
        )

    def _call(self, command: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                command,
                input=text,
                cwd=self.folder,
                capture_output=True,
                text=True,
                errors="surrogateescape",
                timeout=_COMMAND_SECONDS,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise BatchOpfError(f"{command[0]} failed: {error}") from error


def _directive_value(text: str | None, *, quoted: bool = False) -> str | None:
    """`quoted` says that dask-jobqueue puts this value in quotes itself."""
    return text if text is None or quoted or re.fullmatch(r"[\w@.,+:/-]+", text) else f'"{text}"'


def _spell_walltime(text: str, kind: str) -> str:
    days, _, clock = text.rpartition("-")
    hours, minutes, seconds = map(int, clock.split(":"))
    hours += 24 * int(days or 0)
    if kind == "lsf":  # which counts in minutes
        return "{:02d}:{:02d}".format(*divmod(60 * hours + minutes + math.ceil(seconds / 60), 60))
    return f"{hours:02d}:{minutes:02d}:{seconds:02d}"
