"""What each power flow found, in a sentence."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from batchopf.opf.answer.outcome import Violations
from batchopf.opf.answer.outcomes import Listed
from batchopf.opf.answer.shortfalls import describe
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.sweep.powerflow.answer.limits import SIGNS, Limits
from batchopf.sweep.powerflow.flows import Flows
from newtonopf.powerflow.collapse.relief import SHED, SPILT

_FLOW_FROM, _FLOW_TO = KIND_CODES["flow_from"], KIND_CODES["flow_to"]
# By kind: the clause for one element and for several, given their number and the worst value.
_CLAUSES = {
    "flow_from": ("1 overload, at {1:.1%}", "{0:,} overloads, up to {1:.1%}"),
    "v_min": ("1 low voltage, at {1:.4f} p.u.", "{0:,} low voltages, down to {1:.4f} p.u."),
    "v_max": ("1 high voltage, at {1:.4f} p.u.", "{0:,} high voltages, up to {1:.4f} p.u."),
    "v_drop": ("1 voltage drop of {1:.4f} p.u.", "{0:,} voltage drops, up to {1:.4f} p.u."),
    "v_rise": ("1 voltage rise of {1:.4f} p.u.", "{0:,} voltage rises, up to {1:.4f} p.u."),
    "angle_min": (
        "1 angle below its limit, at {1:.1f} deg",
        "{0:,} angles below their limits, to {1:.1f} deg",
    ),
    "angle_max": (
        "1 angle above its limit, at {1:.1f} deg",
        "{0:,} angles above their limits, to {1:.1f} deg",
    ),
    "interface_min": ("1 interface below its limit, at {1:,.1f} MW", "{0:,} interfaces below their limits"),
    "interface_max": ("1 interface above its limit, at {1:,.1f} MW", "{0:,} interfaces above their limits"),
}
_READS_AS_FULL = 1.0005
_SLIGHT_OVERLOADS = ("1 overload, at just over 100%", "{0:,} overloads, at just over 100%")
_BY_CODE = {KIND_CODES[name]: clauses for name, clauses in _CLAUSES.items()}


def messages(flows: Flows, limits: Limits, shortfalls: Listed[Violations]) -> dict[int, str]:
    """For each row that has something to say."""
    clauses: dict[int, list[str]] = defaultdict(list)
    for row in flows.rescues:
        clauses[row].append("voltage collapse")
    for row in flows.dark:
        clauses[row].append("an island has no solution at any load")
    for row, imbalance in flows.imbalances.items():
        ends = [end for kind, end in ((SHED, "Pmax"), (SPILT, "Pmin")) if imbalance[kind].any()]
        clauses[row].append(f"an island's responding units are all at {' or '.join(ends)}")
    for row, words in describe(shortfalls, flows.posed.topology, flows.solver.options.flow_limit).items():
        clauses[row].append(words)
    shed = np.resize(flows.posed.before.shed.sum(axis=-1), flows.posed.count)
    for row in np.flatnonzero(shed).tolist():
        clauses[row].append(f"{shed[row]:,.4g} MW were shed before this contingency")
    for row, kind, count, worst in zip(*_worst_of_each_kind(limits), strict=True):
        is_slight = kind == _FLOW_FROM and worst < _READS_AS_FULL
        clauses[row].append(
            (_SLIGHT_OVERLOADS if is_slight else _BY_CODE[kind])[count > 1].format(count, worst)
        )
    for row in np.flatnonzero(~flows.is_solved).tolist():
        clauses[row] = ["no solution was found"]
    return {row: "; ".join(own) for row, own in clauses.items()}


def _worst_of_each_kind(limits: Limits) -> list[list]:
    """Rows, kinds, counts and values. A branch counts once, with the loading of its worse end."""
    if not len(limits.row):
        return []
    kind = np.where(limits.kind == _FLOW_TO, _FLOW_FROM, limits.kind)
    value = np.where(kind == _FLOW_FROM, limits.value / limits.limit, SIGNS[kind] * limits.value)
    group = limits.row * len(KINDS) + kind
    order = np.argsort(group * (limits.member.max() + 1) + limits.member, kind="stable")
    is_first = np.diff(group[order], prepend=-1) != 0
    starts, is_new = np.flatnonzero(is_first), is_first | (np.diff(limits.member[order], prepend=-1) != 0)
    kind, counts = kind[order[starts]], np.add.reduceat(is_new, starts, dtype=np.int64)
    worst = SIGNS[kind] * np.maximum.reduceat(value[order], starts)
    return [column.tolist() for column in (limits.row[order[starts]], kind, counts, worst)]
