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

MOST_TIME_RATIO = 11
MOST_MEMORY_RATIO = 1.3
MOST_MEMORY = 1e9
STUDY = """
case = "five_bus.m"
[load]
samples = {samples}
[contingencies]
branches = [1, 2, 3]
"""
SCENARIOS_A_SAMPLE = 4
BATCHOPF = [sys.executable, "-m", "batchopf"]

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
    print(
        f"| {scenarios:,} | {seconds:.1f} | {peak / 1e6:.0f} | {len(chunks)} | {chunk_seconds:.2f} |",
        flush=True,
    )
    return seconds, peak, chunk_seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=100_000, help="the smaller study; a multiple of 4")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    warm_up(print)
    print("| Scenarios | Seconds | Driver's peak MB | Chunks | Seconds a chunk |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        small = measure(Path(scratch, "small"), options.scenarios, options.workers)
        large = measure(Path(scratch, "large"), 10 * options.scenarios, options.workers)
        _, busy = run_driver(DISPATCH, Path(scratch, "dispatch"), DISPATCHED_CHUNKS, options.workers)
    time_ratio, memory_ratio, cost = large[0] / small[0], large[1] / small[1], busy / DISPATCHED_CHUNKS
    print(f"\nTime ratio {time_ratio:.2f} (at most {MOST_TIME_RATIO})")
    print(
        f"Memory ratio {memory_ratio:.2f} (at most {MOST_MEMORY_RATIO}, and under {MOST_MEMORY / 1e9:g} GB)"
    )
    print(f"A chunk costs the driver and scheduler {1000 * cost:.1f} ms of CPU")
    print(f"With the larger study's chunks they would be half busy at {large[2] / cost / 2:,.0f} workers")
    sys.exit(time_ratio > MOST_TIME_RATIO or memory_ratio > MOST_MEMORY_RATIO or large[1] >= MOST_MEMORY)


if __name__ == "__main__":
    main()
