"""Every PGLib-OPF instance against its published cost: python -m tests.benchmarks.pglib"""

import argparse
import resource
import sys
import warnings

from batchopf.cases.case_file import load_case
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver, warm_up
from tests.benchmarks.measuring import row, table
from tests.reference.physics import worst_error
from tests.reference.published import TOLERANCE, instances

MOST_MEMORY = 4e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="decoupled")
    parser.add_argument("--most-buses", type=int, default=10**9)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    warm_up(print)
    iterations = ("Decoupled", "Coupled", "Trials")
    table(
        "PGLib-OPF", "Instance", "Status", "Over published", "Error, p.u.", *iterations, "Seconds", "Peak GB"
    )
    chosen, missed = instances(options.most_buses), []
    for instance in chosen:
        case = load_case(f"pglib:{instance.name}")
        outcome = CaseSolver(case, OpfOptions(method=options.method)).solve()
        # The whole process's peak so far, which bounds this instance's.
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        excess = error = float("nan")
        if outcome.status == "optimal":
            excess, error = outcome.cost / instance.cost - 1, worst_error(case, outcome.details)
        if not (excess <= TOLERANCE and error < 1e-6 and peak < MOST_MEMORY):
            missed.append(instance.name)
        counts = outcome.iterations_decoupled, outcome.iterations_coupled, outcome.iterations_trial
        costs = f"{outcome.solve_seconds:.3f}", f"{peak / 1e9:.2f}"
        row(instance.name, outcome.status, f"{excess:+.1e}", f"{error:.0e}", *counts, *costs)
    print(f"\n{len(chosen) - len(missed)} of {len(chosen)} solved.", *missed)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
