"""Units, DC lines and their costs, by the rules of pandapower's OPF.

pandapower's own matrix of units leaves out those that are switched off or fixed, which a study must be
able to name.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.costs import piecewise_curve
from batchopf.cases.formats.frames import stacked
from batchopf.cases.formats.pandapower.checks import column
from batchopf.cases.formats.pandapower.grid import Grid
from batchopf.cases.model import CostCurve
from batchopf.errors import InputError, warn
from batchopf.wording import some_of

_CONSUMERS = ("storage", "load")
_COEFFICIENTS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
Costs = dict[tuple[str, str, int], CostCurve]  # by "p" or "q", table and index


def units_of(grid: Grid, costs: Costs) -> pd.DataFrame:
    """`v_low` and `v_high` are the limits that a unit puts on its bus."""
    units = stacked(
        [_units(grid, table, costs) for table in ("gen", "ext_grid", "sgen", *_CONSUMERS, "xward")]
    )
    free = units[units.in_service & ~(units.p_min == units.p_max) & units.p_cost.isna()]
    if units.p_cost.notna().any() and len(free):
        warn(f"{grid.where}: no cost is given for {some_of(list(free.label))}, whose power is therefore free")
    return units


def _units(grid: Grid, name: str, costs: Costs) -> pd.DataFrame:
    table = grid.net[name]
    is_free = column(table, "controllable", name == "gen")
    if name == "load":
        table, is_free = table[is_free], is_free[is_free]
    scaling = column(table, "scaling", 1.0)
    p, q = column(table, "p_mw", 0.0), column(table, "q_mvar", 0.0)
    p_min, p_max = column(table, "min_p_mw"), column(table, "max_p_mw")
    q_min, q_max = _reactive_limits(grid.net, table)
    if name == "sgen":
        p, q = p.where(is_free, p.clip(p_min, p_max)), q.where(is_free, q.clip(q_min, q_max))
    p, q, vg = p * scaling, q * scaling, column(table, "vm_pu")
    if name in ("gen", "ext_grid"):
        results = grid.net[f"res_{name}"].reindex(table.index)
        q = column(results, "q_mvar", 0.0)
        p = p.where(
            ~column(table, "slack", name == "ext_grid") | column(results, "p_mw").isna(),
            column(results, "p_mw"),
        )
    if name != "ext_grid":  # which is the slack whatever it is marked
        p_min, p_max = p_min.where(is_free, p), p_max.where(is_free, p)
    if name in ("sgen", *_CONSUMERS):
        q_min, q_max = q_min.where(is_free, q), q_max.where(is_free, q)
    if name in _CONSUMERS:
        p, q, p_min, p_max, q_min, q_max = -p, -q, -p_max, -p_min, -q_max, -q_min
    labels = pd.Series([f"{name} {index}" for index in table.index], table.index, object)
    is_priced = is_free | (name in ("gen", "ext_grid"))
    return pd.DataFrame(
        {
            "bus": grid.bus_numbers(grid.inner_buses(name) if name == "xward" else table.bus),
            "in_service": table.in_service.astype(bool),
            **{"pg": p, "qg": q, "vg": vg, "p_min": p_min, "p_max": p_max, "q_min": q_min, "q_max": q_max},
            "v_low": column(table, "min_vm_pu").where(is_free, vg),
            "v_high": column(table, "max_vm_pu").where(is_free, vg),
            "va": column(table, "va_degree"),
            "is_held": ~is_free & vg.notna(),
            "label": labels,
            "name": column(table, "name", "").where(lambda names: names != "", labels),
            **{
                f"{power}_cost": [
                    costs.get((power, name, index)) if priced else None for index, priced in is_priced.items()
                ]
                for power in "pq"
            },
        }
    )


def _reactive_limits(net: Any, table: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """A capability curve is read at the unit's scheduled MW, as pandapower reads it."""
    q_min, q_max = column(table, "min_q_mvar"), column(table, "max_q_mvar")
    for unit in table[column(table, "reactive_capability_curve", False)].itertuples():
        curves = net["q_capability_curve_table"]
        points = curves[curves.id_q_capability_curve == unit.id_q_capability_characteristic].sort_values(
            "p_mw"
        )
        for limits, name in ((q_min, "q_min_mvar"), (q_max, "q_max_mvar")):
            limits[unit.Index] = np.interp(unit.p_mw, column(points, "p_mw"), column(points, name))
    return q_min, q_max


def dc_lines_of(grid: Grid, costs: Costs) -> pd.DataFrame:
    """A line carries power one way, which is from its to bus if its schedule is negative."""
    table = grid.net.dcline
    forward = table.p_mw >= 0
    lines = pd.DataFrame(
        {
            "in_service": table.in_service,
            "pf": table.p_mw.abs(),
            "p_min": 0.0,
            "p_max": column(table, "max_p_mw"),
            "loss0": table.loss_mw,
            "loss1": table.loss_percent / 100,
            "cost": [costs.get(("p", "dcline", index)) for index in table.index],
        }
    )
    for end, other in (("from", "to"), ("to", "from")):
        lines[f"{end}_bus"] = grid.bus_numbers(table[f"{end}_bus"].where(forward, table[f"{other}_bus"]))
        for side in ("min", "max"):
            own, opposite = (column(table, f"{side}_q_{name}_mvar") for name in (end, other))
            lines[f"q{end[0]}_{side}"] = own.where(forward, opposite)
    return lines


def costs_of(net: Any, where: str) -> Costs:
    """Curves against output. Those of loads and storage are given against consumption."""
    costs: Costs = {}
    uneven: list[str] = []

    def add(power: str, row: Any, curve: CostCurve, is_proportional: bool) -> None:
        key, label = (power, row.et, int(row.element)), f"{row.et} {row.element}"
        if key in costs:
            raise InputError(f"{where}: {label} has more than one cost")
        if not (np.isfinite(curve.coefficients).all() and np.isfinite(curve.points).all()):
            raise InputError(f"{where}: the cost of {label} is not a finite number")
        if row.et in _CONSUMERS:
            coefficients = tuple(c * (-1) ** order for order, c in enumerate(curve.coefficients))
            curve = CostCurve(coefficients, tuple((-x, y) for x, y in reversed(curve.points)))
        if row.et in (*_CONSUMERS, "dcline") and not is_proportional:
            uneven.append(label)
        costs[key] = curve

    for row in net.poly_cost.itertuples():
        for power, names in _COEFFICIENTS.items():
            c0, c1, c2 = (float(getattr(row, name)) for name in names)
            if power == "p" or c0 or c1 or c2:
                add(power, row, CostCurve((c0, c1, c2)), not (c0 or c2))
    for row in net.pwl_cost.itertuples():
        add(
            row.power_type,
            row,
            _piecewise(row.points, f"{where}, pwl_cost {row.Index}"),
            len(row.points) == 1,
        )
    if uneven:
        warn(
            f"{where}: the costs of {some_of(uneven)} are taken as written, against the power drawn; "
            "runopp reverses the sign of their constant and square terms, and does not mirror their pieces"
        )
    return costs


def _piecewise(pieces: list[list[float]], where: str) -> CostCurve:
    """Each piece is (from, to, slope), and the first one's line passes through zero."""
    start, _, slope = pieces[0]
    points = [(float(start), float(start * slope))]
    for start, end, slope in pieces:
        if start != points[-1][0]:
            raise InputError(f"{where}: a piece starts at {start:g}, but the last ended at {points[-1][0]:g}")
        points.append((float(end), points[-1][1] + (end - start) * slope))
    return piecewise_curve(points, where)
