"""The paper's experiment, its three algorithms, and the measured choices of crossover and sweep budget.

python -m tests.benchmarks.paper [experiment] [trial_cost] [crossover] [sweep_budgets] [algorithms]
"""

import sys

import numpy as np

import batchopf
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from newtonopf import Algorithm
from newtonopf.model.data import STRICT
from newtonopf.newton.system import new_system
from tests.benchmarks.measuring import fastest, geometric_mean, row, table
from tests.opf.networks import METHODS, named, stressed
from tests.reference.published import TOLERANCE, instances

EXPERIMENT = {
    "objective": "losses",
    "controls": ["reactive", "taps"],
    "flow_limit": "none",
    "algorithm": "III",
}
SMALL = instances(most_buses=800)


def experiment():
    solution = batchopf.solve(named("case1354pegase"), recouple=False, **EXPERIMENT)
    log = solution.log
    table(
        "case1354pegase: losses, reactive controls and taps, decoupled, Algorithm III",
        *log.columns[:8],
        "sweeps",
    )
    for one in log.itertuples():
        residuals = (
            f"{value:.1e}" for value in (one.p_mismatch, one.q_mismatch, one.gradient_rms, one.voltage_step)
        )
        row(one.iteration, one.trials, one.binding, f"{one.objective:.2f}", *residuals, one.sweeps)
    print(f"\n{solution.status}, {solution.losses_mw:.4f} MW; {len(log)} main, {log.trials.sum()} trials")


def trial_cost():
    """Algorithm I has no trials, so it prices a main iteration. The rest of III's time is its trials'."""
    table("The cost of a trial in that experiment", "Method", "Main, ms", "Trial, ms", "Trial / main")
    for method in METHODS:
        options = OpfOptions(method=method, recouple=method == "coupled", **EXPERIMENT)
        engine = CaseSolver(named("case1354pegase"), options).engine
        runs = [(timed(engine, Algorithm.I, 12), timed(engine, Algorithm.III, 100)) for _ in range(9)]
        main = min(seconds / mains for (seconds, mains, _), _ in runs)
        seconds, mains, trials = min(whole for _, whole in runs)
        trial = (seconds - main * mains) / trials
        row(method, f"{1e3 * main:.2f}", f"{1e3 * trial:.2f}", f"{trial / main:.2f}")


def timed(engine, algorithm, most_iterations):
    """Seconds, main iterations and trials from cold."""
    work = engine.work
    work.reset()
    work.load(STRICT, 1 / engine.typical_price, 0.0, None)
    seconds, _ = fastest(lambda: work.run_algorithm(most_iterations, 500, algorithm, from_cold=True), 1)
    effort = work.effort()
    return seconds, effort.decoupled_iterations + effort.coupled_iterations, effort.trials


def crossover():
    choices = (0, 1, 2, 4, 8, 16)
    table("Most changes compensated for: ms an outage, coupled", "Network", *map(str, choices))
    for name in ("case118_ieee", "case1354_pegase", "case2869_pegase"):
        solver = CaseSolver(named(f"pglib:{name}"), OpfOptions(method="coupled"))
        intact, branches = solver.attempt(solver.case), len(solver.case.branches.r)
        outages = [
            stressed(solver.case, branches=[one + 1]) for one in np.random.default_rng(1).choice(branches, 80)
        ]
        times = np.zeros((len(outages), len(choices)))
        for index, outage in enumerate(outages):
            for column, solver.engine.work.active.crossover in enumerate(choices):
                times[index, column] = fastest(lambda: solver.attempt(outage, intact.point), 3)[0]  # noqa: B023
        row(name, *(f"{1e3 * geometric_mean(column):.3g}" for column in times.T))


def algorithms():
    table(
        f"Of {len(SMALL)} PGLib instances, those solved by one algorithm alone",
        "Algorithm",
        *METHODS,
        "no recoupling",
    )
    for algorithm in ("I", "II", "III", "auto"):
        cells = []
        for keywords in ({"method": "decoupled"}, {"method": "coupled"}, {"recouple": False}):
            options = OpfOptions(algorithm=algorithm, **keywords)
            outcomes = [(CaseSolver(named(f"pglib:{one.name}"), options).solve(), one.cost) for one in SMALL]
            cells.append(
                sum(
                    ours.status == "optimal" and abs(ours.cost / cost - 1) <= TOLERANCE
                    for ours, cost in outcomes
                )
            )
        row(algorithm, *cells)


def sweep_budgets():
    table(
        "Sweep budget, on the same instances",
        "Budget",
        "Decoupled iterations",
        "Never recoupled",
        "Time / coupled",
    )
    found = {budget: [] for budget in (5, 10, 15, 30, 60)}
    for instance in SMALL:
        case = named(f"pglib:{instance.name}")
        coupled, _ = fastest(CaseSolver(case, OpfOptions(method="coupled")).solve, 5)
        for budget, rows in found.items():
            seconds, outcome = fastest(with_budget(case, budget).solve, 5)
            rows.append((outcome.iterations_decoupled, outcome.iterations_coupled, seconds / coupled))
    for budget, rows in found.items():
        decoupled, recoupled, ratios = np.array(rows).T
        share = decoupled.sum() / (decoupled + recoupled).sum()
        row(budget, f"{share:.0%}", (recoupled == 0).sum(), f"{geometric_mean(ratios):.2f}")


def with_budget(case, budget):
    solver = CaseSolver(case, OpfOptions())
    work = solver.engine.work
    roomy = new_system(work.model, may_recouple=False)  # has space for any budget's sweeps
    roomy.may_recouple, roomy.sweep_budget, roomy.stiffest_entry = True, budget, work.system.stiffest_entry
    work.system = roomy
    return solver


if __name__ == "__main__":
    parts = {part.__name__: part for part in (experiment, trial_cost, crossover, sweep_budgets, algorithms)}
    for name in sys.argv[1:] or parts:
        parts[name]()
