"""The columns of generation profiles, as shares of each unit's Pmax.

MW are turned into shares of the unchanged case's Pmax, so a unit that a variant enlarges keeps its shape.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from batchopf.cases.model import Case, Floats
from batchopf.cases.validate import validate_case
from batchopf.errors import InputError, warn
from batchopf.study.definition.sections import Study, place
from batchopf.study.definition.variant_changes import ChangeGenerator
from batchopf.study.edits.edit import with_values
from batchopf.study.edits.elements import Elements
from batchopf.study.points.profile_file import ProfileFile, profile_values, refuse_cells
from batchopf.wording import some_of

_ROUNDING = 1e-3  # the share of Pmax by which MW may pass it unremarked
_LEAST_LIKELY_SHARE = 0.05


def unit_shares(
    files: Sequence[ProfileFile], study: Study, elements: Elements
) -> tuple[tuple[int, ...], Floats]:
    """The 1-based rows of the profiled units, and a column of shares for each."""
    shares: dict[int, Floats] = {}
    sources: dict[int, str] = {}
    for path, table, columns in files:
        above, in_range = [], []
        for name, kind, key in columns:
            where = f"{table.header_place}, column {name}"
            if kind != "gen":
                if path != study.load.profile:
                    raise InputError(f"{where}: to use it, name this file as the [load] profile as well")
                continue
            row = elements.generator(key, where)
            if row in shares:
                raise InputError(f"{where}: means the same as column {sources[row]}")
            sources[row] = name + (f" of {path}" if len(files) > 1 else "")
            p_max = _capacity(row, elements, where)
            values = profile_values(table, name, study.generation.profile_unit)
            if study.generation.profile_unit == "factor":
                cause = 'is not a share of Pmax, from 0 to 1; for MW, write [generation] profile_unit = "mw"'
                refuse_cells(table, name, (values < 0) | (values > 1), cause)
                shares[row] = values
                continue
            refuse_cells(table, name, values < 0, "MW is negative")
            shares[row] = np.minimum(values, p_max) / (p_max or 1.0)
            if values.max() > p_max * (1 + _ROUNDING):
                above.append(f"{name} ({values.max():g} MW against {p_max:g})")
            if values.any():
                in_range.append(values.max() <= min(1.0, _LEAST_LIKELY_SHARE * p_max))
        if not any(column.kind == "gen" for column in columns):
            raise InputError(f"{path}: a generation profile needs a column named gen:ROW, or after a unit")
        if above:
            warn(f"{path}: MW above a unit's Pmax are cut to it: {some_of(above)}")
        if in_range and all(in_range):
            warn(f'{path}: is taken as MW, but no value is above 1; is profile_unit "factor"?')
    rows = sorted(shares)
    return tuple(rows), np.column_stack([shares[row] for row in rows])


def _capacity(row: int, elements: Elements, where: str) -> float:
    having = [case.generators for case in elements.cases if row <= len(case.generators.bus)]
    capacities = [float(units.p_max[row - 1]) for units in having]
    if not np.isfinite(capacities).all() or min(capacities) < 0:
        raise InputError(f"{where}: generator {row} has no finite, positive Pmax to take a share of")
    if 1 < len(capacities) < len(elements.cases):
        warn(f"{where}: several variants add a generator {row}, and each of them follows this column")
    return next(filter(None, capacities), 0.0)


def switch_on(study: Study, variants: dict[str, Case], units: Sequence[int]) -> dict[str, Case]:
    """The networks with the profiled units in service, except where a variant's changes take one out."""
    retired = {
        (variant.name, change.generator)
        for variant in study.variant
        for change in variant.changes
        if isinstance(change, ChangeGenerator) and change.in_service is False
    }
    switched = {}
    for name, case in variants.items():
        p_max = case.generators.p_max
        rows = [n - 1 for n in units if n <= len(p_max) and p_max[n - 1] > 0 and (name, n) not in retired]
        switched[name] = with_values(case, "generators", np.array(rows, np.int64), in_service=True)
        validate_case(switched[name], place(study, "generation", "switch_on"))
    return switched


def warn_of_idle_units(study: Study, units: Sequence[int], elements: Elements) -> None:
    names = {
        row: name for case in elements.cases for row, name in enumerate(case.generators.name.tolist(), 1)
    }
    idle = [f"gen {row} {names[row]}".strip() for row in units if row not in elements.live["generators"]]
    if idle:
        advice = "" if study.generation.switch_on else "; switch_on = true puts them in service"
        warn(
            f"{place(study, 'generation', 'profile')}: has no effect on units that are out of service: "
            f"{some_of(idle)}{advice}"
        )
