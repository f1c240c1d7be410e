"""A small study in a folder, real `batchopf` processes to run it, and faults to put in their way."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import pandas as pd
import psutil

from batchopf.store.schemas import SCHEMAS

# 7 load levels x (intact + 3 outages) = 28 scenarios, in 7 chunks of 4.
STUDY = """
name = "rig"
case = "five_bus.m"
[load]
scale = { from = 0.7, to = 1.3, steps = 7 }
[contingencies]
branches = [1, 2]
generators = [2]
"""
TOTAL = 28
CHUNK = 4
# Kernels that this process has just compiled round differently from those that workers load.
ROUNDING = 1e-6
PATIENCE = 180  # seconds; only a failing test waits this long


def write_study(folder, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "five_bus.m").write_bytes(files("batchopf.cases").joinpath("five_bus.m").read_bytes())
    (folder / "study.toml").write_text(STUDY + more)
    return folder / "study.toml"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (answer := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return answer


def read_tables(out):
    """Every table as plain pandas reads it, timings aside."""
    tables = {name: pd.read_parquet(f"{out}/{name}") for name in SCHEMAS}
    tables["scenarios"] = tables["scenarios"].drop(columns="solve_seconds")
    return tables


def assert_same_tables(out, expected, failed=(), tolerance=0):
    """One row for each scenario, and each table exactly as expected but for the scenarios that `failed`."""
    tables = read_tables(out)
    scenarios = tables["scenarios"]
    assert scenarios.scenario_id.tolist() == list(range(TOTAL))
    assert scenarios.scenario_id[scenarios.status == "failed"].tolist() == list(failed)
    for name, table in tables.items():
        wanted = expected[name]
        if failed and "scenario_id" not in table:
            continue
        if failed:
            wanted = wanted[~wanted.scenario_id.isin(failed)].reset_index(drop=True)
        if failed and name == "scenarios":
            table = table[table.status != "failed"].reset_index(drop=True)
        closeness = {"rtol": tolerance, "atol": tolerance} if tolerance else {"check_exact": True}
        pd.testing.assert_frame_equal(table, wanted, check_dtype=not failed, obj=name, **closeness)


def heed_signals():
    """A shell's background jobs ignore Ctrl-C, those under nohup a hang-up, and children inherit that."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.study = write_study(folder / "work")
        self.out = folder / "work" / "study-results"
        self.records = folder / "faults"
        self.records.mkdir()
        self.faults()
        injected = [str(Path(__file__).parent / "injected"), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = {"PYTHONPATH": os.pathsep.join(injected), "FAULTS_FOLDER": str(self.records)}
        self._started = []

    def configure(self, more):
        write_study(self.study.parent, more)

    def faults(self, **faults):
        (self.records / "next.json").write_text(json.dumps(faults))
        (self.records / "next.json").replace(self.records / "faults.json")

    def recorded(self, name):
        path = self.records / name
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def take_solved(self):
        """The ids solved since the last call, with repeats."""
        ids = sorted(int(line[0]) for line in self.recorded("solved"))
        (self.records / "solved").unlink(missing_ok=True)
        return ids

    def held(self, count=1):
        """Wait until this many processes are held at a scenario, and return their ids."""
        wait_until(lambda: len(self.recorded("held")) >= count)
        return [int(line[0]) for line in self.recorded("held")]

    def python(self, *arguments, **env):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.study.parent,
            env={**os.environ, **self.env, **env},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=heed_signals,
        )
        self._started.append(process)
        return process

    def start(self, *options):
        return self.python("-m", "batchopf", "run", self.study, *options)

    def finish(self, process, code=0):
        """Wait for this exit code, and return all that was printed."""
        text = "".join(process.communicate(timeout=PATIENCE))
        assert process.returncode == code, text
        assert "Traceback" not in text, text
        return text

    def run(self, *options, code=0):
        return self.finish(self.start(*options), code)

    def stored_chunks(self):
        return len(list((self.out / "scenarios").glob("part-*")))

    def living(self):
        """Every process that was started with the faults and has not ended."""
        processes = []
        for pid, created in self.recorded("processes"):
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(int(pid))
                if abs(process.create_time() - float(created)) < 1 and process.status() != "zombie":
                    processes.append(process)
        return processes

    def close(self):
        for process in [*self._started, *self.living()]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._started:
            with process:  # closes its pipes and waits
                pass
