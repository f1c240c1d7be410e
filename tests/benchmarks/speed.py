"""Speed against Ipopt and PYPOWER, both sides in one run (Linux only).

python -m tests.benchmarks.speed [cold] [sweeps] [workers] [relaxed] [growth] [startup]
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from pypower.api import ppoption, runopf

import batchopf
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver, warm_up
from batchopf.store.parts import read_receipt
from batchopf.store.store import Store
from batchopf.study.space import expand
from tests.benchmarks.measuring import Targets, fastest, geometric_mean, row, table
from tests.opf.networks import METHODS, named, stressed
from tests.reference.ipopt import IpoptOpf

# Load levels from 90% to 105%, every how-manyth branch is taken out, and the scenarios given to Ipopt.
SWEEPS = {
    "case118_ieee": (100, 1, 100),
    "case500_goc": (8, 1, 60),
    "case1354_pegase": (2, 1, 40),
    "case2000_goc": (2, 4, 30),
}
COLD = [*SWEEPS, "case9241_pegase"]
GROWTH = [*COLD, "case19402_goc", "case30000_goc", "case78484_epigrids"]
BATCHOPF = [sys.executable, "-m", "batchopf"]


def disagreement(cost, other):
    return abs(cost / other - 1)


def cold(targets):
    table(
        "Cold solves, ms",
        "Network",
        "Ipopt",
        "PYPOWER",
        "Decoupled",
        "Coupled",
        "Iterations, decoupled + coupled",
    )
    ratios, worst = {method: [] for method in METHODS}, 0.0
    for name in COLD:
        case = named(f"pglib:{name}")
        ipopt = IpoptOpf(case, tolerance=1e-6)
        answer = min((ipopt.solve() for _ in range(3)), key=lambda one: one.seconds)
        ours = {method: fastest(CaseSolver(case, OpfOptions(method=method)).solve, 3) for method in METHODS}
        for method, (seconds, outcome) in ours.items():
            ratios[method].append(answer.seconds / seconds)
            worst = max(worst, disagreement(outcome.cost, answer.objective))
        pypower = "not run"
        if name in SWEEPS:
            seconds, result = fastest(lambda: runopf(to_ppc(case), ppoption(VERBOSE=0, OUT_ALL=0)), 1)  # noqa: B023
            agrees = result["success"] and disagreement(result["f"], answer.objective) < 1e-4
            pypower = f"{1e3 * seconds:,.0f}" + (
                "" if agrees else " (no answer)" if not result["success"] else " (another cost)"
            )
        cells = [f"{1e3 * ours[method][0]:,.1f} ({ratios[method][-1]:.0f}×)" for method in METHODS]
        default = ours["decoupled"][1]
        row(
            name,
            f"{1e3 * answer.seconds:,.0f}",
            pypower,
            *cells,
            f"{default.iterations_decoupled} + {default.iterations_coupled}",
        )
    print()
    targets.at_most("Largest difference from Ipopt's cost", worst, 1e-4)
    targets.at_least("Cold, decoupled, against Ipopt", geometric_mean(ratios["decoupled"]), 12)
    targets.at_least("Cold, coupled, against Ipopt", geometric_mean(ratios["coupled"]), 25)


def write_sweep(folder, name, levels, stride, method="decoupled"):
    branches = (np.flatnonzero(named(f"pglib:{name}").branches.in_service)[::stride] + 1).tolist()
    path = Path(folder, f"{name}-{method}.toml")
    path.write_text(
        f'case = "pglib:{name}"\n[load]\nscale = {{ from = 0.9, to = 1.05, steps = {levels} }}\n'
        f'[contingencies]\nbranches = {branches}\ngenerators = "all"\n[opf]\nmethod = "{method}"\n'
    )
    return path


def timed_run(study, out, workers):
    """The whole command, start-up included, with the driver held to the workers' cores."""
    cores = sorted(os.sched_getaffinity(0))[:workers]
    command = [*BATCHOPF, "run", study, "--out", out, "--workers", str(workers)]
    return fastest(
        lambda: subprocess.run(
            command, check=True, capture_output=True, preexec_fn=lambda: os.sched_setaffinity(0, cores)
        ),
        1,
    )[0]


def ipopt_sample(study, scenario_ids):
    """For each of these that Ipopt solves, its cost and the faster of a cold and a warm start."""
    space = expand(batchopf.load_study(study))
    from_cold, from_intact = (
        IpoptOpf(space.variants["base"], tolerance=1e-6, warm=warm) for warm in (False, True)
    )
    found, intact = {}, {}
    for scenario_id in scenario_ids:
        scenario = space[scenario_id]
        if scenario.point not in intact:
            intact[scenario.point] = from_cold.solve(scenario.intact_case)
        answers = [from_cold.solve(scenario.case), from_intact.solve(scenario.case, intact[scenario.point])]
        if solved := [answer for answer in answers if answer.solved]:
            found[scenario_id] = min(one.seconds for one in solved), min(one.objective for one in solved)
    return found


