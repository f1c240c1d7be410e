"""What is wrong with one random study. `python -m tests.combinations.trial 0 500` tries those seeds."""

import sys
import tempfile
import traceback
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

import batchopf
from batchopf.analysis.verification import verify
from batchopf.cli.app import app
from tests.analysis.solved import solved_run
from tests.combinations.studies import random_study

_QUERIES = (
    *("overloads", "voltage_violations", "limits", "first_binding", "shortfalls", "regimes"),
    *("contingencies", "expected", "prices", "lmp", "voltages", "capacity"),
)


def faults(seed, folder):
    """Failed scenarios, what `verify` finds, results that change with the size of a chunk, and tracebacks."""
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
    return found + reading_faults(folder, seed % len(rows))


def reading_faults(folder, scenario_id):
    """Each command and query gives an answer or a clear refusal, and never a traceback."""
    out, results = folder / "out", batchopf.open_results(folder / "out")
    commands = [["show", out], ["show", out, scenario_id, "--export", folder / "x.m"], ["report", out]]
    commands += [["compare", out, out], ["compare", out]]
    calls = [partial(_command, *words) for words in commands] + [getattr(results, name) for name in _QUERIES]
    found = []
    for call in calls:
        try:
            call()
        except batchopf.BatchOpfError:
            pass
        except Exception:
            found.append(traceback.format_exc(limit=-3))
    return found


def _command(*words):
    CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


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
