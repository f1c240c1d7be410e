"""Contingency analysis against lightsim2grid, both sides in one run on one core (Linux only).

python -m tests.benchmarks.powerflow

Ours is the whole command: start-up, each point's intact flow, Q limits, islands, collapses, the check of
every limit, and writing the tables. Theirs is the computation of voltages alone, from the solved intact
case. It skips the outages that split the network, so its time is divided among those that it solves.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

import batchopf
from batchopf.opf.solver import warm_up
from newtonopf.powerflow.engine import prepare_power_flow
from tests.benchmarks.measuring import Targets, fastest, geometric_mean, row, table, timed_run
from tests.cases.samples import MATPOWER

# Every branch is taken out at so many load levels, from 95% to 105%.
LEVELS = {"case118": 2000, "case1354pegase": 40, "case2869pegase": 10}
ITERATIONS, TOLERANCE = 20, 1e-8


def their_seconds(path):
    """For each outage that it solves, and how many those are."""
    grid = init_from_matpower(str(path))
    intact = grid.ac_pf(np.ones(grid.total_bus(), complex), ITERATIONS, TOLERANCE)
    assert len(intact), "lightsim2grid did not solve the intact case"
    times = []
    while sum(times) < 2:
        analysis = ContingencyAnalysisCPP(grid)
        analysis.change_algorithm(AlgorithmType.NRSing_KLU)  # its fastest
        analysis.add_all_n1()
        times.append(fastest(lambda: analysis.compute(intact, ITERATIONS, TOLERANCE), 1)[0])  # noqa: B023
    solved = int((np.abs(analysis.get_voltages()) > 0).any(axis=1).sum())
    return min(times) / solved, solved


def our_run(path, levels):
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch, "study.toml"), Path(scratch, "out")
        study.write_text(
            f'case = "{path}"\n[load]\nscale = {{ from = 0.95, to = 1.05, steps = {levels} }}\n'
            '[generation]\ndispatch = "case"\n[contingencies]\nbranches = "all"\nanalysis = "powerflow"\n'
            '[output]\ndetail = "near_limits"\n'
        )
        seconds, rows = timed_run(study, out, 1), batchopf.open_results(out).scenarios
    return seconds, rows[rows.contingency != "intact"]


def power_flows(targets):
    columns = "Network", "Outages", "Collapsed", "Whole run, s", "Ours", "lightsim2grid", "Outages it solves"
    table("Power flows after every branch outage on one core, ms an outage", *columns)
    prepare_power_flow()
    ratios, failed = [], 0
    for name, levels in LEVELS.items():
        path = MATPOWER / f"data/{name}.m"
        (theirs, solved), (seconds, rows) = their_seconds(path), our_run(path, levels)
        ratios.append(theirs / (seconds / len(rows)))
        failed += (rows.status == "failed").sum()
        ours = f"{1e3 * seconds / len(rows):.3f} ({ratios[-1]:.1f}×)"
        counts = f"{len(rows):,}", f"{(rows.status == 'collapsed').sum():,}"
        row(
            name, *counts, f"{seconds:.1f}", ours, f"{1e3 * theirs:.3f}", f"{solved * levels / len(rows):.0%}"
        )
    print()
    targets.at_most("Failed power flows", failed, 0)
    targets.at_least("Power flows against lightsim2grid", geometric_mean(ratios), 3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    warm_up(print)
    all_targets = Targets()
    power_flows(all_targets)
    all_targets.exit()
