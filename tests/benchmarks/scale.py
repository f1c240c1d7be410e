"""Time and driver memory for a study and for one ten times as large, and what a chunk costs the driver.

python -m tests.benchmarks.scale [--scenarios 100000] [--workers 2]    (Linux only)
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from batchopf.execution.status import read_status
from batchopf.opf.solver import warm_up
from batchopf.store.parts import read_receipt
from batchopf.store.store import Store
from tests.benchmarks.measuring import BATCHOPF, Targets, row, table

STUDY = """
case = "five_bus.m"
[load]
samples = {samples}
[contingencies]
branches = [1, 2, 3]
"""
SCENARIOS_A_SAMPLE = 4

# The driver reports its own peak in kB. `getrusage` would include what it inherited from this process.
DRIVER = """
import sys
from batchopf.execution.run import run
run("study.toml", out="out", workers=int(sys.argv[1]), progress=False)
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""

# Chunks of one scenario, so many that the cost of handing each out can be measured.
DISPATCH = """
import sys, time
from batchopf.execution import run as driver
from batchopf.execution.driver import dispatch
driver.choose_chunk_size = lambda space: 1
run_all = dispatch.Dispatcher.run
def timed(*arguments):
    began = time.process_time()
    run_all(*arguments)
    print(time.process_time() - began)
dispatch.Dispatcher.run = timed
driver.run("study.toml", out="out", workers=int(sys.argv[1]), progress=False)
"""
DISPATCHED_CHUNKS = 1000


def run_driver(code, folder, scenarios, workers):
    subprocess.run([*BATCHOPF, "init", folder], check=True, capture_output=True)
    (folder / "study.toml").write_text(STUDY.format(samples=scenarios // SCENARIOS_A_SAMPLE))
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", code, str(workers)], cwd=folder, text=True)
    seconds = time.perf_counter() - began
    status = read_status(str(folder / "out"))
    if status.done != scenarios or status.counts["failed"]:
        sys.exit(f"the run did not solve every scenario: {status}")
    return seconds, float(printed)


def measure(folder, scenarios, workers):
    seconds, peak = run_driver(DRIVER, folder, scenarios, workers)
    peak *= 1024
    store = Store.open(folder / "out")
    chunks = [read_receipt(store, start).wall_seconds for start in store.committed]
    chunk_seconds = sum(chunks) / len(chunks)
    row(f"{scenarios:,}", f"{seconds:.1f}", f"{peak / 1e6:.0f}", len(chunks), f"{chunk_seconds:.2f}")
    return seconds, peak, chunk_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=100_000, help="the smaller study; a multiple of 4")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    warm_up(print)
    table("The five-bus case", "Scenarios", "Seconds", "Driver's peak MB", "Chunks", "Seconds a chunk")
    with tempfile.TemporaryDirectory() as scratch:
        small = measure(Path(scratch, "small"), options.scenarios, options.workers)
        large = measure(Path(scratch, "large"), 10 * options.scenarios, options.workers)
        _, busy = run_driver(DISPATCH, Path(scratch, "dispatch"), DISPATCHED_CHUNKS, options.workers)
    cost, targets = busy / DISPATCHED_CHUNKS, Targets()
    print(f"\nA chunk costs the driver and scheduler {1000 * cost:.1f} ms of CPU")
    print(f"With the larger study's chunks they would be half busy at {large[2] / cost / 2:,.0f} workers")
    targets.at_most("Time ratio", large[0] / small[0], 11)
    targets.at_most("Memory ratio", large[1] / small[1], 1.3)
    targets.at_most("Driver's peak, GB", large[1] / 1e9, 1)
    targets.exit()


if __name__ == "__main__":
    main()
