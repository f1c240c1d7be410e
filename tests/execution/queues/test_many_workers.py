"""One driver with hundreds of workers, from the usual limit on open files."""

import resource
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from batchopf.execution.driver.lease import read_record
from batchopf.store.folder import Folder
from tests.execution.rig import wait_until

JOBS, CORES = 4, 125
USUAL_LIMIT = 1024
STUDY = f"""
case = "five_bus.m"
load.samples = {JOBS * CORES}
output.tables = []
[cluster]
kind = "slurm"
interface = "lo"
jobs = {JOBS}
cores = {CORES}
"""
DRIVER = f"""
import resource, batchopf.cli, batchopf.execution.run as run
resource.setrlimit(resource.RLIMIT_NOFILE, ({USUAL_LIMIT}, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
run.choose_chunk_size = lambda space: 1
batchopf.cli.main()
"""


@pytest.mark.slow
def test_one_driver_holds_500_workers_from_a_soft_limit_of_1024(queue, rig):
    if resource.getrlimit(resource.RLIMIT_NOFILE)[1] in range(4096):
        pytest.skip("the hard limit on open files is too low")
    rig.study.write_text(STUDY)
    queue.set("after_submit", "bash jobs/$n > log-$n 2>&1 &")
    light = shlex.join([sys.executable, str(Path(__file__).with_name("light_workers.py"))])
    gate = rig.folder / "gate"
    driver = rig.python("-c", DRIVER, "run", rig.study, DASK_JOBQUEUE__SLURM__PYTHON=light, GATE=str(gate))

    def all_have_joined():
        assert driver.poll() is None, driver.communicate()
        return (record := read_record(Folder(rig.out))) and record.workers == JOBS * CORES

    wait_until(all_have_joined)
    open_files = psutil.Process(driver.pid).num_fds()
    assert open_files > USUAL_LIMIT
    gate.touch()
    rig.finish(driver)
    scenarios = pd.read_parquet(rig.out / "scenarios")
    assert scenarios.scenario_id.tolist() == list(range(JOBS * CORES))
    assert set(scenarios.status) == {"optimal"}
    assert "again" not in (rig.out / "run.log").read_text()
    assert not queue.live
    print(f"{JOBS * CORES} workers took {open_files} of the driver's file descriptors.")


def test_a_hard_limit_that_is_too_low_is_explained():
    code = (
        "import resource; from batchopf.execution.clusters.descriptors import raise_open_file_limit\n"
        "resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))\n"
        "raise_open_file_limit(256, print)\n"
        "print(resource.getrlimit(resource.RLIMIT_NOFILE))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "enough for about 224 workers, not 256" in printed
    assert printed.endswith("(1024, 1024)\n")
