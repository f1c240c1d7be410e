"""A scenario's totals, extremes and interface flows, beside those of the intact case."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import ABSENT, WIDTH, columns, number, percent, wrapped
from batchopf.analysis.explanation.state import NAMES, State, Subject
from batchopf.cases.element_names import branch_label, bus_label
from batchopf.store.schemas import OPTIONAL_TABLES

_MOST_INTERFACES = 6
_ALWAYS = ("cost", "load_mw", "losses_mw", "security_cost")


def capacity(subject: Subject) -> list[str]:
    if not subject.space.capacity:
        return []
    rows = []
    for state in filter(None, [subject.asked, subject.twin, subject.intact]):
        if state.is_solved:
            is_there = pd.isna(state.row.capacity_mw)
            found = "violated with nothing added" if is_there else f"{state.row.capacity_mw:,.2f} MW"
            name = f"by {NAMES[state.analysis]}" + ", intact" * (state is subject.intact)
            rows.append([name, f"(scenario {state.id})", found])
    return columns(rows, "<<<", ["Capacity"])


def result(subject: Subject) -> list[str]:
    amounts = {
        "cost": "generation cost ($/h)",
        "security_cost": "cost of security, over the plain OPF ($/h)",
        "penalty_cost": "penalty ($/h)",
        "rounding_cost": f"cost of rounding ({subject.objective_unit})",
        "load_mw": "load (MW)",
        "shed_for_limits_mw": "load shed (MW)",
        "disconnected_mw": "load cut off (MW)",
        "lost_generation_mw": "generation lost (MW)",
        "curtailed_mw": "curtailed (MW)",
        "losses_mw": "losses (MW)",
        "congestion_rent": f"congestion rent ({subject.objective_unit})",
    }
    rows = []
    for column, name in amounts.items():
        values = [getattr(state.row, column) for state in subject.states]
        own = [value for value in values[-len(subject.after) :] if not pd.isna(value)]
        if own and (column in _ALWAYS or any(round(value, 2) for value in own)):
            rows.append([name, *_side_by_side(subject, values)])
    if any(state.row.islands > 1 for state in subject.after):
        rows.append(["islands", *(f"{state.row.islands:.0f}" for state in subject.states)])
    title = f"Result, with {subject.asked.row.added_mw:,.2f} MW added" if subject.space.capacity else "Result"
    lines = columns(rows, "<>>>", [title, *_headings(subject)])
    for state in subject.after:
        found = _extremes(subject, state)
        if len(subject.after) == 1:
            lines += [line for text in found for line in wrapped(text)]
        elif found:
            lines += [f"  {state.name}:", *(line for text in found for line in wrapped(text, 4))]
    if subject.after[-1].row.beyond_limits and not subject.after[-1].is_flow and not subject.space.capacity:
        lines += wrapped("as it is relaxed, the penalty sets the prices and the congestion rent")
    return lines + wrapped(_left_out(subject.after[0]))


def interfaces(subject: Subject) -> list[str]:
    flows = [state.listed("interfaces").mw for state in subject.states]
    monitored, rows = subject.space.monitored(subject.asked.row.variant), []
    for position, (interface, *mw) in enumerate(zip(subject.space.options.interfaces, *flows, strict=False)):
        ends = {"min": monitored.interface_min[position], "max": monitored.interface_max[position]}
        limits = ", ".join(
            f"{end} {number(limit)}" for end, limit in ends.items() if abs(limit) < float("inf")
        )
        rows.append([f"{interface.name} ({limits or 'monitored'})", *_side_by_side(subject, mw)])
    shown, rest = subject.first(rows, _MOST_INTERFACES)
    return columns(shown, "<>>>", ["Interfaces (MW)", *_headings(subject)]) + rest


def _headings(subject: Subject) -> list[str]:
    if len(subject.states) == 1:
        return []
    return [state.name for state in subject.states] + ["change"] * _has_change(subject)


def _has_change(subject: Subject) -> bool:
    return len(subject.states) == 2


def _side_by_side(subject: Subject, values: list[float | None]) -> list[str]:
    figures = pd.Series(values, dtype=float)
    cells = [ABSENT if pd.isna(value) else f"{value:z,.2f}" for value in figures]
    change = figures.iloc[-1] - figures.iloc[0]
    return cells + [f"{change:+,.2f}"] * bool(_has_change(subject) and abs(change) >= 0.005)


def _extremes(subject: Subject, state: State) -> list[str]:
    lines, elements = [], state.elements
    if (buses := state.whole("buses")) is not None:
        buses, price_unit = buses[buses.vm > 0], "$/MWh" if subject.objective_unit == "$/h" else "MW/MW"
        for name, column, unit in (("LMP", buses.price_p, price_unit), ("voltage", buses.vm, "p.u.")):
            if column.count():
                rows = column.idxmin(), column.idxmax()
                low, high = (f"{number(column[row])} at {bus_label(subject.case, int(row))}" for row in rows)
                start, end = f"{name} ({unit}) from {low}", f"to {high}"
                lines += [f"{start} {end}"] if len(start + end) < WIDTH - 4 else [start, f"  {end}"]
    heaviest, where = state.row.max_loading, ""
    loading = elements["branches"].loading if "branches" in elements else pd.Series()
    if loading.count() and not loading.max() < heaviest - 1e-6:  # or else the heaviest was not stored
        heaviest, where = loading.max(), f" on {branch_label(subject.case, int(loading.idxmax()))}"
    if not pd.isna(heaviest):
        lines.append(f"heaviest loading {percent(round(heaviest, 5))}{where}")
    return lines


def _left_out(state: State) -> str:
    if state.is_thinned:
        return "only the elements near a limit were stored (--solve finds the rest)"
    missing = [table for table in OPTIONAL_TABLES if table not in state.elements]
    return f"not stored: {', '.join(missing)} (--solve finds them)" if missing else ""
