"""What a scenario changes, in words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from batchopf.cases.element_names import branch_label, bus_label, dc_line_label, generator_label
from batchopf.cases.model import Case
from batchopf.study.contingencies.contingency_list import Contingency
from batchopf.study.edits.edit import DISPATCH_START, Edit, load_totals, outage, outage_label, rows_of
from batchopf.study.edits.elements import NOUNS
from batchopf.study.points.operating_points import Point, Points
from batchopf.study.rules.capacity import CapacitySettings
from batchopf.study.scenario import Scenario
from batchopf.wording import some_of

_MOST_LINES = 12
_MOST_IN_A_LABEL = 3
_LABELS = {
    "buses": bus_label,
    "generators": generator_label,
    "branches": branch_label,
    "dc_lines": dc_line_label,
}
_VERBS = {"set": "set to", "scale": "multiplied by", "add": "changed by"}
_FIELDS = {"p_cost": "cost curve", "q_cost": "reactive cost curve"}


def axes(shape: Sequence[int]) -> dict[str, int]:
    """The length of each axis of a scenario space. Sites and analyses are left out where there is one."""
    names = ("variants", "sites", "operating points", "contingencies", "analyses")
    return {
        n: count for n, count in zip(names, shape, strict=True) if count > 1 or n not in ("sites", "analyses")
    }


def describe_variant(variant: dict[str, Any]) -> list[str]:
    changes = [
        ", ".join(f"{key} = {_value(value)}" for key, value in c.items()) for c in _led(variant["changes"])
    ]
    if "case" in variant:
        changes.insert(0, f"the network is {variant['case']}")
    return _shortened([f'variant "{variant["name"]}": {change}' for change in changes])


def describe_point(points: Points, point: Point, case: Case, scenario: Scenario) -> list[str]:
    profile, lines = points.profile, []
    if profile.load_columns or profile.units or profile.edits:
        labels = f"profile row {profile.file_row(point.row) + 1}", scenario.point_name, scenario.time
        lines.append(", ".join(str(label) for label in labels if label))
    if profile.edits:
        lines += describe_edits(case, profile.edits[point.row])
    lines += _shortened(
        [
            f"{_element(case, outage('generators', unit))}: {share:.1%} of Pmax available"
            for unit, share in zip(profile.units, profile.availability[point.row].tolist(), strict=True)
            if share != 1
        ]
    )
    if point.scale != 1:
        lines.append(f"load scaled by {point.scale:g}")
    if point.sample is not None:
        lines.append(
            f"random sample {point.sample} (sigma {points.sigma:g}, correlation {points.correlation:g})"
        )
    if scenario.intact_case.buses is not case.buses:
        everywhere = rows_of(case, "buses", "all", 0)
        now, before = (load_totals(c, everywhere)[0] for c in (scenario.intact_case, case))
        lines.append(f"load {now:,.1f} MW, against {before:,.1f} MW in the case")
    return lines


def describe_edits(case: Case, edits: Sequence[Edit]) -> list[str]:
    return _shortened(
        [f"{_element(case, edit)}: {_action(edit)}" for edit in edits if edit != DISPATCH_START]
    )


def describe_capacity(capacity: CapacitySettings, site: int | None) -> str:
    if site is not None:
        return f"new {capacity.kind} at bus {site}, at a power factor of {capacity.power_factor:g}"
    senders, takers = (some_of((rows + 1).tolist()) for rows in (capacity.from_units, capacity.to_units))
    return f"a transfer from generators {senders} to generators {takers}"


def label_edits(case: Case, edits: Sequence[Edit]) -> str:
    edits = [edit for edit in edits if edit.field != "pickup"]
    parts = [
        _element(case, edit) + ("" if edit.is_outage else f" {_action(edit)}")
        for edit in edits[:_MOST_IN_A_LABEL]
    ]
    if len(edits) > _MOST_IN_A_LABEL:
        parts.append(f"{len(edits) - _MOST_IN_A_LABEL:,} more")
    return " and ".join(parts)


def label_contingency(case: Case, contingency: Contingency) -> str:
    """What it takes out or changes, after its name unless that only repeats the rows."""
    if not contingency.edits:
        return contingency.name
    name = "" if contingency.name == outage_label(contingency.edits) else f"{contingency.name}: "
    return name + label_edits(case, contingency.edits)


def _element(case: Case, edit: Edit) -> str:
    if edit.scope != "one":
        region = "" if edit.scope == "all" else f" in {edit.scope} {edit.number}"
        return f"all {edit.table.replace('dc_', 'DC ')}{region}"
    rows = rows_of(case, edit.table, edit.scope, edit.number)
    if not len(rows):
        return f"{NOUNS[edit.table]} {edit.number}, which this variant does not have"
    return _LABELS[edit.table](case, int(rows[0]))


def _action(edit: Edit) -> str:
    if edit.field == "in_service":
        return "out of service" if edit.is_outage else "in service"
    if edit.field == "pickup":
        return f"makes up the change, with a share of {edit.value:g}"
    name, *parts = edit.field.split()
    if name == "moved_to":
        amount = f"{100 * edit.value:g}%" if edit.how == "scale" else f"{edit.value:g} MW"
        return f"{amount} of the load moved to bus {parts[0]}"
    if edit.is_load_change or edit.is_move:
        unit = "" if edit.how == "scale" else " MW"
        return f"{'output' if edit.is_move else 'total load'} {_VERBS[edit.how]} {edit.value:g}{unit}"
    if name in _FIELDS:
        part = f"number {int(parts[0]) + 1}" if parts[0].isdigit() else parts[0]
        name = f"{part} of the {_FIELDS[name]}"
    return f"{name} {_VERBS[edit.how]} {edit.value:g}"


def _led(changes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each change with the keys that name its element first."""
    leading = ("add", "branch", "generator", "bus", "from_bus", "to_bus", "circuit", "like")
    return [{key: change[key] for key in leading if key in change} | change for change in changes]


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _shortened(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[: _MOST_LINES - 1], f"and {len(lines) - _MOST_LINES + 1} more changes like these"]
