"""What `submit` and `status` say before the driver has started."""

import shutil

import pytest

from batchopf.errors import BatchOpfError
from batchopf.execution.status import read_status
from batchopf.execution.submission import Submission
from batchopf.store.store import part_name


@pytest.fixture(params=["new", "stopped"])
def submit(request, queue, rig, clean_run):
    if request.param == "stopped":
        shutil.copytree(clean_run, rig.out)
        (rig.out / part_name("scenarios", 0)).unlink()
    rig.configure('[cluster]\nkind = "slurm"')
    return lambda: Submission(rig.study, None, retry_failed=False).submit()


def state(rig):
    status = read_status(str(rig.out))
    return f"{status.state}: {status.message}"


def test_a_queued_driver_is_waiting_and_is_not_submitted_twice(submit, queue, rig):
    queue.set("cluster", "east")
    submit()
    assert state(rig) == "waiting: job 1 on cluster east is in the queue"
    with pytest.raises(BatchOpfError, match="already in the queue as job 1"):
        submit()
    queue.set("down")
    assert state(rig).startswith("waiting: submitted as job 1 on cluster east; the queue cannot be asked")
    queue.clear("down")

    queue.end(1)
    assert state(rig).startswith("stopped: job 1 on cluster east left the queue before its driver started")
    submit()
    assert queue.live == {2}


def test_a_refused_driver_is_stopped_with_the_queues_reason(submit, queue, rig):
    queue.set("refuse", "Invalid account")
    with pytest.raises(BatchOpfError):
        submit()
    assert state(rig) == "stopped: sbatch refused the job: Invalid account"
    queue.clear("refuse")
    submit()
    assert state(rig).startswith("waiting")
