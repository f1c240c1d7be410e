"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
# Text and not a Path, which would fold the two slashes of a URL into one.
ResultsFolder = Annotated[str, typer.Argument(metavar="DIR", help="A results folder or URL.")]
OutFolder = Annotated[
    str | None,
    typer.Option(
        metavar="DIR", help="The results folder or URL. By default STUDY-results, beside the study."
    ),
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Solve the folder's failed scenarios again, too.")
]
