"""The paper's experiment, its three algorithms, and the measured choices of crossover and sweep budget.

python -m tests.benchmarks.paper
"""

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
    """Time each iteration by stopping after it. Those without trials give the cost of a main iteration."""
    table("The cost of a trial in that experiment", "Method", "Main, ms", "Trial, ms", "Trial / main")
    for method in METHODS:
        options = OpfOptions(method=method, recouple=method == "coupled", **EXPERIMENT)
        solver = CaseSolver(named("case1354pegase"), options)
        trials = solver.attempt(solver.case).efforts[0].log[:, 0]

        def run(iterations, engine=solver.engine):
            engine.work.reset()
            engine.work.load(STRICT, 1 / engine.typical_price, 0.0, None)
            return fastest(
                lambda: engine.work.run_algorithm(iterations, 500, Algorithm.III, from_cold=True), 1
            )[0]

        each = np.diff([min(run(iterations) for _ in range(15)) for iterations in range(len(trials) + 1)])
        main = each[trials == 0].mean()
        trial = (each.sum() - main * len(each)) / trials.sum()
        row(method, f"{1e3 * main:.2f}", f"{1e3 * trial:.2f}", f"{trial / main:.2f}")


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
    cases = [named(f"pglib:{one.name}") for one in SMALL]
    coupled = [fastest(CaseSolver(case, OpfOptions(method="coupled")).solve, 3)[0] for case in cases]
    for budget in (5, 10, 15, 30):
        timed = []
        for case in cases:
            solver = CaseSolver(case, OpfOptions())
            work = solver.engine.work
            stiffest_entry, work.system = (
                work.system.stiffest_entry,
                new_system(work.model, may_recouple=False),
            )
            work.system.may_recouple, work.system.sweep_budget, work.system.stiffest_entry = (
                True,
                budget,
                stiffest_entry,
            )
            timed.append(fastest(solver.solve, 3))
        decoupled, recoupled = np.array(
            [(one.iterations_decoupled, one.iterations_coupled) for _, one in timed]
        ).T
        ratio = geometric_mean(seconds / other for (seconds, _), other in zip(timed, coupled, strict=True))
        row(
            budget,
            f"{decoupled.sum() / (decoupled + recoupled).sum():.0%}",
            (recoupled == 0).sum(),
            f"{ratio:.2f}",
        )


if __name__ == "__main__":
    for part in (experiment, trial_cost, crossover, sweep_budgets, algorithms):
        part()
