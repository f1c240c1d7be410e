"""One OPF from Python, with a variant's changes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from batchopf.cases.case_file import CaseSource, load_case
from batchopf.cases.validate import validate_case
from batchopf.inputs.validation import describe_place, explain_validation_error, without_numpy
from batchopf.opf import solution
from batchopf.opf.options import Section
from batchopf.study.definition.variant_changes import AnyChange
from batchopf.study.variants.networks import apply_change


class _Changes(Section):
    changes: tuple[AnyChange, ...]


def solve(
    case: CaseSource, *, costs: Any = None, changes: Sequence[Mapping[str, Any]] | None = (), **options: Any
) -> solution.Solution:
    """Solve one OPF. `case` and `costs` are as for `load_case`, and the keywords are those of `[opf]`.

    `changes` are those of a variant, such as `[{"branch": 7, "in_service": False}]`.
    """
    try:
        checked = _Changes(changes=without_numpy(() if changes is None else changes)).changes
    except ValidationError as error:
        raise explain_validation_error(error, _Changes, "solve") from None
    if checked:
        changed = load_case(case, costs)
        for step, change in enumerate(checked):
            changed = apply_change(changed, change, describe_place("solve", ("changes", step), None))
        validate_case(changed, "solve: changes")
        case, costs = changed, None
    return solution.solve(case, costs=costs, **without_numpy(options))
