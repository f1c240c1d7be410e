"""One scenario in a screenful: what changed, what is violated, what moved, and what binds at what price."""

from __future__ import annotations

from batchopf.analysis.display import number, wrapped
from batchopf.analysis.explanation import binding, figures, units, violations
from batchopf.analysis.explanation.state import NAMES, State, Subject
from batchopf.analysis.reading.caveats import warn_of_stranded
from batchopf.analysis.reading.filters import OPF, POWER_FLOW
from batchopf.store.store import Store

_MOST_CHANGES = 6
_MEANINGS = {POWER_FLOW: "with no operator action", OPF: "after redispatch"}


def explain(store: Store, scenario_id: int, in_full: bool = False, solve: bool = False) -> str:
    """With `solve`, rows that the run left out are found by solving the scenario again."""
    subject = Subject(store, scenario_id, in_full, solve)
    warn_of_stranded(store, int(subject.asked.row.left_stranded))
    sections = [_heading(subject), _changes(subject)]
    if subject.after:
        sections += [
            figures.capacity(subject),
            binding.limits(subject) if subject.space.capacity else [],
            *violations.exceeded(subject),
            *violations.shortfalls(subject),
            violations.after_contingencies(subject),
            units.moved(subject),
            figures.result(subject),
            figures.interfaces(subject),
            [] if subject.space.capacity else binding.limits(subject),
            binding.imposed(subject),
        ]
    sections.append([line for state in subject.analysed for line in wrapped(_effort(subject, state), 0)])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _heading(subject: Subject) -> list[str]:
    row, space = subject.asked.row, subject.space
    variant = f", variant {row.variant}" if len(space.variants) > 1 else ""
    what = f"of {space.name} ({row.contingency}{variant})"
    if len(subject.analysed) == 1:
        lines = wrapped(f"Scenario {row.scenario_id} {what}: {_status(subject.asked)}", 0)
        return lines + wrapped(row.message or "")
    lines = wrapped(f"Scenarios {' and '.join(map(str, sorted(s.id for s in subject.analysed)))} {what}", 0)
    for state in subject.analysed:
        name = f"{NAMES[state.analysis]}, {_MEANINGS[state.analysis]} (scenario {state.id})"
        lines += wrapped(f"{name}: {_status(state)}") + wrapped(state.row.message or "", 4)
    return lines


def _status(state: State) -> str:
    return state.row.status + ", but only for what the outage cuts off" * state.row.only_cut_off


def _changes(subject: Subject) -> list[str]:
    changes, rest = subject.first(subject.space.describe(subject.analysed[-1].id), _MOST_CHANGES)
    lines = [line for change in changes or ["nothing"] for line in wrapped(change)]
    return ["What changed", *lines, *rest, *units.switched_off(subject)]


def _effort(subject: Subject, state: State) -> str:
    row = state.row
    steps = f"{row.iterations_decoupled} decoupled, {row.iterations_coupled} coupled"
    steps = (
        f"{row.iterations_coupled} Newton" if state.is_flow else f"{steps} and {row.iterations_trial} trial"
    )
    name = f"{NAMES[state.analysis]}: " if len(subject.analysed) > 1 else ""
    return f"{name}{steps} iterations in {number(1000 * row.solve_seconds)} ms"
