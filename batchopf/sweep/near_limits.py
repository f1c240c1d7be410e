"""Which buses, units and branches `[output] detail = "near_limits"` keeps after a contingency."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.kinds import KINDS

NEAR_VOLTAGE = 0.002  # p.u. from either limit
NEAR_OUTPUT = 0.01  # of a unit's P or Q range, from either end
NEAR_LOADING = 0.9

_TABLES = {"bus": "buses", "generator": "generators", "branch": "branches"}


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
    for name, rows in outcomes.list_rows.items():
        entries = getattr(details, name)
        for element, table in _TABLES.items():
            own = np.array([kind.element == element for kind in KINDS])[entries.kind]
            named = entries.element[own]
            kept[table][rows[own], case.bus_rows(named) if element == "bus" else named - 1] = True
    return kept


def _near_an_end(value: Floats, lower: Floats, upper: Floats) -> Bools:
    margin = NEAR_OUTPUT * np.where(upper - lower < np.inf, upper - lower, 0.0)
    return (value <= lower + margin) | (value >= upper - margin)
