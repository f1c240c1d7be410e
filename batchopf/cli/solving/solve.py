"""`batchopf solve`: one OPF."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from batchopf.errors import InputError

if TYPE_CHECKING:
    from batchopf.cases.model import Case, Ints
    from batchopf.opf.answer.outcome import Outcome
    from batchopf.opf.options import OpfOptions

_SHOWN = 10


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
            _log_table(log_columns(network, options, attempt.efforts)),
            file=sys.stderr if as_json else sys.stdout,
        )
    print(json.dumps(summarise(attempt.outcome)) if as_json else _describe(network, options, attempt.outcome))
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


def _log_table(columns: dict[str, Any]) -> str:
    def cell(name: str, value: Any) -> str:
        return (
            f"{value:.4f}"
            if name == "objective"
            else f"{value:.2e}"
            if isinstance(value, float)
            else str(value)
        )

    cells = [[name, *(cell(name, value) for value in values.tolist())] for name, values in columns.items()]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True)) + "\n"


def _describe(case: Case, options: OpfOptions, outcome: Outcome) -> str:
    from batchopf.analysis.display import columns, limit_name, number
    from batchopf.analysis.worth import worth
    from batchopf.opf.kinds import KINDS
    from batchopf.opf.limit_labels import limit_label

    lines = [f"{case.name}: {outcome.status}" + (f" ({outcome.message})" if outcome.message else "")]
    figures = (
        ("cost", outcome.cost, "$/h"),
        ("penalty", outcome.penalty_cost or None, "$/h"),
        ("rounding", outcome.rounding_cost, "MW" if options.objective == "losses" else "$/h"),
        ("load", outcome.load_mw, "MW"),
        ("losses", outcome.losses_mw, "MW"),
    )
    lines += [f"  {name:<10}{value:>16,.4f} {unit}" for name, value, unit in figures if value is not None]
    lines.append(
        f"  iterations: {outcome.iterations_decoupled} decoupled, {outcome.iterations_coupled} coupled, "
        f"{outcome.iterations_trial} trial, in {1000 * outcome.solve_seconds:.1f} ms"
    )
    if outcome.details is None:
        return "\n".join(lines)
    bindings, violations = outcome.details.bindings, outcome.details.violations
    unit, worths = (
        "MW" if options.objective == "losses" else "$/h",
        worth(bindings.limit, bindings.shadow_price),
    )

    def named(kinds: Ints, elements: Ints, row: int) -> tuple[str, str]:
        kind = KINDS[kinds[row]]
        return limit_name(kind.name, limit_label(case, options, kinds[row], elements[row])), kind.unit

    rows = []
    for row in (-violations.amount).argsort(kind="stable")[:_SHOWN]:
        name, own_unit = named(violations.kind, violations.element, row)
        rows.append([name, number(violations.amount[row]), own_unit])
    lines += columns(rows, "<><", [_title("What gave way", len(violations.kind), "largest")])
    rows = []
    for row in (-worths).argsort(kind="stable")[:_SHOWN]:
        name, own_unit = named(bindings.kind, bindings.element, row)
        rows.append([name, number(bindings.shadow_price[row]), f"{unit} per {own_unit}", number(worths[row])])
    lines += columns(
        rows, "<><>", [_title("Binding limits", len(worths), "worth most"), "price", "", f"{unit} for 1%"]
    )
    return "\n".join(lines)


def _title(name: str, count: int, which: str) -> str:
    return f"{name}: {count}" + (f", the {_SHOWN} {which}" if count > _SHOWN else "")
