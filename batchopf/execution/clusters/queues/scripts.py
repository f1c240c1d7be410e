"""Job scripts for SLURM, PBS, SGE and LSF.

dask-jobqueue writes each queue's directives and the worker's command line. It quotes nothing, so
whatever comes from the user is quoted here, and no path goes into a directive. Its configuration
files, here called the site's, give what the study does not.
"""

from __future__ import annotations

import hashlib
import math
import os
import re
import shlex
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask

from batchopf.errors import InputError
from batchopf.execution.children import ONE_THREAD
from batchopf.execution.clusters.dask_settings import NO_DASHBOARD, WORKER_CONFIG
from batchopf.execution.clusters.queues.directives import for_driver
from batchopf.store.folder import Folder
from batchopf.store.store import JOBS
from batchopf.study.definition.cluster import ClusterSettings

_DRIVER_MEMORY = "4GB"
_GB_A_CORE = 2
_PRINT_OWN_ADDRESS = "import sys, distributed.utils as u; print(u.get_ip(sys.argv[1]))"
# The site's keys that dask-jobqueue would put above a job's cores and memory.
_CORE_KEYS = {"slurm": ["job-cpu"], "pbs": ["resource-spec"], "sge": [], "lsf": ["ncpus"]}
_MEMORY_KEYS = {"slurm": ["job-mem"], "pbs": ["resource-spec"], "sge": [], "lsf": ["mem"]}
_FORMER_KEYS = {
    "job-extra-directives": "job-extra",
    "job-script-prologue": "env-extra",
    "worker-extra-args": "extra",
}


def jobs_folder(output: Folder) -> Path:
    """Where jobs start, write their logs and find their keys."""
    if output.is_local:
        return Path(output.path(JOBS))
    return Path.cwd() / f"batchopf-jobs-{hashlib.sha256(output.location.encode()).hexdigest()[:8]}"


