"""`batchopf status`: how far a run has got."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated

import typer

from batchopf.cli.arguments import ResultsFolder


def status(
    directory: ResultsFolder,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how far a run has got. Works during the run."""
    from batchopf.execution.status import read_status
    from batchopf.wording import counted, pace, plain

    run = read_status(directory)
    if as_json:
        print(json.dumps(asdict(run)))
        return
    print(f"{plain(run.name)}: {run.state}" + (f" ({plain(run.message)})" if run.message else ""))
    print(f"{run.done:,} of {run.total:,} scenarios done: {describe_counts(run.counts)}")
    if run.state == "running":
        print(", ".join(filter(None, [pace(run.rate, run.total - run.done), counted(run.workers, "worker")])))
    elif run.state == "stopped":
        print("The same `run` or `submit` command resumes it.")


def describe_counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
