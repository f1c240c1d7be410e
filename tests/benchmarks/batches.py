"""Batch answers against one solve at a time: the same status, cost and binding set.

python -m tests.benchmarks.batches [NETWORK ...]
"""

import sys
import warnings
from collections import Counter

import batchopf
from batchopf.opf.solver import warm_up
from batchopf.study.space import expand
from tests.benchmarks.measuring import row, table
from tests.opf.networks import named
from tests.sweep.comparing import pairs, used_constant_factors_alone

# Load levels from 90% to 105% under every single outage, and load samples.
SIZES = {
    "case73_ieee_rts": (8, 500),
    "case118_ieee": (20, 2000),
    "case118_ieee__api": (3, 300),
    "case300_ieee": (2, 300),
    "case500_goc": (4, 1000),
    "case588_sdet": (2, 300),
    "case1354_pegase": (1, 300),
    "case2000_goc": (0, 300),
}
DIFFERENCES = ("status", "cost", "binding set")


def studies(name):
    levels, samples = SIZES[name]
    case, outages = named(f"pglib:{name}"), {"branches": "all", "generators": "all"}
    scales = [0.9 + 0.15 * (level + 0.5) / levels for level in range(levels)]
    if scales:
        yield batchopf.Study(case=case, load={"scale": scales}, contingencies=outages)
    yield batchopf.Study(case=case, load={"samples": samples, "sigma": 0.05})


def explanation(pair):
    batch, alone = pair.batch, pair.alone
    if pair.difference == "status":
        return f"{batch.status} in the batch, {alone.status} alone"
    prices = [
        dict(zip(zip(found.kind, found.element, strict=True), found.shadow_price, strict=True))
        for found in (batch.details.bindings, alone.details.bindings)
    ]
    unshared = [abs((prices[0] | prices[1])[limit]) for limit in prices[0].keys() ^ prices[1].keys()]
    return (
        f"{batch.status}; the batch's objective is {pair.excess:+.1e} above; {len(unshared)} limits bind "
        f"in one alone, at prices up to {max(unshared, default=0):.1e}"
    )


def main():
    warnings.simplefilter("ignore")
    warm_up(print)
    table(
        "Batches against one at a time",
        "Network",
        "Scenarios",
        "Constant factors alone",
        *(f"Another {what}" for what in DIFFERENCES),
    )
    total, notes = Counter(), []
    for name in sys.argv[1:] or SIZES:
        tally = Counter()
        for number, study in enumerate(studies(name)):
            for pair in pairs(expand(study)):
                tally.update({"all": 1, "constant": used_constant_factors_alone(pair.batch)})
                if pair.difference:
                    tally[pair.difference] += 1
                    notes.append(f"{name}, study {number}, scenario {pair.scenario_id}: {explanation(pair)}")
        row(name, *(f"{tally[what]:,}" for what in ("all", "constant", *DIFFERENCES)))
        total += tally
    row("All", *(f"{total[what]:,}" for what in ("all", "constant", *DIFFERENCES)))
    print("", *notes, sep="\n")
    sys.exit(bool(total["status"]))


if __name__ == "__main__":
    main()
