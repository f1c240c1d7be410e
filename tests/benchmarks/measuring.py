"""What the benchmarks share."""

import os
import subprocess
import sys
import time

import numpy as np

BATCHOPF = [sys.executable, "-m", "batchopf"]


def fastest(action, repeats):
    """The least seconds that `action` takes, and what it returns."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - began)
    return min(times), result


def on_cores(command, count, **options):
    """The seconds that a command takes, with all its processes held to so many cores."""
    cores = sorted(os.sched_getaffinity(0))[:count]
    began = time.perf_counter()
    subprocess.run(
        command, check=True, capture_output=True, preexec_fn=lambda: os.sched_setaffinity(0, cores), **options
    )
    return time.perf_counter() - began


def timed_run(study, out, workers):
    """The whole command, start-up included, with the driver held to the workers' cores."""
    return on_cores([*BATCHOPF, "run", study, "--out", out, "--workers", str(workers)], workers)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(list(values)))))


def table(title, *columns):
    print(f"\n## {title}\n\n| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


class Targets:
    """Prints each figure beside its target, and remembers the misses."""

    def __init__(self):
        self.missed = []

    def at_least(self, what, value, target):
        self._note(what, value, f"at least {target:g}", value >= target)

    def at_most(self, what, value, target):
        self._note(what, value, f"at most {target:g}", value <= target)

    def exit(self):
        sys.exit(f"Missed: {'; '.join(self.missed)}" if self.missed else 0)

    def _note(self, what, value, target, is_met):
        print(f"{what}: {value:.3g} ({target}){'' if is_met else ' MISSED'}", flush=True)
        self.missed += [] if is_met else [what]
