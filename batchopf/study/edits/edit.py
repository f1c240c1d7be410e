"""One change to a network: what outages, change tables and variants all come down to."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, Bools, Case, CostCurve, Ints
from batchopf.study.edits.cost_curves import moved, stretched, with_parameter

TableName = Literal["buses", "generators", "branches", "dc_lines"]
Scope = Literal["one", "all", "area", "zone"]
How = Literal["set", "scale", "add"]

SWITCHED: tuple[TableName, ...] = ("branches", "generators", "dc_lines")  # these have `in_service`
RATINGS = ("rate_a", "rate_b", "rate_c")
LABEL_PREFIXES: dict[TableName, str] = {
    "branches": "branch",
    "generators": "gen",
    "buses": "bus",
    "dc_lines": "dc_line",
}


class Edit(NamedTuple):
    """`field` is a column of the table, or one of these, whose words are stored with results:

    - `load`, then any of `fixed`, `dispatchable`, `reactive` and `costs`: the buses' total MW, changed by
      scaling the parts named;
    - `p_cost` or `q_cost`, then `cost` or `output` (an axis of the curve) or the position of one number;
    - `moved_to`, then a bus: the MW (`add`) or the share (`scale`) of a bus's load that goes to that bus;
    - `output`: the MW of a unit, or of the units at a bus;
    - `pickup`: a bus's share in making up the MW that the edits since `DISPATCH_START` gain or lose.

    The last two are moves. They start from a dispatch, so `apply_moves` makes them, and not `apply_edits`.
    """

    table: TableName
    scope: Scope
    number: int  # of the bus, area or zone, or a 1-based row
    field: str
    how: How
    value: float

    @property
    def is_outage(self) -> bool:
        return self.field == "in_service" and self.applied_to(1.0) <= 0

    @property
    def is_load_change(self) -> bool:
        return self.field.startswith("load")

    @property
    def is_move(self) -> bool:
        return self.field in ("output", "pickup")

    def applied_to(self, old: Any) -> Any:
        if self.how == "set":
            return self.value
        return old * self.value if self.how == "scale" else old + self.value


DISPATCH_START = Edit("buses", "all", 0, "pickup", "set", 0.0)


def outage(table: TableName, number: int) -> Edit:
    return Edit(table, "one", number, "in_service", "set", 0.0)


def outage_label(edits: Iterable[Edit]) -> str:
    return "+".join(f"{LABEL_PREFIXES[edit.table]}:{edit.number}" for edit in edits)


def apply_edits(case: Case, edits: Iterable[Edit]) -> Case:
    """The changed case, which shares all that stays the same. Elements that it lacks are passed over."""
    for edit in edits:
        rows = rows_of(case, edit.table, edit.scope, edit.number)
        if not len(rows) or edit.is_move:
            continue
        if edit.is_load_change:
            case = _change_load(case, rows, edit)
        elif edit.field.startswith("moved_to"):
            case = _move_load(case, rows, edit)
        elif edit.field.startswith(("p_cost", "q_cost")):
            case = _change_costs(case, edit.field.split()[0], rows, _curve_change(edit))
        elif edit.table == "buses" and edit.field == "in_service":
            case = _disconnect_buses(case, rows)
        else:
            case = _change_column(case, rows, edit)
    return case


def bus_ends(case: Case, table: TableName) -> list[Ints]:
    """The bus numbers at each end of a table's elements."""
    if table == "buses":
        return [case.buses.number]
    if table == "generators":
        return [case.generators.bus]
    return [getattr(case, table).from_bus, getattr(case, table).to_bus]


def touching(case: Case, table: TableName, buses: Bools | Ints) -> Bools:
    """Which elements have an end at one of these bus rows."""
    return np.logical_or.reduce([np.isin(end, case.buses.number[buses]) for end in bus_ends(case, table)])


def rows_of(case: Case, table: TableName, scope: Scope, number: int) -> Ints:
    """The 0-based rows meant."""
    if scope in ("area", "zone"):
        inside = getattr(case.buses, scope) == number
        return np.flatnonzero(inside if table == "buses" else touching(case, table, inside))
    size = len(bus_ends(case, table)[0])
    if scope == "all":
        return np.arange(size)
    if table == "buses":
        return np.flatnonzero(case.buses.number == number)
    return np.array([number - 1] if 1 <= number <= size else [], dtype=np.int64)


def with_columns(case: Case, table: TableName, **columns: Any) -> Case:
    return replace(case, **{table: replace(getattr(case, table), **columns)})


def with_values(case: Case, table: TableName, rows: Ints | Bools, **values: Any) -> Case:
    columns = {name: getattr(getattr(case, table), name).copy() for name in values}
    for name, column in columns.items():
        column[rows] = values[name]
    return with_columns(case, table, **columns)


