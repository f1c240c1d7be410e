"""What the benchmarks share."""

import sys
import time

import numpy as np


def fastest(action, repeats):
    """The least seconds that `action` takes, and what it returns."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - began)
    return min(times), result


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
