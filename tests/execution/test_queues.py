"""Job scripts and queue commands. PBS, SGE and LSF are stand-in programs that print what the real ones do."""

import json
import os
import shlex
import subprocess
import sys

import pytest
from pydantic import ValidationError

from batchopf.errors import BatchOpfError
from batchopf.execution.clusters.queue_pool import QueuePool
from batchopf.execution.clusters.queues import BatchQueue
from batchopf.study.definition.cluster import ClusterSettings

pytest.importorskip("dask_jobqueue")

KINDS = ["slurm", "pbs", "sge", "lsf"]
AWKWARD = "it's $(touch pwned) `touch pwned`; a b"
DIRECTIVES = {
    "slurm": [
        "#SBATCH -p night",
        '#SBATCH -A "grid team"',
        "#SBATCH --cpus-per-task=4",
        "#SBATCH -t 26:30:10",
    ],
    "pbs": [
        "#PBS -q night",
        '#PBS -A "grid team"',
        "#PBS -l select=1:ncpus=4:mem=16GB",
        "#PBS -l walltime=26:30:10",
    ],
    "sge": ["#$ -q night", '#$ -P "grid team"', "#$ -l h_rt=26:30:10", "#$ -S /bin/bash"],
    "lsf": ["#BSUB -q night", '#BSUB -P "grid team"', "#BSUB -n 4", "#BSUB -W 26:31"],
}
CONVERSATIONS = {
    "slurm": ("sbatch", "Node 7 is down today\nSubmitted batch job 41\n", "squeue", "41\n"),
    "pbs": (
        "qsub",
        "41.head1.cluster\n",
        "qstat",
        "head1:\nJob ID  Username Queue Jobname SessID NDS TSK Memory Time  S Time\n"
        "41.head1 ann night batchopf-s    --    1   4   16gb 08:00 Q   --\n"
        "40.head1 ann night batchopf-s  1234    1   4   16gb 08:00 C 00:03\n",
    ),
    "sge": (
        "qsub",
        'Your job 41 ("batchopf-2030-worker") has been submitted\n',
        "qstat",
        "job-ID prior name user state submit/start at queue slots\n---------\n"
        "    41 0.5 batchopf-2 ann qw  01/02/2030 18:00:00   1\n"
        "    40 0.5 batchopf-2 ann Eqw 01/02/2030 18:00:00   1\n",
    ),
    "lsf": (
        "bsub",
        "Job <41> is submitted to queue <night>.\n",
        "bjobs",
        "JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME\n"
        "41 ann PEND night head1 *worker Jan 2\n",
    ),
}


def stand_in(folder, name, body):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)
    return folder / name


@pytest.mark.parametrize("kind", KINDS)
def test_scripts_carry_the_settings_in_each_queues_own_words(kind, tmp_path):
    settings = ClusterSettings(
        kind=kind,
        cores=4,
        memory="16GiB",
        walltime="1-02:30:10",
        driver_walltime="72:00:00",
        queue="night",
        account="grid team",
        directives=("--site-option",),
        setup=("module load python",),
    )
    queue = BatchQueue(settings, "winter peak", tmp_path)
    lines = queue.worker_script("tls://127.0.0.1:1", "job0", tmp_path).splitlines()
    assert set(DIRECTIVES[kind]) <= set(lines)
    assert f"{DIRECTIVES[kind][0].split()[0]} --site-option" in lines
    assert "module load python" in lines
    assert "--nthreads 1 " in lines[-1] and "--nworkers 4 " in lines[-1] and "--tls-key " in lines[-1]
    assert "72:00" in queue.driver_script([])


@pytest.mark.parametrize("kind", KINDS)
def test_names_with_spaces_and_shell_characters_stay_text(kind, tmp_path, monkeypatch):
    folder = tmp_path / AWKWARD
    show = shlex.join(
        [sys.executable, "-c", "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv[1:]]))"]
    )
    monkeypatch.setattr(sys, "executable", str(stand_in(folder, "python", f'exec {show} "$@"')))
    monkeypatch.chdir(folder)
    settings = ClusterSettings(kind=kind, queue=AWKWARD, account=AWKWARD, interface=AWKWARD)
    queue = BatchQueue(settings, f"{AWKWARD}\ntouch pwned", folder)

    def words(script):
        return json.loads(subprocess.check_output(["bash"], input=script, text=True, cwd=tmp_path))

    assert words(queue.driver_script(["run", AWKWARD])) == [
        str(folder),
        "-P",
        "-m",
        "batchopf",
        "run",
        AWKWARD,
    ]
    assert {AWKWARD, str(folder / "key.pem")} <= set(
        words(queue.worker_script("tls://127.0.0.1:1", "job0", folder))
    )
    assert not list(tmp_path.rglob("pwned"))


@pytest.mark.parametrize("kind", KINDS)
def test_job_numbers_are_read_from_what_each_queue_prints(kind, tmp_path, monkeypatch):
    submit, answer, lister, listing = CONVERSATIONS[kind]
    stand_in(tmp_path / "bin", submit, f"cat > script; printf %s {shlex.quote(answer)}")
    stand_in(tmp_path / "bin", lister, f"printf %s {shlex.quote(listing)}")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    queue = BatchQueue(ClusterSettings(kind=kind), "2030", tmp_path / "jobs")
    assert queue.submit("the script") == "41"
    assert (tmp_path / "jobs" / "script").read_text() == "the script"
    assert queue.live_jobs() == {"41"}


class ListedQueue(BatchQueue):
    """Keeps its jobs in a set."""

    def __init__(self, folder, **settings):
        super().__init__(ClusterSettings(kind="slurm", **settings), "study", folder)
        self.live, self.submitted, self.is_down = set(), 0, False

    def submit(self, script):
        self.submitted += 1
        self.live.add(str(self.submitted))
        return str(self.submitted)

    def live_jobs(self):
        if self.is_down:
            raise BatchOpfError("the controller is down")
        return self.live

    def cancel(self, jobs):
        self.live -= set(jobs)


def test_jobs_are_replaced_only_when_the_queue_says_that_they_ended(tmp_path, monkeypatch):
    monkeypatch.setattr("batchopf.execution.clusters.queue_pool._FIRST_POLL_SECONDS", 0)
    queue = ListedQueue(tmp_path, jobs=3, cores=2)
    pool = QueuePool(queue, "tcp://127.0.0.1:1", None, print)
    pool.top_up([], chunks_left=3)
    assert queue.live == {"1", "2"}  # enough for three chunks

    queue.live.remove("2")  # cancelled while it waited
    queue.is_down = True
    pool.top_up(["job0-0", "job0-1"], chunks_left=3)
    assert queue.live == {"1"}
    queue.is_down = False
    pool.top_up(["job0-0", "job0-1"], chunks_left=3)
    assert queue.live == {"1", "3"}

    queue.live.add("someone else's")
    pool.close()
    assert queue.live == {"someone else's"}


@pytest.mark.parametrize(
    "setting",
    [
        {"queue": "night\ntouch pwned"},
        {"account": 'a"b'},
        {"directives": ["--x\rtouch pwned"]},
        {"memory": "16"},
        {"memory": "0GB"},
        {"walltime": "30:00"},
        {"walltime": "00:00:00"},
        {"jobs": 0},
    ],
)
def test_settings_that_cannot_go_into_a_script_are_refused(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        ClusterSettings(kind="slurm", **setting)
