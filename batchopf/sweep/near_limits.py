"""Which buses, units and branches `[output] detail = "near_limits"` keeps after a contingency."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.kinds import KINDS

NEAR_VOLTAGE = 0.002  # p.u. from either limit
NEAR_OUTPUT = 0.01  # of a unit's P or Q range, from either end
NEAR_LOADING = 0.9

_ELEMENTS = {"buses": "bus", "generators": "generator", "branches": "branch"}


def near_limits(case: Case, outcomes: Outcomes) -> dict[str, Bools]:
    """Those near or past a limit, and any other that `bindings` or `violations` names."""
    details, buses, units = outcomes.details, case.buses, case.generators
    if details is None or outcomes.list_rows is None:
        return {}
    vm, pg, qg = details.buses.vm, details.generators.pg, details.generators.qg
    is_near_output = _near_an_end(pg, units.p_min, units.p_max) | _near_an_end(qg, units.q_min, units.q_max)
    kept = {
        "buses": (vm <= buses.v_min + NEAR_VOLTAGE) | (vm >= buses.v_max - NEAR_VOLTAGE),
        "generators": is_near_output & details.generators.in_service,
        "branches": details.branches.loading >= NEAR_LOADING,
    }
    kept = {table: rows for table, rows in kept.items() if table not in outcomes.list_members}
    for name in ("bindings", "violations"):
        rows, entries = outcomes.list_rows[name], getattr(details, name)
        for table in kept:
            own = np.array([kind.element == _ELEMENTS[table] for kind in KINDS])[entries.kind]
            named = entries.element[own]
            kept[table][rows[own], case.bus_rows(named) if table == "buses" else named - 1] = True
    return kept


def _near_an_end(value: Floats, lower: Floats, upper: Floats) -> Bools:
    margin = NEAR_OUTPUT * np.where(upper - lower < np.inf, upper - lower, 0.0)
    return (value <= lower + margin) | (value >= upper - margin)
