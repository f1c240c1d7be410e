"""What is wrong with one random study. `python -m tests.combinations.trial 0 500` tries those seeds."""

import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

import batchopf
from batchopf.analysis.verification import verify
from tests.analysis.solved import solved_run
from tests.combinations.studies import random_study


def faults(seed, folder):
    """Failed scenarios, what `verify` finds, and results that change with the size of a chunk."""
    study, chunk_size = random_study(seed, folder)
    solved_run(folder / "out", chunk_size, **study)
    rows = _scenarios(folder / "out")
    failed = rows[rows.status == "failed"]
    found = [
        f"scenario {row.scenario_id} ({row.analysis}) failed: {row.message}" for row in failed.itertuples()
    ]
    findings = verify(folder / "out").findings
    found += [f"scenario {row.scenario_id}: {row.check}: {row.problem}" for row in findings.itertuples()]
    if chunk_size < len(rows) and not rows.equals(_scenarios(solved_run(folder / "whole", 10_000, **study))):
        found.append(f"chunks of {chunk_size} give other results than one chunk does")
    return found


def _scenarios(folder):
    return pd.read_parquet(folder / "scenarios").drop(columns="solve_seconds")


def main(first, stop):
    warnings.simplefilter("ignore", batchopf.InputWarning)
    counts = Counter()
    for seed in range(first, stop):
        with tempfile.TemporaryDirectory() as folder:
            try:
                found = faults(seed, Path(folder))
                counts.update(_scenarios(Path(folder) / "out").status)
            except batchopf.InputError:
                counts["studies refused"] += 1
                continue
            except Exception:
                found = [traceback.format_exc(limit=-3)]
        counts.update({"studies": 1, "studies with faults": bool(found)})
        for fault in found[:2]:
            print(f"seed {seed}, of {len(found)}: {fault}", flush=True)
    print(", ".join(f"{count:,} {what}" for what, count in counts.items()))
    return bool(counts["studies with faults"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
