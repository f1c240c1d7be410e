"""Faults for real processes. Python imports this at start-up wherever the tests put it on PYTHONPATH.

FAULTS_FOLDER holds `faults.json`, read afresh each time so that a test can change it mid-run, and
the records that the processes leave for the test to read.
"""

import ctypes
import errno
import importlib.metadata
import ipaddress
import json
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from batchopf.opf.answer.outcomes import Outcomes
from batchopf.sweep.solved import Solved
from batchopf.sweep.sweeper import Sweeper

FOLDER = Path(os.environ["FAULTS_FOLDER"])


def faults():
    return json.loads((FOLDER / "faults.json").read_text())


def record(name, *values):
    with (FOLDER / name).open("a") as file:
        file.write(" ".join(map(str, values)) + "\n")


def solve_all(sweeper, ids, real_solve_all=Sweeper.solve_all):
    for scenario_id in ids:
        misbehave(scenario_id)
        if scenario_id in faults().get("fail", ()):
            yield Solved(np.array([scenario_id]), Outcomes.failed(1, "on request"))
        else:
            yield from real_solve_all(sweeper, [scenario_id])


def misbehave(scenario_id):
    if scenario_id >= faults().get("hold_from", float("inf")):
        record("held", os.getpid())
        while scenario_id >= faults().get("hold_from", float("inf")):
            time.sleep(0.02)
    record("solved", scenario_id)
    now = faults()
    if scenario_id in now.get("crash_with_worker", ()):  # as when a job's memory limit ends all of it
        is_isolated = "batchopf.execution.worker.isolation" in sys.orig_argv
        os.kill(os.getppid() if is_isolated else os.getpid(), signal.SIGKILL)
        time.sleep(600)
    if scenario_id in now.get("crash", ()):
        os.kill(os.getpid(), signal.SIGKILL)
    if scenario_id in now.get("hang", ()):
        time.sleep(600)
    if scenario_id in now.get("freeze", ()):
        record("held", os.getpid())
        ctypes.PyDLL(None).sleep(600)  # keeps the interpreter lock, so heartbeats stop too


def fsync(descriptor, real_fsync=os.fsync):
    if faults().get("disk_full"):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    real_fsync(descriptor)


def version(package, real_version=importlib.metadata.version):
    claimed = os.environ.get("CLAIMED_VERSION")
    return claimed if claimed and package == "batchopf" else real_version(package)


def keep_to_loopback(event, arguments):
    """Record and prevent any use of an address beyond this machine."""
    if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
        try:
            is_loopback = ipaddress.ip_address(host).is_loopback
        except ValueError:
            is_loopback = host == "localhost"
        if not is_loopback:
            record("beyond_loopback", event, repr(host))
            raise PermissionError(f"{event} to {host!r}")


Sweeper.solve_all = solve_all
os.fsync = fsync
importlib.metadata.version = version
sys.addaudithook(keep_to_loopback)
record("processes", os.getpid(), psutil.Process().create_time())
if faults().get("workers_cannot_start") and any("worker" in word for word in sys.orig_argv[:4]):
    print("no licence for this node", file=sys.stderr, flush=True)
    os._exit(3)