def load_totals(case: Case, rows: Ints) -> tuple[float, float, Bools]:
    """The fixed and the dispatchable MW at these buses, and which units make up the latter."""
    rows = rows[case.buses.kind[rows] != ISOLATED_BUS]
    units = case.generators
    is_load = units.in_service & (units.p_min < 0) & (units.p_max == 0)
    if is_load.any():
        is_load &= touching(case, "generators", rows)
    return float(case.buses.pd[rows].sum()), -float(units.p_min[is_load].sum()), is_load


def _change_column(case: Case, rows: Ints, edit: Edit) -> Case:
    table, name = getattr(case, edit.table), edit.field
    old = getattr(table, name)[rows]
    if name == "in_service":
        return with_values(case, edit.table, rows, in_service=edit.applied_to(old) > 0)
    if name in RATINGS:  # files write 0 for no limit, and changes are written against that
        new = edit.applied_to(np.where(np.isinf(old), 0.0, old))
        return with_values(case, edit.table, rows, **{name: np.where(new == 0, np.inf, new)})
    values = {name: 0.0 if (edit.how, edit.value) == ("scale", 0) else edit.applied_to(old)}
    if name == "tap":
        values = {"tap": np.where(values[name] == 0, 1.0, values[name]), "is_transformer": values[name] != 0}
    elif name == "bs":  # the switched part keeps its range
        values |= {end: getattr(table, end)[rows] + values[name] - old for end in ("bs_min", "bs_max")}
    elif name in ("angle_min", "angle_max"):
        low, high = (values.get(end, getattr(table, end)[rows]) for end in ("angle_min", "angle_max"))
        both_zero = (low == 0) & (high == 0)
        values["angle_min"] = np.where(both_zero | (low <= -360), -np.inf, low)
        values["angle_max"] = np.where(both_zero | (high >= 360), np.inf, high)
    return with_values(case, edit.table, rows, **values)


def _disconnect_buses(case: Case, rows: Ints) -> Case:
    """The buses stay, as dead islands, so that their load is reported as shed."""
    for table in SWITCHED:
        attached = touching(case, table, rows)
        if attached.any():
            case = with_values(case, table, attached, in_service=False)
    return case


def _change_load(case: Case, rows: Ints, edit: Edit) -> Case:
    parts = edit.field.split()
    fixed, dispatchable, units = load_totals(case, rows)
    factor = edit.value
    if edit.how != "scale":
        scaled = fixed * ("fixed" in parts) + dispatchable * ("dispatchable" in parts)
        rise = edit.applied_to(fixed + dispatchable) - fixed - dispatchable
        if scaled == 0:  # no shape to follow
            return with_values(case, "buses", rows, pd=case.buses.pd[rows] + rise / len(rows))
        factor = 1 + rise / scaled
    if "fixed" in parts:
        case = _scale_columns(case, "buses", rows, ["pd"] + ["qd"] * ("reactive" in parts), factor)
    if "dispatchable" in parts and units.any():
        names = ["pg", "p_min"] + ["qg", "q_min", "q_max"] * ("reactive" in parts)
        case = _scale_columns(case, "generators", np.flatnonzero(units), names, factor)
        if "costs" in parts:
            for costs in ["p_cost"] + ["q_cost"] * ("reactive" in parts):
                case = _change_costs(
                    case, costs, np.flatnonzero(units), lambda c: stretched(c, output=factor, cost=factor)
                )
    return case


def _move_load(case: Case, rows: Ints, edit: Edit) -> Case:
    """At its power factor, and no more than the bus has."""
    taker, mw = rows_of(case, "buses", "one", int(edit.field.split()[1])), float(case.buses.pd[rows[0]])
    share = edit.value if edit.how == "scale" else min(edit.value / mw, 1.0) if mw > 0 else 0.0
    columns = {"pd": case.buses.pd.copy(), "qd": case.buses.qd.copy()}
    for load in columns.values() if len(taker) else ():
        taken = share * load[rows]
        load[rows] -= taken
        load[taker] += taken
    return with_columns(case, "buses", **columns)


def _scale_columns(case: Case, table: TableName, rows: Ints, names: list[str], factor: float) -> Case:
    values = {name: getattr(getattr(case, table), name)[rows] * factor for name in names}
    return with_values(case, table, rows, **values)


def _curve_change(edit: Edit) -> Callable[[CostCurve], CostCurve]:
    part = edit.field.split()[1]
    if part.isdigit():
        return lambda curve: with_parameter(curve, int(part), edit.applied_to)
    change = stretched if edit.how == "scale" else moved
    return lambda curve: change(curve, **{part: edit.value})


def _change_costs(case: Case, name: str, rows: Ints, change: Callable[[CostCurve], CostCurve]) -> Case:
    if getattr(case.generators, name) is None:
        return case
    curves = list(getattr(case.generators, name))
    for row in rows:
        curves[row] = change(curves[row])
    return with_columns(case, "generators", **{name: tuple(curves)})
