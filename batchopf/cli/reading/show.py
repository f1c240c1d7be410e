"""`batchopf show`: one scenario, explained or exported."""

from pathlib import Path
from typing import Annotated

import typer

from batchopf.cli.arguments import ResultsFolder
from batchopf.execution.terminal import escaped


def show(
    directory: ResultsFolder,
    scenario_id: Annotated[int, typer.Argument(metavar="ID", help="A scenario_id.")],
    export: Annotated[
        Path | None, typer.Option(metavar="FILE.m", help="Also write the scenario as a MATPOWER case.")
    ] = None,
    in_full: Annotated[bool, typer.Option("--all", help="List every change, violation and limit.")] = False,
    solve: Annotated[
        bool, typer.Option("--solve", help="Solve it again for any rows that were not stored.")
    ] = False,
) -> None:
    """Explain one scenario, or export it as a MATPOWER case."""
    from batchopf.analysis.explanation import explain
    from batchopf.store.store import Store

    store = Store.open(directory)
    text = explain(store, scenario_id, in_full, solve)
    if export is not None:
        from batchopf.analysis.export.scenario_file import export_scenario

        export_scenario(store, scenario_id, export)
        text += f"\nWrote {escaped(str(export))}"
    print(text)
