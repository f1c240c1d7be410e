"""Keeping track of jobs. The queues are stand-in programs that print what the real ones do."""

import os
import shlex
import signal

import pytest

from batchopf.errors import BatchOpfError
from batchopf.execution.clusters.queues import pool as pool_module
from batchopf.execution.clusters.queues.commands import Job, QueueCommands
from batchopf.execution.clusters.queues.scripts import JobScripts
from batchopf.execution.signals import stops_as_interrupts
from batchopf.study.definition.cluster import ClusterSettings
from tests.execution.queues.stand_ins import stand_in
from tests.execution.rig import wait_until

CONVERSATIONS = {
    "slurm": ("sbatch", "Node 7 is down today\nSubmitted batch job 41\n", "squeue", "41 PD\n40 CG\n"),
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


@pytest.mark.parametrize("kind", CONVERSATIONS)
def test_job_numbers_are_read_from_what_each_queue_prints(kind, tmp_path, monkeypatch):
    submit, answer, lister, listing = CONVERSATIONS[kind]
    stand_in(tmp_path / "bin", submit, f"cat > script; printf %s {shlex.quote(answer)}")
    stand_in(tmp_path / "bin", lister, f"printf %s {shlex.quote(listing)}")
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    queue = QueueCommands(kind)
    assert queue.submit("the script", tmp_path / "jobs") == Job("41")
    assert (tmp_path / "jobs" / "script").read_text() == "the script"
    assert queue.live([Job("39"), Job("40"), Job("41")]) == {Job("41")}


@pytest.fixture
def make_pool(queue, tmp_path, monkeypatch):
    monkeypatch.setattr(pool_module, "_FIRST_POLL_SECONDS", 0)
    monkeypatch.setattr(pool_module, "_CANCEL_PAUSES", (0, 0))

    def make(folder="out", **settings):
        scripts = JobScripts(ClusterSettings(kind="slurm", **settings), "study", tmp_path / folder)
        return pool_module.QueuePool(scripts, QueueCommands("slurm"), "tcp://127.0.0.1:1", None, print)

    return make


def test_jobs_are_replaced_only_when_the_queue_says_that_they_ended(queue, make_pool):
    pool = make_pool(jobs=3, cores=2)
    pool.top_up([], chunks_left=3)
    assert queue.live == {1, 2}  # enough for three chunks

    queue.end(2)  # cancelled while it waited
    queue.set("down")
    pool.top_up(["job0-0", "job0-1"], chunks_left=3)
    assert queue.live == {1}
    queue.clear("down")
    pool.top_up(["job0-0", "job0-1"], chunks_left=3)
    assert queue.live == {1, 3}

    make_pool("another run's").top_up([], chunks_left=1)
    pool.close()
    assert queue.live == {4}


@pytest.mark.parametrize("how", ["hidden", "cluster", "variables"])
def test_jobs_that_a_plain_listing_leaves_out_are_kept_and_then_cancelled(queue, make_pool, monkeypatch, how):
    if how == "variables":
        monkeypatch.setenv("SQUEUE_PARTITION", "another")
        monkeypatch.setenv("SCANCEL_PARTITION", "another")
    else:
        queue.set(how, "east")
    pool = make_pool(jobs=2)
    for _ in range(3):
        pool.top_up([], chunks_left=9)
    assert queue.live == {1, 2}
    pool.close()
    assert not queue.live


def test_jobs_that_no_listing_shows_never_pile_up(queue, make_pool):
    queue.set("blind")
    pool = make_pool(jobs=2)
    pool.top_up([], chunks_left=9)
    pool.top_up(["job0"], chunks_left=9)
    assert queue.live == {1, 3}  # the one that has a worker is plainly alive
    pool.close()
    assert not queue.live


def test_a_job_that_was_queued_although_sbatch_failed_is_cancelled(queue, make_pool):
    queue.set("after_submit", "echo 'Socket timed out on send/recv operation' >&2; exit 1")
    pool = make_pool()
    with pytest.raises(BatchOpfError, match="timed out"):
        pool.top_up([], chunks_left=9)
    assert queue.live == {1}
    pool.close()
    assert not queue.live


def test_the_jobs_of_a_killed_driver_are_cancelled_by_the_next(queue, make_pool):
    make_pool(jobs=2).top_up([], chunks_left=9)
    make_pool().top_up([], chunks_left=9)
    assert queue.live == {3}


def test_a_stop_in_the_middle_of_a_submission_loses_no_job(queue, make_pool):
    queue.set("blind")
    queue.set("after_submit", f"kill -TERM {os.getpid()}")
    pool = make_pool(jobs=2)
    with pytest.raises(KeyboardInterrupt), stops_as_interrupts():
        pool.top_up([], chunks_left=9)
    assert queue.live == {1}
    pool.close()
    assert not queue.live


def test_jobs_that_cannot_be_cancelled_are_named(queue, make_pool, capsys):
    pool = make_pool(jobs=2)
    pool.top_up([], chunks_left=9)
    queue.set("down")
    pool.close()
    assert "Could not cancel job 1, 2: squeue failed: Unable to contact" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_script_that_is_stopped_cancels_its_jobs(queue, rig, stop):
    rig.configure('[cluster]\nkind = "slurm"\njobs = 2\ninterface = "lo"')
    script = rig.python("-c", "import batchopf; batchopf.run('study.toml')")
    wait_until(lambda: queue.live == {1, 2})
    script.send_signal(stop)
    wait_until(lambda: script.poll() is not None)
    assert not queue.live
