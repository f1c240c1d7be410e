"""Which buses, units and branches `[output] detail = "near_limits"` keeps after a contingency."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.answer.outcome import Bindings, Violations
from batchopf.opf.answer.outcomes import Listed, Outcomes
from batchopf.opf.kinds import KINDS

NEAR_VOLTAGE = 0.002  # p.u. from either limit
NEAR_OUTPUT = 0.01  # of a unit's P or Q range, from either end
NEAR_LOADING = 0.9

_ELEMENTS = {"buses": "bus", "generators": "generator", "branches": "branch"}
_OF_TABLE = {table: np.array([kind.element == own for kind in KINDS]) for table, own in _ELEMENTS.items()}


def near_limits(case: Case, outcomes: Outcomes) -> dict[str, Bools]:
    """Those near or past a limit, and any other that `bindings` or `violations` names."""
    details, units = outcomes.details, case.generators
    if details is None or outcomes.list_rows is None:
        return {}
    pg, qg = details.generators.pg, details.generators.qg
    is_near_output = _near_an_end(pg, units.p_min, units.p_max) | _near_an_end(qg, units.q_min, units.q_max)
    kept = {"generators": is_near_output & details.generators.in_service}
    if not outcomes.list_members:  # a power flow has already left the others out
        low, high = far_from_limits(case)
        kept["buses"] = (details.buses.vm < low) | (details.buses.vm > high)
        kept["branches"] = details.branches.loading >= NEAR_LOADING
    for name in ("bindings", "violations"):
        rows, entries = outcomes.list_rows[name], getattr(details, name)
        for table in kept:
            keep_named(case, table, kept[table], (rows, entries))
    return kept


def far_from_limits(case: Case) -> tuple[Floats, Floats]:
    """The range of each bus's voltage in which it is not kept."""
    low, high = case.buses.v_min + NEAR_VOLTAGE, case.buses.v_max - NEAR_VOLTAGE
    return np.nextafter(low, np.inf), np.nextafter(high, -np.inf)


def keep_named(case: Case, table: str, kept: Bools, listed: Listed[Bindings | Violations]) -> None:
    rows, entries = listed
    if (own := _OF_TABLE[table][entries.kind]).any():
        named = entries.element[own]
        kept[rows[own], case.bus_rows(named) if table == "buses" else named - 1] = True


def _near_an_end(value: Floats, lower: Floats, upper: Floats) -> Bools:
    margin = NEAR_OUTPUT * np.where(upper - lower < np.inf, upper - lower, 0.0)
    return (value <= lower + margin) | (value >= upper - margin)
