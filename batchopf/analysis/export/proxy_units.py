"""Extra units that stand for DC lines and for what gave way, in an exported case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from batchopf.cases.costs import cost_at
from batchopf.cases.model import ISOLATED_BUS, Case, CostCurve
from batchopf.opf.answer.outcome import Details
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.study.edits.edit import with_columns, with_values

SLACK_KINDS = _SHED, _SURPLUS, _SUPPORT = [
    KIND_CODES[kind] for kind in ("load_shed", "surplus", "reactive_support")
]
_ROOM = 0.1  # per unit


class ProxyUnit(NamedTuple):
    name: str
    bus: int
    cost: CostCurve
    pg: float
    qg: float
    p_min: float
    p_max: float
    q_min: float
    q_max: float


def dc_terminals(case: Case, details: Details) -> Iterator[ProxyUnit]:
    """Each end of each line at its solved MW, since other tools ignore DC lines unless told otherwise."""
    lines, solved = case.dc_lines, details.dc_lines
    for row in np.flatnonzero(lines.in_service):
        name, sent, received = f"DC line {row + 1}", -solved.pf[row], solved.pt[row]
        cost = CostCurve((cost_at(lines.cost[row], -sent),) if lines.cost else ())
        at_from, at_to = (lines.qf_min[row], lines.qf_max[row]), (lines.qt_min[row], lines.qt_max[row])
        yield ProxyUnit(name, lines.from_bus[row], cost, sent, solved.qf[row], sent, sent, *at_from)
        yield ProxyUnit(
            name, lines.to_bus[row], CostCurve(), received, solved.qt[row], received, received, *at_to
        )


def slack_units(case: Case, details: Details, price: float, held: bool) -> Iterator[ProxyUnit]:
    """Fixed amounts would leave a single feasible point, which other solvers fail to find.

    So load shed stays free at the shed price, less what it cost here: as solved it adds nothing. If the
    dispatch is `held` it can only grow. Surplus and reactive support are unpriced, with room to spare.
    """
    room = _ROOM * case.base_mva
    found = details.violations
    for code, bus, amount, mvar in zip(
        found.kind, found.element, found.amount, found.injection_mvar, strict=True
    ):
        if code not in SLACK_KINDS:
            continue
        row, name = case.bus_rows(np.array([bus]))[0], KINDS[code].name
        if case.buses.kind[row] == ISOLATED_BUS:
            continue
        if code == _SHED:  # the whole load becomes a dispatchable one
            pd, qd = case.buses.pd[row], case.buses.qd[row]
            most_p, most_q = (pd - amount, qd - mvar) if held else (pd, qd)
            cost = CostCurve((price * (pd - amount), price))
            yield ProxyUnit(
                name, bus, cost, amount - pd, mvar - qd, -most_p, 0, min(-most_q, 0), max(-most_q, 0)
            )
        elif code == _SURPLUS:
            yield ProxyUnit(name, bus, CostCurve(), -amount, 0, -amount - room, 0, 0, 0)
        else:
            most = mvar + np.copysign(room, mvar)
            yield ProxyUnit(name, bus, CostCurve(), 0, mvar, 0, 0, min(most, 0), max(most, 0))


def with_proxy_units(case: Case, added: list[ProxyUnit]) -> Case:
    """The case with these units after its own, and without the loads and DC lines that they stand for."""
    if not added:
        return case
    units = case.generators
    values: dict[str, Any] = dict(zip(ProxyUnit._fields, zip(*added, strict=True), strict=True))
    rows = case.bus_rows(np.array(values["bus"]))
    values |= {"vg": case.buses.vm[rows], "in_service": np.ones(len(added), bool)}
    columns: dict[str, Any] = {
        field.name: np.append(getattr(units, field.name), values.get(field.name, np.zeros(len(added))))
        for field in fields(units)
        if not field.name.endswith("_cost")
    }
    columns["p_cost"] = units.p_cost and units.p_cost + values["cost"]
    columns["q_cost"] = units.q_cost and units.q_cost + (CostCurve(),) * len(added)
    case = with_values(case, "buses", rows[np.array(values["name"]) == KINDS[_SHED].name], pd=0.0, qd=0.0)
    case = with_columns(case, "dc_lines", in_service=np.zeros_like(case.dc_lines.in_service))
    return with_columns(case, "generators", **columns)
