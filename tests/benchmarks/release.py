"""The first run and cold solves, against the first release, which is taken from the git history."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import BATCHOPF, geometric_mean, on_cores, row, table

RELEASE = "3d83760"
ROOT = Path(__file__).parents[2]
NETWORKS = ["case118_ieee", "case500_goc", "case1354_pegase", "case2000_goc"]
COLD_SOLVES = """
import json, sys, timeit, batchopf
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
cases = [batchopf.load_case(f"pglib:{name}") for name in sys.argv[1:]]
methods = [OpfOptions(method=method) for method in ("decoupled", "coupled")]
solvers = [CaseSolver(case, options) for options in methods for case in cases]
print(json.dumps([min(timeit.repeat(solver.solve, number=1, repeat=15)) for solver in solvers]))
"""


def against_release(targets):
    table("Against the first release", "Code", "The demo's first run, s", "Cold solves, geometric mean, ms")
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        trees, first_runs, colds = {"release": Path(scratch), "now": ROOT}, {}, {}

        def inside(name):
            paths = os.pathsep.join(map(str, (trees[name], trees[name] / "solver")))
            return {
                "cwd": trees[name],
                "env": os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": f"{scratch}/{name}"},
            }

        for name in trees:
            command = [
                *BATCHOPF,
                "run",
                "studies/demo.toml",
                "--out",
                f"{scratch}/{name}-out",
                "--workers",
                "1",
            ]
            first_runs[name] = on_cores(command, 1, **inside(name))
        for name in [*trees] * 3:
            times = json.loads(
                subprocess.check_output([sys.executable, "-c", COLD_SOLVES, *NETWORKS], **inside(name))
            )
            colds[name] = list(map(min, times, colds.get(name, times)))
    for name in trees:
        row(name, f"{first_runs[name]:.1f}", f"{1e3 * geometric_mean(colds[name]):.2f}")
    print()
    targets.at_most("The first run's time", first_runs["now"] / first_runs["release"], 0.7)
    targets.at_most("A cold solve's time", geometric_mean(colds["now"]) / geometric_mean(colds["release"]), 1)
