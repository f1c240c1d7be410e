"""One OPF's result and its iterations, as `batchopf solve` prints them."""

from __future__ import annotations

from typing import Any

from batchopf.analysis.display import columns, limit_name, number
from batchopf.analysis.worth import worth
from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.kinds import KINDS, units_by_kind
from batchopf.opf.limit_labels import limit_label
from batchopf.opf.options import OpfOptions

_SHOWN = 10


def log_table(log: dict[str, Any]) -> str:
    def cell(name: str, value: Any) -> str:
        return (
            f"{value:.4f}"
            if name == "objective"
            else f"{value:.2e}"
            if isinstance(value, float)
            else str(value)
        )

    cells = [[name, *(cell(name, value) for value in values.tolist())] for name, values in log.items()]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True)) + "\n"


def describe(case: Case, options: OpfOptions, outcome: Outcome) -> str:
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
        kind, label = KINDS[kinds[row]].name, limit_label(case, options, kinds[row], elements[row])
        return limit_name(kind, label), units_by_kind(options.flow_limit)[kind]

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