class JobScripts:
    def __init__(self, settings: ClusterSettings, study_name: str, folder: Path) -> None:
        if not (find_spec("dask_jobqueue") and find_spec("cryptography")):
            raise InputError(f"[cluster] kind = \"{settings.kind}\" needs: pip install 'batchopf[cluster]'")
        self.settings = settings
        self.folder = folder
        self._kind = settings.kind
        self._job_class = getattr(import_module(f"dask_jobqueue.{self._kind}"), f"{self._kind.upper()}Job")
        self.cores = int(settings.cores or self._site("cores") or 1)
        self.interface: str | None = settings.interface or self._site("interface")
        self.scheduler_interface = (
            settings.interface or (self._site("scheduler-options") or {}).get("interface") or self.interface
        )
        self._name = "batchopf-" + (re.sub(r"[^A-Za-z0-9]+", "-", study_name)[:40].strip("-") or "study")
        # By this name, a driver knows the jobs that an earlier one left for the same folder.
        self.worker_job_name = f"{self._name}-worker-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:8]}"

    def worker_script(self, scheduler: str, name: str, keys: Path | None) -> str:
        """`keys` is a folder with the key and certificate for TLS."""
        settings = self.settings
        arguments = ["--no-dashboard", "--dashboard-address", NO_DASHBOARD["dashboard_address"]]
        if keys is not None:
            arguments += ["--tls-key", str(keys / "key.pem")]
            arguments += ["--tls-cert", str(keys / "cert.pem"), "--tls-ca-file", str(keys / "cert.pem")]
        config = {
            "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
            for key, value in WORKER_CONFIG.items()
        }
        exports = [f"export {key}={shlex.quote(value)}" for key, value in {**ONE_THREAD, **config}.items()]
        overruled = [
            *(_CORE_KEYS[self._kind] if settings.cores else []),
            *(_MEMORY_KEYS[self._kind] if settings.memory else []),
        ]
        return self._job(
            overruled,
            [*self._site_list("job-extra-directives"), *settings.directives],
            job_name=self.worker_job_name,
            walltime=self._walltime(None),
            scheduler=shlex.quote(scheduler),
            name=name,
            cores=self.cores,
            processes=self.cores,
            memory=settings.memory or self._site("memory") or f"{_GB_A_CORE * self.cores}GB",
            python=f"exec {self._python()}",
            worker_command="distributed.cli.dask_worker",
            worker_extra_args=[
                *self._site_list("worker-extra-args"),
                *map(shlex.quote, arguments),
                self._listening_option(scheduler),
            ],
            job_script_prologue=[*self._preamble(), *exports],
        ).job_script()

    def driver_script(self, arguments: list[str]) -> str:
        settings = self.settings
        shared = self._site_list("job-extra-directives")
        if self._kind == "sge" and self._site("resource-spec"):
            shared.append(f"-l {self._site('resource-spec')}")
        if settings.driver_directives is None:
            shared += settings.directives
        directives = for_driver(self._kind, shared, has_own_walltime=settings.driver_walltime is not None)
        job = self._job(
            ["resource-spec", *_CORE_KEYS[self._kind], *_MEMORY_KEYS[self._kind]],
            [*directives, *(settings.driver_directives or ())],
            job_name=f"{self._name}-driver",
            walltime=self._walltime(settings.driver_walltime),
            name="driver",
            cores=1,
            processes=1,
            memory=_DRIVER_MEMORY,
        )
        command = shlex.join(["exec", sys.executable, "-P", "-m", "batchopf", *arguments])
        return "\n".join([job.shebang, "", job.job_header, *self._preamble(), command, ""])

    def _site(self, key: str) -> Any:
        """None where the site has left dask-jobqueue's default."""
        path = f"jobqueue.{self._kind}.{key}"
        value = dask.config.get(path, None)
        return (
            None if value == dask.config.get(path, None, dask.config.merge(*dask.config.defaults)) else value
        )

    def _site_list(self, key: str) -> list[str]:
        lines = self._site(key) or self._site(_FORMER_KEYS[key]) or []
        return [lines] if isinstance(lines, str) else list(map(str, lines))

    def _python(self) -> str:
        return f"{self._site('python') or shlex.quote(sys.executable)} -P"

    def _walltime(self, chosen: str | None) -> str:
        if chosen is None and "walltime" not in self.settings.model_fields_set and self._site("walltime"):
            return str(self._site("walltime"))
        return _spell_walltime(chosen or self.settings.walltime, self._kind)

    def _listening_option(self, scheduler: str) -> str:
        """Unless it is given one address, a worker listens on all of them."""
        if self.interface:
            return shlex.join(["--interface", self.interface])
        if any(re.search(r"--(interface|host)\b", word) for word in self._site_list("worker-extra-args")):
            return ""
        facing_scheduler = shlex.join(["-c", _PRINT_OWN_ADDRESS, urlsplit(scheduler).hostname or ""])
        return f'--host "$({self._python()} {facing_scheduler})"'

    def _preamble(self) -> list[str]:
        site = self._site_list("job-script-prologue")
        return [*site, f"cd {shlex.quote(str(Path.cwd()))}", *self.settings.setup]

    def _job(self, overruled: list[str], directives: list[str], **options: Any) -> Any:
        kind, settings = self._kind, self.settings
        account = "project" if kind in ("sge", "lsf") else "account"
        options[account] = _directive_value(settings.account, quoted=kind == "lsf")
        hidden = [*overruled, "interface", *_FORMER_KEYS.values()]  # the last two are in `options` already
        shebang = self._site("shebang") or ""
        with dask.config.set({f"jobqueue.{kind}.{key}": None for key in hidden}):
            return self._job_class(
                queue=_directive_value(settings.queue),
                job_extra_directives=["-S /bin/bash"] * (kind == "sge") + directives,
                log_directory=".",  # jobs are submitted from `folder`
                shebang=shebang if "bash" in shebang else "#!/bin/bash",
                **options,
            )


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
