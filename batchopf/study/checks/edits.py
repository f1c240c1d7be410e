"""Trying out the changes of change tables and `.con` files, so that none is found wrong during a run."""

from __future__ import annotations

from collections.abc import Sequence

from batchopf.cases.model import Case
from batchopf.cases.validate import validate_case
from batchopf.errors import InputError, warn
from batchopf.study.checks.combinations import check_opf_options
from batchopf.study.contingencies.contingency_list import ContingencyList
from batchopf.study.definition.sections import BASE_VARIANT, Study, place
from batchopf.study.edits.edit import Edit, apply_edits, load_totals, rows_of
from batchopf.study.points.operating_points import Points


def check_edits(study: Study, variants: dict[str, Case], points: Points, outages: ContingencyList) -> None:
    sets = [(f'{study.contingencies.file}, "{listed.name}"', listed.edits) for listed in outages.listed]
    for row, edits in enumerate(points.profile.edits):
        sets.append((f"{study.load.profile}, point {points.profile.file_row(row) + 1}", edits))
    for name, case in variants.items():
        variant = "" if name == BASE_VARIANT else f', in variant "{name}"'
        checked: set[Edit] = set()
        for where, edits in sets:
            _check_loads(case, edits, checked, where + variant)
            if not all(edit.is_outage or edit.is_load_change or edit.is_move for edit in edits):
                changed = apply_edits(case, edits)
                validate_case(changed, where + variant)
                if any("cost" in edit.field for edit in edits):
                    check_opf_options(study, changed, where + variant)
    sets_load = any(e.how == "set" and e.is_load_change and e.value for c in outages.listed for e in c.edits)
    if sets_load and points.count > 1:
        warn(
            f"{place(study, 'contingencies', 'file')}: sets loads in MW, in place of those of [load]; "
            "name a change table of hours as [load] profile to have scale and samples act on it"
        )


def _check_loads(case: Case, edits: Sequence[Edit], checked: set[Edit], where: str) -> None:
    """A total can be reached by scaling only where there is load to scale."""
    for edit in edits:
        if not edit.is_load_change or edit.how == "scale" or edit.value == 0:
            continue
        if (same_loads := edit._replace(value=0.0)) in checked:
            continue
        checked.add(same_loads)
        rows, parts = rows_of(case, "buses", edit.scope, edit.number), edit.field.split()
        fixed, dispatchable, _ = load_totals(case, rows)
        if len(rows) and not (fixed and "fixed" in parts or dispatchable and "dispatchable" in parts):
            if edit.scope == "one" and "fixed" in parts:
                continue  # one bus simply takes the MW
            region = {"all": "the case", "one": f"bus {edit.number}"}.get(edit.scope)
            raise InputError(f"{where}: {region or f'{edit.scope} {edit.number}'} has no such load to scale")
