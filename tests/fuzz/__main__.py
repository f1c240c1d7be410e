"""The long run: `python -m tests.fuzz [NAME ...] [--trials N] [--seed N]`. Inputs that fail are kept."""

import argparse
import faulthandler
import resource
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.fuzz.targets import TARGETS
from tests.fuzz.trials import attempt, write_trial

MEMORY_BYTES = 4_000_000_000
HANG_SECONDS = 30


def fuzz(target, trials, seed, folder):
    sample, verdicts, places, slowest = target.sample(), Counter(), set(), 0.0
    for trial in range(trials // target.cost):
        path = write_trial(target, sample, trial, seed, folder)
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        start = time.perf_counter()
        verdict, fault = attempt(target, path)
        slowest = max(slowest, time.perf_counter() - start)
        faulthandler.cancel_dump_traceback_later()
        verdicts[verdict] += 1
        if fault and (place := fault.partition(": ")[0]) not in places:
            places.add(place)
            print(f"  {shutil.copy(path, folder / f'trial_{trial}_{path.name}')}: {fault!a}")
    counts = ", ".join(f"{verdicts[verdict]:,} {verdict}" for verdict in ("read", "refused", "fault"))
    print(f"{target.name}: {counts}; slowest {slowest:.1f} s", flush=True)
    return verdicts["fault"]


def main():
    by_name = {target.name: target for target in TARGETS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all of {', '.join(by_name)} by default")
    parser.add_argument("--trials", type=int, default=3000, help="for each format")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.names) - set(by_name):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    if sys.platform == "linux" and resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    faulthandler.enable()
    folder = Path(tempfile.mkdtemp(prefix="batchopf-fuzz-"))
    print(f"After a crash or a hang, the newest file in {folder} is its cause.", flush=True)
    if sum(fuzz(by_name[name], options.trials, options.seed, folder) for name in options.names or by_name):
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
