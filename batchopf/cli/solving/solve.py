"""`batchopf solve`: one OPF."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from batchopf.errors import InputError


def _text(choices: str, description: str) -> Any:
    return typer.Option(metavar=choices, help=description, show_default=False)


def solve(
    case: Annotated[str, typer.Argument(help="A network file, or pglib:NAME.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")] = False,
    log: Annotated[
        bool, typer.Option("--log", help="Print the iteration table (to stderr with --json).")
    ] = False,
    costs: Annotated[Path | None, typer.Option(help="A table of generator costs.")] = None,
    objective: Annotated[str | None, _text("cost|losses", "What to minimise. Default: cost.")] = None,
    controls: Annotated[
        list[str] | None,
        _text("LIST", "Of active, reactive, taps, shifters, shunts. Default: active,reactive."),
    ] = None,
    flow_limit: Annotated[
        str | None, _text("mva|mw|current|line_current|none", "What ratings limit. Default: mva.")
    ] = None,
    method: Annotated[str | None, _text("decoupled|coupled", "Default: decoupled.")] = None,
    recouple: Annotated[bool, typer.Option(help="Whether the coupled matrix may be factorised.")] = True,
    algorithm: Annotated[
        str | None, _text("auto|I|II|III", "How to find the binding set. Default: auto.")
    ] = None,
    tap_range: Annotated[tuple[float, float] | None, _text("LOW HIGH", "For taps, in per unit.")] = None,
    shift_range: Annotated[tuple[float, float] | None, _text("LOW HIGH", "For shifters, in degrees.")] = None,
    tap_step: Annotated[float | None, typer.Option(help="Round taps to steps of this size.")] = None,
    shift_step: Annotated[float | None, typer.Option(help="Round shifts to steps of this size.")] = None,
    shunt_step: Annotated[float | None, typer.Option(help="Round shunts to steps of this size.")] = None,
    shed_price: Annotated[float | None, typer.Option(help="$/MWh of load shed. Default: 10000.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="TOML", help="Any other key of [opf], as in --set 'soft.flow = 500'."),
    ] = None,
) -> None:
    """Solve one optimal power flow."""
    from batchopf.cli.solving.solve_text import describe, log_table
    from batchopf.opf.answer.iteration_log import log_columns
    from batchopf.opf.solution import attempt_case, summarise

    flags = {
        "objective": objective,
        "controls": controls
        and [name.strip() for names in controls for name in names.split(",") if name.strip()],
        "flow_limit": flow_limit,
        "method": method,
        "recouple": None if recouple else False,
        "algorithm": algorithm,
        "tap_range": tap_range,
        "shift_range": shift_range,
        "tap_step": tap_step,
        "shift_step": shift_step,
        "shunt_step": shunt_step,
        "shed_price": shed_price,
    }
    keywords = _parse_settings(settings or []) | {
        key: value for key, value in flags.items() if value is not None
    }
    network, options, attempt = attempt_case(case, costs, keywords, "batchopf solve")
    if log:
        print(
            log_table(log_columns(network, options, attempt.efforts)),
            file=sys.stderr if as_json else sys.stdout,
        )
    print(json.dumps(summarise(attempt.outcome)) if as_json else describe(network, options, attempt.outcome))
    if attempt.outcome.status == "failed":
        raise typer.Exit(1)


def _parse_settings(settings: list[str]) -> dict[str, Any]:
    import tomllib

    from batchopf.study.definition.toml_lines import check_toml_size

    text = "\n".join(settings)
    check_toml_size(text, "--set")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"--set takes lines of TOML, such as 'taps = [4, 5]': {error}") from None
