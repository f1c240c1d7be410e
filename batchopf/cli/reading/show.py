"""`batchopf show`: a run's findings, or one scenario explained or exported."""

from pathlib import Path
from typing import Annotated

import typer

from batchopf.cli.arguments import ResultsFolder
from batchopf.errors import InputError
from batchopf.execution.terminal import escaped


def show(
    directory: ResultsFolder,
    scenario_id: Annotated[
        int | None, typer.Argument(metavar="[ID]", help="A scenario_id. Without it, the run's findings.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE.m", help="Also write the scenario as a MATPOWER case.")
    ] = None,
    in_full: Annotated[bool, typer.Option("--all", help="List every change, violation and limit.")] = False,
    solve: Annotated[
        bool, typer.Option("--solve", help="Solve it again for any rows that were not stored.")
    ] = False,
) -> None:
    """Give a run's findings, explain one scenario, or export it."""
    from batchopf.analysis.explanation import explain
    from batchopf.analysis.overview import results_brief
    from batchopf.analysis.summary import closing_lines
    from batchopf.store.store import Store

    store = Store.open(directory)
    if scenario_id is None:
        if export or in_full or solve:
            raise InputError("--export, --all and --solve are about one scenario, so they need its ID")
        print("\n".join([results_brief(store).text(), "", *closing_lines(store)]).rstrip())
        return
    text = explain(store, scenario_id, in_full, solve)
    if export is not None:
        from batchopf.analysis.export.scenario_file import export_scenario

        export_scenario(store, scenario_id, export)
        text += f"\nWrote {escaped(str(export))}"
    print(text)
