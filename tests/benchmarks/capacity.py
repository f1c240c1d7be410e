"""Capacity against Ipopt, for agreement and for speed; and power-flow capacity against a plain study.

python -m tests.benchmarks.capacity [agreement] [speed] [flows]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import batchopf
from batchopf.opf.solver import warm_up
from batchopf.study.space import expand
from tests.benchmarks.measuring import Targets, row, table, timed_run
from tests.capacity.support import secure_with, solved, study_of
from tests.reference.ipopt_capacity import IpoptCapacity

# The pairs of site and outage that Ipopt is given, half of them for load and half for generation.
NETWORKS = {"case73_ieee_rts": 100, "case118_ieee": 100, "case500_goc": 40}
SITES, OUTAGES, TIMED = 10, 12, 100


def sampled_study(name, kind, **sections):
    case, random = batchopf.load_case(f"pglib:{name}"), np.random.default_rng(1)

    def some(numbers, count):
        return sorted(random.choice(numbers, count, replace=False).tolist())

    outages = {
        "branches": some(np.flatnonzero(case.branches.in_service) + 1, OUTAGES - 3),
        "generators": some(np.flatnonzero(case.generators.in_service) + 1, 3),
    }
    outages |= sections.pop("contingencies", {})
    sites = {"kind": kind, "buses": some(case.buses.number, SITES), "power_factor": 0.95}
    return study_of(f"pglib:{name}", sites, contingencies=outages, **sections)


def whole(rows):
    """Ipopt has no answer where an outage splits the network or breaks limits with nothing added."""
    return rows[rows.capacity_mw.notna() & (rows.islands == 1)]


def agreement(targets):
    table("Against Ipopt, MW", "Network", "Kind", "Pairs", "Most below", "Most above", "Failed", "Verified")
    differences, wrong = [], 0
    for name, count in NETWORKS.items():
        for kind, sign in (("load", 1), ("generation", -1)):
            study = sampled_study(name, kind)
            space = expand(batchopf.Study(**study))
            ipopt = IpoptCapacity(
                space.variants["base"], sign * (1 + 1j * np.tan(np.arccos(0.95))), tolerance=1e-7
            )
            with tempfile.TemporaryDirectory() as scratch:
                results = solved(study, Path(scratch, "out"))
                rows, is_verified = results.scenarios, results.verify().passed
            found = []
            for pair in whole(rows).sample(count // 2, random_state=1).itertuples():
                answer = ipopt.most(space[pair.scenario_id].case, pair.site)
                found += [pair.capacity_mw + answer.objective] * answer.solved
            failed = (rows.status == "failed").sum()
            row(name, kind, len(found), f"{-min(found):.4f}", f"{max(found):.4f}", failed, is_verified)
            differences, wrong = differences + found, wrong + failed + (not is_verified)
    print()
    targets.at_least("Pairs compared", len(differences), 200)
    targets.at_most("Most MW below Ipopt", -min(differences), 0.1)
    targets.at_most("Failed scenarios, and runs that do not verify", wrong, 0)


def speed(targets):
    table(
        "Every bus of case118_ieee under every single outage", "Scenarios", "Seconds", "ms each", "Ipopt, ms"
    )
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch, "study.toml"), Path(scratch, "out")
        study.write_text(
            'case = "pglib:case118_ieee"\n[contingencies]\nbranches = "all"\ngenerators = "all"\n'
            '[capacity]\nbuses = "all"\n'
        )
        wall = timed_run(study, out, 1)
        rows, space = batchopf.open_results(out).scenarios, expand(batchopf.load_study(study))
    # Ipopt has the faster of a cold start and one from the site's intact answer, which it is not charged for.
    base, seconds, below = space.variants["base"], [], []
    cold, warm = (IpoptCapacity(base, tolerance=1e-6, warm=warm) for warm in (False, True))
    for pair in whole(rows).sample(TIMED, random_state=1).itertuples():
        case = space[pair.scenario_id].case
        answers = cold.most(case, pair.site), warm.most(case, pair.site, start=cold.most(base, pair.site))
        if good := [answer for answer in answers if answer.solved]:
            seconds.append(min(answer.seconds for answer in good))
            below.append(max(-answer.objective for answer in good) - pair.capacity_mw)
    row(f"{len(rows):,}", f"{wall:.1f}", f"{1e3 * wall / len(rows):.2f}", f"{1e3 * np.mean(seconds):.1f}")
    print()
    targets.at_most("Failed scenarios", (rows.status == "failed").sum(), 0)
    targets.at_most("Most MW below Ipopt", max(below), 0.1)
    targets.at_least("The whole run on one core, against Ipopt", np.mean(seconds) * len(rows) / wall, 30)


def flows(targets):
    table("Power flows", "Network", "Kind", "Answers", "Secure", "Secure with 0.5 MW more")
    wrong = 0
    for name in NETWORKS:
        for kind in ("load", "generation"):
            outages = {"analysis": "powerflow", "voltage": [0.9, 1.12]}
            study = sampled_study(name, kind, contingencies=outages, load={"scale": [0.7]})
            with tempfile.TemporaryDirectory() as scratch:
                rows = solved(study, Path(scratch, "out")).scenarios
            rows = rows[(rows.status == "secure") & rows.capacity_mw.notna() & (rows.islands == 1)]
            at, past = (secure_with(study, rows.scenario_id, rows.capacity_mw + more) for more in (0, 0.5))
            row(name, kind, len(rows), sum(at), sum(past))
            wrong += len(rows) - sum(at) + sum(past)
    print()
    targets.at_most("Answers that are not secure, or are with 0.5 MW more", wrong, 0)


def main():
    warnings.simplefilter("ignore", batchopf.InputWarning)
    warm_up(print)
    targets = Targets()
    for part in (agreement, flows, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part(targets)
    targets.exit()


if __name__ == "__main__":
    main()
