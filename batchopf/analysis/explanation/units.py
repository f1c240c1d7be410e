"""The units of a scenario: which are off, and which moved, at what cost."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.display import columns, wrapped
from batchopf.analysis.explanation.state import State, Subject
from batchopf.cases.element_names import bus_label, generator_label
from batchopf.cases.model import ISOLATED_BUS
from batchopf.wording import counted, some_of

_MOST = 4
_NOTABLE = 0.02  # of the largest move: every unit takes a little of a change in losses
_LEAST_MW, _LEAST_VOLTAGE = 0.05, 0.0005  # less would show as no change


def switched_off(subject: Subject) -> list[str]:
    """Those that the study has in service, and the solution has not."""
    state = subject.after[-1] if subject.after else None
    if state is None or (solved := state.whole("generators")) is None:
        return []
    case = subject.space[state.id].case
    is_present = case.buses.kind[case.bus_rows(case.generators.bus)] != ISOLATED_BUS
    is_off = case.generators.in_service & is_present & ~solved.in_service.to_numpy()
    groups = {"stranded by the outage, and tripped": is_off}
    if subject.space.commits and subject.intact:
        ran = subject.intact.elements["generators"].in_service.to_numpy()
        groups = {"not committed": is_off & ~ran, "stranded by the outage, and tripped": is_off & ran}
    elif subject.space.commits:
        groups = {"not committed" + ", or stranded" * (state.row.islands > 1): is_off}
    lines = []
    for why, units in groups.items():
        if len(rows := np.flatnonzero(units).tolist()) == 1:
            lines += wrapped(f"{generator_label(case, rows[0])}: {why}")
        elif rows:
            numbers = some_of([row + 1 for row in rows], len(rows) if subject.in_full else 8)
            lines += wrapped(f"gens {numbers}: {why}")
    return lines


def moved(subject: Subject) -> list[str]:
    """From the power flow to the OPF, which is the operator's action; or else from the intact dispatch."""
    if len(subject.states) < 2:
        return []
    start, end = subject.states[-2:]
    title = "Response of the units" if end.is_flow else "Redispatch"
    title += ", with the adjustment between the outages" * bool(
        start.is_intact and subject.space[end.id].n_first_edits
    )
    lines = wrapped(_verdict(subject, start, end)) if len(subject.after) > 1 else []
    tables = [state.whole("generators") for state in subject.states]
    units = [table for table in tables if table is not None]
    if len(units) < len(tables):
        return [title, *lines, "  --solve lists the units that moved"] if lines else []
    change = ((units[-1].pg - units[-2].pg) * units[-1].in_service).to_numpy()
    order = [row for row in np.argsort(-abs(change), kind="stable").tolist() if abs(change[row]) >= _LEAST_MW]
    if order:
        up, down = change[change > 0].sum(), -change[change < 0].sum()
        lines += wrapped(f"{counted(len(order), 'unit')} moved: {up:,.1f} MW up and {down:z,.1f} MW down")
    lines += wrapped(_set_points(subject, start, end))
    n_notable = int((abs(change) >= _NOTABLE * abs(change).max(initial=0.0)).sum())
    shown, rest = subject.first(order, min(n_notable, _MOST))
    rows = [
        [
            generator_label(subject.case, row),
            *(f"{table.pg[row]:z,.1f}" for table in units),
            f"{change[row]:+,.1f}",
        ]
        for row in shown
    ]
    table = columns(rows, "<>>>>", ["  MW", *(state.name for state in subject.states), "moved"])
    return [title, *lines, *table, *rest] if lines else []


def _verdict(subject: Subject, flow: State, opf: State) -> str:
    if opf.row.beyond_limits:
        shed = opf.row.shed_for_limits_mw
        verdict = "cannot keep every limit" + f" without shedding {shed:,.1f} MW" * bool(shed > 0)
    elif not flow.row.beyond_limits:
        verdict = "is not needed to keep the limits"
    else:
        verdict = "prevents the collapse" if flow.row.status == "collapsed" else "removes every violation"
        verdict += ", but cannot supply the load that is cut off" * bool(opf.row.disconnected_mw > 0)
    changes = [
        f"{opf.row.cost - state.row.cost:+z,.2f} $/h on the {state.name}{' dispatch' * state.is_intact}"
        for state in subject.states[:-1]
        if state.row.cost is not None and np.isfinite(opf.row.cost - state.row.cost)
    ]
    cost = f" Generation cost: {', '.join(changes)}."
    if subject.space.dispatch != "optimal":
        cost += " The intact dispatch need not be the cheapest, so units may also move to save cost."
    return f"It {verdict}." + cost * bool(changes)


def _set_points(subject: Subject, start: State, end: State) -> str:
    before, after, units = start.whole("buses"), end.whole("buses"), end.elements["generators"]
    if end.is_flow or before is None or after is None or not units.in_service.any():
        return ""
    rows = np.unique(subject.case.bus_rows(subject.case.generators.bus[units.in_service.to_numpy()]))
    change = ((after.vm - before.vm) * (before.vm > 0))[rows]
    row = int(change.abs().idxmax())
    if abs(change[row]) < _LEAST_VOLTAGE:
        return ""
    return f"largest change in a unit's voltage: {change[row]:+.3f} p.u. at {bus_label(subject.case, row)}"
