"""A real SLURM, such as a one-node one on loopback. Set SLURM_CONF to run these."""

import os
import re
import shutil
import socket
import stat
import subprocess

import pytest
from distributed import Client, Security

from batchopf.execution.status import read_status
from tests.execution.rig import CHUNK, TOTAL, assert_same_tables, wait_until

pytestmark = pytest.mark.slow
CLUSTER = '[cluster]\nkind = "slurm"\nmemory = "2GB"\nwalltime = "00:10:00"\n'


@pytest.fixture(autouse=True)
def slurm(rig):
    if not (os.environ.get("SLURM_CONF") and shutil.which("sbatch")):
        pytest.skip("needs SLURM: SLURM_CONF is not set, or there is no sbatch")
    trial = subprocess.run(["sbatch", "--test-only", "--wrap", "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"sbatch does not work: {trial.stderr.strip()}")
    yield
    if left := queued(rig):
        subprocess.run(["scancel", *left], check=True)


def log(rig):
    return (rig.out / "run.log").read_text()


def worker_jobs(rig):
    return re.findall(r"Submitted job (\d+)", log(rig))


def queued(rig):
    """The jobs of this run that SLURM still has."""
    listing = subprocess.run(["squeue", "-h", "-o", "%i"], capture_output=True, text=True, check=True)
    mine = re.findall(r"ubmitted (?:as )?job (\d+)", log(rig)) if (rig.out / "run.log").exists() else []
    return set(mine) & set(listing.stdout.split())


def test_submit_completes_a_study_while_a_worker_job_is_cancelled(rig, expected):
    rig.configure(CLUSTER + "jobs = 2")
    rig.out = rig.folder / "it's $(touch pwned) `a` b; 100%j"
    rig.faults(hold_from=2 * CHUNK + 1)
    assert "You can log out" in rig.finish(
        rig.python("-m", "batchopf", "submit", rig.study, "--out", rig.out)
    )
    rig.held(2)

    keys = rig.out / "jobs" / ".tls"
    assert [stat.S_IMODE(path.stat().st_mode) for path in (keys, *keys.iterdir())] == [0o700, 0o600, 0o600]
    address = re.search(r"scheduler at (tls://[\d.:]+)", log(rig))[1]
    with pytest.raises(OSError):
        Client(address, security=Security.temporary(), timeout=3, set_as_default=False)
    listening = {
        link.laddr.ip for p in rig.living() for link in p.net_connections() if link.status == "LISTEN"
    }
    assert listening <= {"127.0.0.1", socket.gethostbyname(socket.gethostname())}

    subprocess.run(["scancel", worker_jobs(rig)[0]], check=True)
    wait_until(lambda: len(worker_jobs(rig)) == 3)
    rig.faults()
    wait_until(lambda: not queued(rig))
    assert read_status(str(rig.out)).state == "complete", log(rig)
    assert_same_tables(rig.out, expected)
    assert not keys.exists()
    assert not list(rig.folder.rglob("pwned"))
    assert len(list((rig.out / "jobs").glob("*driver*.out"))) == 1


def test_a_job_of_several_workers_that_runs_out_of_time_is_replaced(rig, expected):
    rig.configure(CLUSTER + "cores = 2")
    rig.faults(hold_from=CHUNK + 1, crash=[TOTAL - 1])
    driver = rig.start()
    rig.held(2)
    subprocess.run(["scontrol", "update", f"JobId={worker_jobs(rig)[0]}", "EndTime=now+1"], check=True)
    wait_until(lambda: len(worker_jobs(rig)) == 2)
    assert "its worker is gone" in log(rig) and "isolation" not in log(rig)
    rig.faults(crash=[TOTAL - 1])
    rig.finish(driver, 1)
    assert "TIME LIMIT" in "".join(path.read_text() for path in (rig.out / "jobs").glob("*.err"))
    assert_same_tables(rig.out, expected, failed=[TOTAL - 1])


def test_worker_jobs_end_when_their_driver_is_killed(rig):
    rig.configure(CLUSTER)
    rig.faults(hold_from=0)
    driver = rig.start()
    rig.held()
    assert queued(rig)
    driver.kill()
    wait_until(lambda: not queued(rig) and not rig.living())


def test_jobs_that_fail_at_once_end_the_run(rig):
    rig.configure(CLUSTER + 'setup = ["exit 1"]')
    assert "3 jobs in a row ended before any worker reached" in rig.run(code=1)


def test_the_queues_refusal_is_passed_on(rig):
    rig.configure(CLUSTER + 'queue = "no such $(queue)"')
    text = rig.finish(rig.python("-m", "batchopf", "submit", rig.study), 1)
    assert "invalid partition specified: no such $(queue)" in text
    status = read_status(str(rig.out))
    assert status.state == "stopped" and "invalid partition" in status.message


def test_a_held_driver_is_waiting_and_is_not_submitted_twice(rig):
    rig.configure(CLUSTER + 'directives = ["--hold"]')
    submit = ("-m", "batchopf", "submit", rig.study)
    rig.finish(rig.python(*submit))
    assert read_status(str(rig.out)).state == "waiting"
    assert "already in the queue" in rig.finish(rig.python(*submit, SQUEUE_STATES="R"), 1)
    subprocess.run(["scancel", *queued(rig)], check=True)
    assert "left the queue" in read_status(str(rig.out)).message


def test_waiting_jobs_are_kept_and_cancelled_whatever_the_variables_hide(rig):
    rig.configure(CLUSTER + 'jobs = 2\ndirectives = ["--hold"]\nstall_timeout = 6')
    rig.env |= {"SQUEUE_STATES": "R", "SCANCEL_STATE": "RUNNING"}
    assert "error: no workers" in rig.run(code=1)
    assert len(worker_jobs(rig)) == 2
    assert not queued(rig)