def sweeps(targets):
    table(
        "Load × N-1 sweeps on one core, ms a scenario",
        "Network",
        "Scenarios",
        "Relaxed",
        "Ipopt",
        "Decoupled",
        "Coupled",
    )
    ratios, worst = {method: [] for method in METHODS}, 0.0
    for name, (levels, stride, size) in SWEEPS.items():
        cells, runs = [], {}
        with tempfile.TemporaryDirectory() as scratch:
            for method in METHODS:
                study = write_sweep(scratch, name, levels, stride, method)
                wall = timed_run(study, Path(scratch, method), 1)
                rows = batchopf.open_results(Path(scratch, method)).scenarios
                runs[method] = wall, rows
            # Ipopt is spared the infeasible ones, which take it far longer. Our time includes them.
            feasible = rows.scenario_id[rows.status == "optimal"]
            sample = ipopt_sample(study, feasible.sample(size, random_state=1).tolist())
        ipopt_seconds, ipopt_costs = np.array(list(sample.values())).T
        for method, (wall, rows) in runs.items():
            same = rows.loc[list(sample)]
            worst = max(worst, disagreement(same.cost + same.penalty_cost, ipopt_costs).max())
            # The worse of the whole sweep's mean, and the sample's with its share of all overheads.
            seconds = wall * max(1 / len(rows), same.solve_seconds.mean() / rows.solve_seconds.sum())
            ratios[method].append(ipopt_seconds.mean() / seconds)
            cells.append(f"{1e3 * seconds:.2f} ({ratios[method][-1]:.0f}×)")
        row(
            name,
            f"{len(rows):,}",
            f"{(rows.status == 'relaxed').mean():.0%}",
            f"{1e3 * ipopt_seconds.mean():.0f}",
            *cells,
        )
    print()
    targets.at_most("Largest difference from Ipopt's cost", worst, 1e-4)
    targets.at_least("Sweep, decoupled, against Ipopt", geometric_mean(ratios["decoupled"]), 10)
    targets.at_least("Sweep, coupled, against Ipopt", geometric_mean(ratios["coupled"]), 15)


def workers(targets):
    table("The 118-bus sweep at 500 load levels", "Workers", "Seconds", "Share of worker time in the solver")
    walls, shares = [], []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as scratch:
            walls.append(timed_run(write_sweep(scratch, "case118_ieee", 500, 1), Path(scratch, "out"), count))
            store = Store.open(Path(scratch, "out"))
            receipts = [read_receipt(store, start) for start in store.committed]
        shares.append(sum(one.solver_seconds for one in receipts) / sum(one.wall_seconds for one in receipts))
        row(count, f"{walls[-1]:.1f}", f"{shares[-1]:.0%}")
    print()
    targets.at_least("Two workers against one", walls[0] / walls[1], 1.8)
    targets.at_least("Share in the solver", min(shares), 0.75)


def relaxed(targets):
    table(
        "Relaxed double outages at 100-140% load, in cold solves of the intact case",
        "Network",
        "From cold, mean",
        "highest",
        "In a sweep, mean",
        "highest",
    )
    means = []
    for name in SWEEPS:
        case = named(f"pglib:{name}")
        solver, random, times = CaseSolver(case, OpfOptions()), np.random.default_rng(1), []
        while len(times) < 30:
            intact = stressed(case, random.uniform(1.0, 1.4))
            outage = stressed(intact, branches=random.choice(len(case.branches.r), 2) + 1)
            if solver.solve(outage).status == "relaxed":
                starts = None, solver.attempt(intact).point
                seconds = [fastest(partial(solver.attempt, outage, start), 2)[0] for start in starts]
                times.append(np.array(seconds) / fastest(solver.solve, 2)[0])
        means += list(np.mean(times, axis=0))
        row(name, *(f"{summary(column):.1f}" for column in np.array(times).T for summary in (np.mean, max)))
    print()
    targets.at_most("A relaxed scenario, on the worst network", max(means), 4)


def growth(targets):
    table(
        "Coupled iterations", "Network", "Block products a factorisation", "ms an iteration", "ns a product"
    )
    work, times = [], []
    for name in GROWTH:
        solver = CaseSolver(named(f"pglib:{name}"), OpfOptions(method="coupled"))
        seconds, outcome = fastest(solver.solve, 3 if name in COLD else 1)
        lengths = np.diff(solver.engine.work.model.pattern.row_start.astype(np.int64))
        work.append((lengths * (lengths + 1) // 2 + 2 * lengths).sum())
        times.append(seconds / outcome.iterations_coupled)
        row(name, f"{work[-1]:,}", f"{1e3 * times[-1]:.3g}", f"{1e9 * times[-1] / work[-1]:.0f}")
    print()
    targets.at_most("Exponent of time against work", np.polyfit(np.log(work), np.log(times), 1)[0], 1.1)


def startup(targets):
    def seconds(*words, repeats=3, **variables):
        command = [*BATCHOPF, *words]
        return fastest(
            lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | variables),
            repeats,
        )[0]

    print("\n## Start-up, seconds\n")
    targets.at_most("--help", seconds("--help"), 0.5)
    targets.at_most("solve, 118 buses", seconds("solve", "pglib:case118_ieee"), 2)
    with tempfile.TemporaryDirectory() as empty:
        targets.at_most(
            "The same with an empty cache",
            seconds("solve", "pglib:case118_ieee", repeats=1, NUMBA_CACHE_DIR=empty),
            90,
        )


def main():
    warnings.simplefilter("ignore")
    warm_up(print)
    parts, targets = (
        {part.__name__: part for part in (cold, sweeps, workers, relaxed, growth, startup)},
        Targets(),
    )
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()
