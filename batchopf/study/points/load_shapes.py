"""The value columns of a load profile, as factors on the case's loads.

MW are turned into factors on the unchanged case, so that a load which a variant adds comes on top of them.
"""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Case, Floats
from batchopf.errors import warn
from batchopf.inputs.tables import Table, TableSource
from batchopf.study.edits.edit import rows_of
from batchopf.study.edits.elements import in_service
from batchopf.study.points.operating_points import LoadColumn, assign_buses
from batchopf.study.points.profile_file import profile_values, refuse_cells

HIGHEST_LIKELY_FACTOR = 5
_LOWEST_LIKELY_FACTOR = 0.05
_ROUNDING = 1e-3  # the share by which a total may differ from the sum of its parts


def load_shapes(
    table: Table, names: dict[LoadColumn, str], unit: str, base: Case, path: TableSource
) -> tuple[tuple[LoadColumn, ...], Floats]:
    """`names` gives each column's name in the table, the widest column first."""
    values = np.column_stack([profile_values(table, name, unit) for name in names.values()])
    if unit == "mw":
        return _from_mw(table, names, values, base, path)
    followed = assign_buses(base, tuple(names))
    for position, (column, name) in enumerate(names.items()):
        factors, own = values[:, position], followed == position
        refuse_cells(table, name, factors < 0, "is a negative factor")
        if factors.max() > HIGHEST_LIKELY_FACTOR:
            warn(f'{path}, column {name}: {factors.max():g} is taken as a factor; is profile_unit "mw"?')
        covered = rows_of(base, "buses", column.scope, column.number)
        if len(covered) and not (base.buses.pd[own].any() or base.buses.qd[own].any()):
            cause = (
                "narrower columns cover all its load" if base.buses.pd[covered].any() else "it has no load"
            )
            warn(f"{path}, column {name}: has no effect on the case, because {cause}")
    return tuple(names), values


def _from_mw(
    table: Table, names: dict[LoadColumn, str], mw: Floats, base: Case, path: TableSource
) -> tuple[tuple[LoadColumn, ...], Floats]:
    """Narrow columns are met first; a wider one spreads the rest of its total over its other buses."""
    columns, values = list(names), np.ones_like(mw)
    followed = assign_buses(base, tuple(columns))
    pd = np.where(in_service(base, "buses"), base.buses.pd, 0.0)
    for position, (column, name) in reversed(list(enumerate(names.items()))):
        covered = rows_of(base, "buses", column.scope, column.number)
        if column.scope == "one":
            load = base.buses.pd[covered].sum()
            values[:, position] = mw[:, position] / (load or 1.0)
            columns[position] = column._replace(adds_mw=not load)
            continue
        rest = mw[:, position].copy()
        for other in set(followed[covered].tolist()) - {position}:
            part = pd[covered[followed[covered] == other]].sum()
            rest -= values[:, other] * (1.0 if columns[other].adds_mw else part)
        own = pd[followed == position].sum()
        allowance = _ROUNDING * np.abs(mw[:, position])
        if own == 0:
            cause = (
                "is not the sum of the columns that cover it" if pd[covered].any() else "has no load to scale"
            )
            refuse_cells(table, name, np.abs(rest) > allowance, f"MW {cause}")
            continue
        cause = "MW is negative, or less than the narrower columns inside it"
        refuse_cells(table, name, (rest < -allowance) & (own > 0), cause)
        values[:, position] = np.maximum(rest / own, 0.0)
        if np.abs(mw[:, position]).max() < _LOWEST_LIKELY_FACTOR * pd[covered].sum():
            warn(f"{path}, column {name}: is taken as MW, but the case has {pd[covered].sum():,.0f} MW there")
    return tuple(columns), values
