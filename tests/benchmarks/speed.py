"""Speed against Ipopt and PYPOWER, both sides in one run (Linux only).

python -m tests.benchmarks.speed [PART ...]    (the parts are listed in PARTS)
"""

import os
import shutil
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
from tests.benchmarks.measuring import (
    BATCHOPF,
    Targets,
    fastest,
    geometric_mean,
    on_cores,
    row,
    table,
    timed_run,
)
from tests.benchmarks.powerflow import power_flows
from tests.benchmarks.release import against_release
from tests.opf.networks import METHODS, named, stressed
from tests.reference.ipopt import IpoptOpf

# Load levels from 90% to 105%, every how-manyth branch is taken out, and the scenarios given to Ipopt.
SWEEPS = {
    "case118_ieee": (500, 1, 100),
    "case500_goc": (50, 1, 60),
    "case1354_pegase": (6, 1, 40),
    "case2000_goc": (3, 1, 30),
}
SAMPLES = {"case118_ieee": 100_000, "case500_goc": 25_000, "case1354_pegase": 8_000, "case2000_goc": 6_000}
COLD = [*SWEEPS, "case9241_pegase"]
GROWTH = [*COLD, "case19402_goc", "case30000_goc", "case78484_epigrids"]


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


def write_sweep(folder, name, levels, stride, method="decoupled", detail="all"):
    branches = (np.flatnonzero(named(f"pglib:{name}").branches.in_service)[::stride] + 1).tolist()
    path = Path(folder, f"{name}-{method}.toml")
    path.write_text(
        f'case = "pglib:{name}"\n[load]\nscale = {{ from = 0.9, to = 1.05, steps = {levels} }}\n'
        f'[contingencies]\nbranches = {branches}\ngenerators = "all"\n[opf]\nmethod = "{method}"\n'
        f'[output]\ndetail = "{detail}"\n'
    )
    return path


def ipopt_sample(study, scenario_ids):
    """For each of these that Ipopt solves, its cost and the faster of a cold and a warm start.

    An outage starts from its intact case, and a sample from the case's own loads.
    """
    space = expand(batchopf.load_study(study))
    base = space.variants["base"]
    from_cold, from_neighbour = (IpoptOpf(base, tolerance=1e-6, warm=warm) for warm in (False, True))
    found, solved = {}, {}
    for scenario_id in scenario_ids:
        scenario = space[scenario_id]
        key, neighbour = (
            (None, base) if scenario.sample is not None else (scenario.point, scenario.intact_case)
        )
        if key not in solved:
            solved[key] = from_cold.solve(neighbour)
        answers = [from_cold.solve(scenario.case), from_neighbour.solve(scenario.case, solved[key])]
        if good := [answer for answer in answers if answer.solved]:
            found[scenario_id] = min(one.seconds for one in good), min(one.objective for one in good)
    return found


def race(name, studies, size):
    """Print a row, and return each study's speed against Ipopt and the largest difference in cost."""
    runs = []
    for study in studies:
        out = study.with_suffix("")
        runs.append((timed_run(study, out, 1), batchopf.open_results(out).scenarios))
        shutil.rmtree(out)
    # Ipopt is spared the infeasible ones, which take it far longer. Our time includes them.
    rows = runs[0][1]
    is_stranded = (rows.lost_generation_mw > 0) & (rows.islands > rows.islands.min())  # infeasible for Ipopt
    feasible = rows.scenario_id[(rows.status == "optimal") & ~is_stranded]
    sample = ipopt_sample(studies[0], feasible.sample(size, random_state=1).tolist())
    ipopt_seconds, ipopt_costs = np.array(list(sample.values())).T
    ratios, cells, worst = [], [], 0.0
    for wall, rows in runs:
        same = rows.loc[list(sample)]
        worst = max(worst, disagreement(same.cost + same.penalty_cost, ipopt_costs).max())
        # The worse of the whole sweep's mean, and the sample's with its share of all overheads.
        seconds = wall * max(1 / len(rows), same.solve_seconds.mean() / rows.solve_seconds.sum())
        ratios.append(ipopt_seconds.mean() / seconds)
        cells.append(f"{1e3 * seconds:.2f} ({ratios[-1]:.0f}×)")
    rows = runs[0][1]
    in_lanes = rows.iterations_constant == rows.iterations_decoupled + rows.iterations_coupled
    shares = (rows.status == "relaxed").mean(), in_lanes.mean(), (rows.iterations_coupled == 0).mean()
    row(
        name,
        f"{len(rows):,}",
        *(f"{share:.0%}" for share in shares),
        f"{1e3 * ipopt_seconds.mean():.0f}",
        *cells,
    )
    return ratios, worst


RACE = "Network", "Scenarios", "Relaxed", "Constant factors alone", "Never recoupled", "Ipopt", "Default"


def sweeps(targets):
    table("Load × N-1 sweeps on one core, ms a scenario", *RACE, "Coupled")
    races = []
    for name, (levels, stride, size) in SWEEPS.items():
        with tempfile.TemporaryDirectory() as scratch:
            races.append(
                race(name, [write_sweep(scratch, name, levels, stride, method) for method in METHODS], size)
            )
    print()
    targets.at_most("Largest difference from Ipopt's cost", max(worst for _, worst in races), 1e-4)
    for position, method in enumerate(METHODS):
        ratio = geometric_mean(ratios[position] for ratios, _ in races)
        targets.at_least(f"Sweep, {method}, against Ipopt", ratio, 100)


def samples(targets):
    table("Load samples at sigma 0.05 on one core, ms a scenario", *RACE)
    races = []
    for name, count in SAMPLES.items():
        with tempfile.TemporaryDirectory() as scratch:
            study = Path(scratch, "samples.toml")
            study.write_text(f'case = "pglib:{name}"\n[load]\nsamples = {count}\nsigma = 0.05\n')
            races.append(race(name, [study], SWEEPS[name][2] // 2))
    print()
    targets.at_most("Largest difference from Ipopt's cost", max(worst for _, worst in races), 1e-4)
    targets.at_least("Samples against Ipopt", geometric_mean(ratios[0] for ratios, _ in races), 60)


def disk(targets):
    table("The 500-bus sweep at 8 load levels", "detail", "kB a scenario")
    sizes = []
    for detail in ("all", "near_limits"):
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch, "out")
            timed_run(write_sweep(scratch, "case500_goc", 8, 1, detail=detail), out, 1)
            sizes.append(sum(path.stat().st_size for path in out.rglob("*") if path.is_file()))
            row(detail, f"{sizes[-1] / Store.open(out).total / 1e3:.1f}")
    print()
    targets.at_most("Share of the disk", sizes[1] / sizes[0], 0.1)


def report(targets):
    table("A million scenarios of the 118-bus sweep on one core", "Run, s", "Report, s")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        run = timed_run(write_sweep(scratch, "case118_ieee", 4150, 1), out, 1)
        page = on_cores([*BATCHOPF, "report", out], 1)
    row(f"{run:.0f}", f"{page:.1f}")
    print()
    targets.at_most("The report against the run", page / run, 0.1)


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


PARTS = (
    *(cold, sweeps, samples, power_flows, disk, workers),
    *(relaxed, growth, startup, against_release, report),
)


def main():
    warnings.simplefilter("ignore")
    warm_up(print)
    parts, targets = {part.__name__: part for part in PARTS}, Targets()
    for name in sys.argv[1:] or parts:
        parts[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()
