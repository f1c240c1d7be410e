"""The network of each variant. Rows keep their numbers: removal is out of service, additions come last."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from batchopf.cases.case_file import load_case
from batchopf.cases.costs import piecewise_curve
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS, Case, CostCurve
from batchopf.cases.validate import validate_case
from batchopf.errors import InputError
from batchopf.study.definition import variant_changes as changes
from batchopf.study.definition.sections import BASE_VARIANT, Study, place
from batchopf.study.edits.edit import Edit, Scope, TableName, apply_edits, rows_of, with_columns, with_values
from batchopf.study.edits.elements import Elements
from batchopf.study.variants.own_files import NO_COST, renumbered, with_costs_of

_NO_RANGES = dict.fromkeys(("tap_min", "tap_max", "shift_min", "shift_max"), np.nan)
_BLANK_BRANCH = _NO_RANGES | {
    **dict.fromkeys(("rate_a", "rate_b", "rate_c", "angle_max"), np.inf),
    **{"angle_min": -np.inf, "tap": 1.0},
}
_NEW_BUS = {"kind": LOAD_BUS, "bs_min": np.nan, "bs_max": np.nan} | dict.fromkeys(
    ("pd", "qd", "gs", "bs"), 0.0
)


def build_variants(study: Study, base: Case) -> dict[str, Case]:
    variants, known = {BASE_VARIANT: base}, base
    for position, variant in enumerate(study.variant):
        case = base
        if variant.case is not None:
            where = place(study, "variant", position, "case")
            # What one file adds keeps its row in the later ones.
            case = known = renumbered(load_case(variant.case, costs=variant.costs), known, where)
            if case.generators.p_cost is None or (study.costs and not variant.costs):
                case = with_costs_of(case, base, where)
        for step, change in enumerate(variant.changes):
            case = apply_change(case, change, place(study, "variant", position, "changes", step))
        validate_case(case, f'{place(study, "variant", position)} "{variant.name}"')
        variants[variant.name] = case
    return variants


def apply_change(case: Case, change: changes.Change, where: str) -> Case:
    match change:
        case changes.ChangeBranch():
            return _set(case, "branches", "one", change.branch, change.given("branch"), where)
        case changes.ChangeBranchBetween():
            elements, circuit = Elements([case]), None if change.circuit is None else str(change.circuit)
            ends = elements.bus(str(change.from_bus), where), elements.bus(str(change.to_bus), where)
            values = change.given("from_bus", "to_bus", "circuit")
            return _set(case, "branches", "one", elements.branch(ends, circuit, where), values, where)
        case changes.ChangeGenerator():
            return _set(case, "generators", "one", change.generator, change.given("generator"), where)
        case changes.ChangeBus():
            return _set(case, "buses", "one", change.bus, change.given("bus"), where)
        case changes.ChangeArea():
            return _set(case, "buses", "area", change.area, change.given("area"), where)
        case changes.ChangeZone():
            return _set(case, "buses", "zone", change.zone, change.given("zone"), where)
        case changes.AddBranch():
            return _add_branch(case, change, where)
        case changes.AddGenerator():
            return _add_generator(case, change, where)
        case changes.AddBus():
            return _add_bus(case, change, where)
    assert isinstance(change, changes.AddLoad | changes.AddShunt)
    _row(case, "buses", change.bus, where)
    added = change.given("add", "bus").items()
    return apply_edits(case, [Edit("buses", "one", change.bus, key, "add", value) for key, value in added])


def _row(case: Case, table: TableName, number: int, where: str) -> int:
    Elements([case]).check(table, "one", number, where)
    return int(rows_of(case, table, "one", number)[0])


def _set(case: Case, table: TableName, scope: Scope, number: int, values: dict[str, Any], where: str) -> Case:
    Elements([case]).check(table, scope, number, where)
    for key, value in values.items():
        if key.startswith("cost") and case.generators.p_cost is None:
            raise InputError(f"{where}: the case has no costs to change; name a table of them with costs = ")
        if key in ("cost", "cost_polynomial"):
            curves = list(case.generators.p_cost or ())
            curves[number - 1] = _curve(key, value, where)
            case = with_columns(case, table, p_cost=tuple(curves))
        elif key == "cost_scale":
            scaled = [
                Edit(table, scope, number, f"{name} cost", "scale", value) for name in ("p_cost", "q_cost")
            ]
            case = apply_edits(case, scaled)
        elif key == "load_scale":
            case = apply_edits(case, [Edit(table, scope, number, "load fixed reactive", "scale", value)])
        elif key == "in_service" and table == "buses":
            case = with_values(case, table, rows_of(case, table, scope, number), kind=ISOLATED_BUS)
        else:
            case = apply_edits(case, [Edit(table, scope, number, key, "set", float(value))])
    return case


def _curve(key: str, value: Any, where: str) -> CostCurve:
    if key == "cost_polynomial":
        return CostCurve(value[::-1])
    return piecewise_curve(list(value), where) if isinstance(value, tuple) else CostCurve((0.0, value))


def _append(case: Case, table: TableName, like: int | None, values: dict[str, Any]) -> Case:
    """One more row. What `values` leaves out is copied from row `like`, or else is zero."""
    columns: dict[str, Any] = {}
    for field in fields(getattr(case, table)):
        column = getattr(getattr(case, table), field.name)
        if isinstance(column, tuple):
            columns[field.name] = (*column, NO_COST if like is None else column[like])
        elif column is not None:
            default = column.dtype.type() if like is None else column[like]
            columns[field.name] = np.append(column, values.get(field.name, default))
    return with_columns(case, table, **columns)


def _add_branch(case: Case, change: changes.AddBranch, where: str) -> Case:
    ends = {key: bus for key, bus in change.given().items() if key in ("from_bus", "to_bus")}
    for bus in ends.values():
        _row(case, "buses", bus, where)
    like = None if change.like is None else _row(case, "branches", change.like, where)
    values = (_BLANK_BRANCH if like is None else {}) | ends | {"in_service": True, "name": change.name or ""}
    case = _append(case, "branches", like, values)
    return _set(
        case, "branches", "one", len(case.branches.x), change.given("add", "like", "name", *ends), where
    )


def _add_generator(case: Case, change: changes.AddGenerator, where: str) -> Case:
    values: dict[str, Any] = {"in_service": True, "name": change.name or "", "pg": 0.0, "qg": 0.0}
    like = None if change.like is None else _row(case, "generators", change.like, where)
    if change.bus is not None:
        row = _row(case, "buses", change.bus, where)
        there = case.generators.vg[case.generators.in_service & (case.generators.bus == change.bus)]
        values |= {"bus": change.bus, "vg": there[0] if len(there) else case.buses.vm[row]}
    is_priced = like is not None or change.cost is not None or change.cost_polynomial is not None
    if case.generators.p_cost is not None and not is_priced:
        raise InputError(f"{where}: a new generator needs a cost, such as cost = 25 for $25/MWh")
    case = _append(case, "generators", like, values)
    given = change.given("add", "like", "name", "bus")
    return _set(case, "generators", "one", len(case.generators.bus), given, where)


def _add_bus(case: Case, change: changes.AddBus, where: str) -> Case:
    if len(rows_of(case, "buses", "one", change.bus)):
        raise InputError(f"{where}: the case already has a bus {change.bus}")
    if not 0 < change.bus < 2**31:
        raise InputError(f"{where}: a bus number is positive and has at most nine digits")
    values = _NEW_BUS | {"number": change.bus, "name": change.name or ""}
    case = _append(case, "buses", _row(case, "buses", change.like, where), values)
    return _set(case, "buses", "one", change.bus, change.given("add", "like", "name", "bus"), where)
