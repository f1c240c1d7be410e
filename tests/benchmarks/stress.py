"""Stressed scenarios: none may fail, all must verify, and a sample is compared with Ipopt.

python -m tests.benchmarks.stress [--quick] [--seed N]
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import batchopf
from batchopf.analysis.verification import verify
from batchopf.study.space import expand
from tests.benchmarks.measuring import row, table
from tests.reference.ipopt import IpoptOpf

LEVELS = 10  # of load, from 50% to 140%
# Outages at each level, half of them single and half double.
OUTAGES = {
    "case30_ieee": 90,
    "case57_ieee": 170,
    "case73_ieee_rts": 230,
    "case118_ieee": 300,
    "case179_goc": 230,
    "case240_pserc": 230,
    "case300_ieee": 230,
    "case500_goc": 200,
    "case588_sdet": 160,
    "case793_goc": 120,
    "case1354_pegase": 60,
    "case2000_goc": 40,
    "case2869_pegase": 30,
}
QUICK = {"case30_ieee": 20, "case73_ieee_rts": 16, "case118_ieee": 16, "case300_ieee": 8, "case588_sdet": 4}
DEARER = 1e-4
STATUSES = ("optimal", "relaxed", "failed")


def stressed_study(name, outages, random):
    case = batchopf.load_case(f"pglib:{name}")
    elements = [("branches", row + 1) for row in np.flatnonzero(case.branches.in_service).tolist()]
    elements += [("generators", row + 1) for row in np.flatnonzero(case.generators.in_service).tolist()]
    chosen = {(index,) for index in random.permutation(len(elements))[: outages // 2]}
    while len(chosen) < outages:
        chosen.add(tuple(sorted(random.choice(len(elements), 2, replace=False))))
    named = []
    for indices in sorted(chosen):
        members = [elements[index] for index in indices]
        group = {kind: [row for what, row in members if what == kind] for kind, _ in members}
        named.append(group | {"name": "+".join(f"{kind}:{row}" for kind, row in members)})
    load = {"scale": {"from": 0.5, "to": 1.4, "steps": LEVELS}}
    return batchopf.Study(name=name, case=case, load=load, contingencies={"named": named})


def compare_with_ipopt(study, rows, tally, notes):
    space, ipopt = expand(study), IpoptOpf(study.case, tolerance=1e-7)
    for one in rows.itertuples():
        answer = ipopt.solve(space[one.scenario_id].case)
        tally["sampled"] += 1
        if not answer.solved:
            tally["only we solve"] += one.status == "optimal"
            tally["out of time"] += answer.ending == "Maximum_WallTime_Exceeded"
            continue
        tally["Ipopt solves"] += 1
        which = f"{study.name}, load {one.load_scale:.1f}, {one.contingency}"
        if one.status != "optimal":
            tally["missed"] += 1
            notes.append(f"{which}: Ipopt finds {answer.objective:.2f}, we are {one.status}: {one.message}")
        elif one.cost > answer.objective + DEARER * abs(answer.objective):
            tally["dearer"] += 1
            notes.append(f"{which}: Ipopt finds {answer.objective:.2f}, we find {one.cost:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the slice that CI runs")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", batchopf.InputWarning)
    outages, sample = (QUICK, 30) if options.quick else (OUTAGES, 500)
    total = LEVELS * (sum(outages.values()) + len(outages))
    random, tally, notes = np.random.default_rng(options.seed), Counter(), []
    sampled, samples, first = random.choice(total, sample, replace=False), [], 0
    table("Stressed scenarios", "Network", "Scenarios", *STATUSES, "With islands", "Verified")
    for name, count in outages.items():
        study = stressed_study(name, count, random)
        with tempfile.TemporaryDirectory() as scratch:
            rows = batchopf.run(study, out=Path(scratch, "out"), progress=False).scenarios
            verification = verify(Path(scratch, "out"))
        statuses = Counter(rows.status)
        tally += statuses + Counter(unverified=int(not verification.passed))
        notes += [
            f"{name}, load {one.load_scale:.1f}, {one.contingency}: {one.message}"
            for one in rows[rows.status == "failed"].itertuples()
        ]
        notes += [] if verification.passed else [f"{name}:\n{verification.findings.head().to_string()}"]
        counts = (f"{number:,}" for number in (len(rows), *(statuses[status] for status in STATUSES)))
        row(name, *counts, (rows.islands > 1).sum(), "yes" if verification.passed else "NO")
        samples.append((study, rows[np.isin(rows.scenario_id + first, sampled)]))
        first += len(rows)
    for study, rows in samples:
        compare_with_ipopt(study, rows, tally, notes)
    print(f"\n{first:,} scenarios:", ", ".join(f"{tally[status]:,} {status}" for status in STATUSES))
    print(
        f"Of {tally['sampled']} sampled, Ipopt solves {tally['Ipopt solves']}. Of those we miss "
        f"{tally['missed']} and are dearer in {tally['dearer']}. We solve {tally['only we solve']} others. "
        f"Ipopt ran out of time on {tally['out of time']}."
    )
    print(*notes, sep="\n")
    too_dear = tally["dearer"] > 0.01 * tally["Ipopt solves"]
    sys.exit(
        bool(
            tally["failed"] or tally["unverified"] or tally["missed"] or too_dear or not tally["Ipopt solves"]
        )
    )


if __name__ == "__main__":
    main()
