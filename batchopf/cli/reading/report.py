"""`batchopf report`: one offline HTML page."""

from pathlib import Path
from typing import Annotated

import typer

from batchopf.cli.arguments import ResultsFolder
from batchopf.execution.terminal import escaped

_NAME = "report.html"


def report(
    directory: ResultsFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help=f"By default DIR/{_NAME}.")] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A variant to describe in full; repeat it for several."),
    ] = None,
) -> None:
    """Write a report as one HTML file that opens without a network."""
    from batchopf.analysis.output_file import check_target
    from batchopf.analysis.report import SIGNATURE, render_report
    from batchopf.store.folder import Folder
    from batchopf.store.store import Store

    store = Store.open(directory)
    folder, name = (store.folder, _NAME) if out is None else (Folder(out.parent), out.name)
    check_target(folder, name, SIGNATURE)
    folder.write(name, render_report(store, variant or ()).encode(errors="backslashreplace"))
    print(escaped(f"Wrote {folder.location}/{name}"))
