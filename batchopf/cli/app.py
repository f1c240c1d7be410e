"""The commands, and how errors, warnings and signals become messages and exit codes."""

from __future__ import annotations

import sys
import warnings
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer

from batchopf.cli.reading.compare import compare
from batchopf.cli.reading.report import report
from batchopf.cli.reading.show import show
from batchopf.cli.reading.verify import verify
from batchopf.cli.solving.init import init
from batchopf.cli.solving.plan import plan
from batchopf.cli.solving.run import run
from batchopf.cli.solving.solve import solve
from batchopf.cli.solving.status import status
from batchopf.cli.solving.submit import submit
from batchopf.errors import BatchOpfError, InputError, InputWarning
from batchopf.execution.signals import stops_as_interrupts
from batchopf.execution.terminal import escaped

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    init,
    solve,
    plan,
    run,
    submit,
    status,
    show,
    verify,
    report,
    compare,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"batchopf {version('batchopf')}")
        raise typer.Exit


@app.callback()
def _batchopf(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Batch studies of AC optimal power flow. Start with `batchopf init`."""


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    with stops_as_interrupts(), warnings.catch_warnings():
        _show_input_warnings_briefly()
        try:
            app(prog_name="batchopf")
        except InputError as error:
            _fail(error, 2)
        except (BatchOpfError, OSError) as error:
            _fail(error, 1)


def _show_input_warnings_briefly() -> None:
    show_in_full = warnings.showwarning
    shown = set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            show_in_full(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {escaped(str(message))}", file=sys.stderr)

    warnings.simplefilter("always", InputWarning)
    warnings.showwarning = show


def _fail(error: Exception, code: int) -> NoReturn:
    print(f"error: {escaped(str(error))}", file=sys.stderr)
    sys.exit(code)
