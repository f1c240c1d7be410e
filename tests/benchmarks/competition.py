"""Secure dispatches of the GO Competition's instances, Challenge 1: `make bench-secure GO=FOLDER`.

The folder holds `study.toml` and NETWORK/SCENARIO/case.{raw,rop,con,inl}. The scorer is a script that takes
an instance's folder and a results folder, and prints the score first. Each run is held to one core.
"""

import argparse
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import batchopf
from batchopf.opf.solver import warm_up
from newtonopf.powerflow.engine import prepare_power_flow
from tests.benchmarks.measuring import BATCHOPF, Targets, geometric_mean, row, table
from tests.reference.ipopt import IpoptOpf

# The scenarios, the best team's geometric mean by public summaries, and the share allowed above it.
PUBLISHED = {"Network_02R-173": (20, 350_038.11, 0.0), "Network_06R-124": (1, 988_356.79, 2e-4)}
SECONDS_BY_BUSES, MOST_GB = {500: 30, 10_000: 600}, 4


def pose(instance, template, folder):
    for name in ("case.raw", "case.rop", "case.con", "case.inl"):
        shutil.copyfile(instance / name, folder / name)
    count = len(re.findall(r"^\s*CONTINGENCY\b", (folder / "case.con").read_text(), re.M))
    text = re.sub(r"^probability = .*", f"probability = {0.5 / count!r}", template, flags=re.M)
    (folder / "study.toml").write_text(text)


def run(folder, core):
    """The whole command's seconds by the clock and on the processor, and the GB of all its processes."""
    began, before, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN), 0
    command = [*BATCHOPF, "run", folder / "study.toml", "--out", folder / "out", "--workers", "1"]
    with (folder / "log").open("w") as log:
        process = psutil.Popen(
            command, stdout=log, stderr=log, preexec_fn=lambda: os.sched_setaffinity(0, [core])
        )
        while process.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(True)]))
            except psutil.Error:
                continue
            time.sleep(0.25)
    if process.returncode:
        sys.exit((folder / "log").read_text())
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, sum(after[:2]) - sum(before[:2]), peak / 1e9


def ipopt_seconds(instance):
    """On the processor, for one plain OPF with the model already built."""
    case = batchopf.load_case(instance / "case.raw", instance / "case.rop")
    buses = case.buses
    shunts = {at: (buses.bs_min[at], buses.bs_max[at]) for at in np.flatnonzero(buses.bs_max > buses.bs_min)}
    model = IpoptOpf(case, flow_limit="line_current", shunts=shunts, tolerance=1e-6)
    began = time.process_time()
    answer = model.solve()
    return len(buses.pd), f"{time.process_time() - began:.1f}" + (
        "" if answer.solved else f" ({answer.ending})"
    )


def measure(network, template, options, targets):
    instances = sorted(path.parent for path in network.glob("*/case.raw"))
    table(
        network.name,
        "Scenario",
        "Plain OPF",
        "Score",
        "Violated",
        "Collapsed",
        "Clock, s",
        "Processor, s",
        "GB",
    )
    scores, runs = [], []
    for instance in instances:
        with tempfile.TemporaryDirectory() as name:
            pose(instance, template, folder := Path(name))
            runs.append(run(folder, options.core))
            rows = pd.read_parquet(folder / "out" / "scenarios")
            scoring = [sys.executable, options.scorer, instance, folder / "out"]
            scores.append(float(subprocess.run(scoring, check=True, capture_output=True).stdout.split()[0]))
        counts = [(rows.status == status).sum() for status in ("violated", "collapsed")]
        plain = rows.cost[0] - rows.security_cost[0]
        row(
            instance.name,
            f"{plain:,.0f}",
            f"{scores[-1]:,.2f}",
            *counts,
            *(f"{each:.1f}" for each in runs[-1]),
        )
    print(f"\nGeometric mean: {geometric_mean(scores):,.2f}", flush=True)
    buses, reference = ipopt_seconds(instances[0])
    print(f"One plain OPF by Ipopt, s: {reference}")
    count, best, allowed = PUBLISHED.get(network.name, (None, 0, 0))
    if len(scores) == count:
        targets.at_most(
            f"{network.name}, % above the best team", 100 * (geometric_mean(scores) / best - 1), 100 * allowed
        )
    _, seconds, memory = np.max(runs, axis=0)
    if buses in SECONDS_BY_BUSES:
        targets.at_most(
            f"{network.name}, the longest run's seconds on the processor", seconds, SECONDS_BY_BUSES[buses]
        )
    targets.at_most(f"{network.name}, GB", memory, MOST_GB)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("scorer", type=Path)
    parser.add_argument("networks", nargs="*", help="parts of their names; by default all")
    parser.add_argument("--core", type=int, default=min(os.sched_getaffinity(0)))
    options, targets = parser.parse_args(), Targets()
    networks = sorted({path.parents[1] for path in options.folder.glob("*/*/case.raw")})
    networks = [each for each in networks if any(part in each.name for part in options.networks or [""])]
    if not networks or not options.scorer.is_file():
        sys.exit(f"This needs instances in {options.folder}, and the scorer {options.scorer}.")
    warnings.simplefilter("ignore")
    warm_up(print)
    prepare_power_flow(lambda: None)
    for network in networks:
        measure(network, (options.folder / "study.toml").read_text(), options, targets)
    targets.exit()


if __name__ == "__main__":
    main()
