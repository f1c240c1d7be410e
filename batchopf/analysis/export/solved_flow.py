"""A solved scenario as a plain case, whose ordinary power flow has the same voltages and flows.

Limits stay as they were, so that another tool shows the same violations.
"""

from __future__ import annotations

import numpy as np

from batchopf.analysis.export.proxy_units import dc_terminals, with_proxy_units
from batchopf.analysis.export.standalone import AT_SET_POINT, with_state
from batchopf.cases.model import GENERATOR_BUS, ISOLATED_BUS, LOAD_BUS, REFERENCE_BUS, Bools, Case
from batchopf.opf.answer.outcome import Details
from batchopf.opf.problem.topology import Wiring
from batchopf.study.edits.edit import with_columns


def solved_flow_case(case: Case, details: Details) -> Case:
    wiring, is_live = Wiring(case), details.buses.vm > 0
    case = _with_served_load(with_state(case, details, wiring), details, is_live)
    for table, *ends in (
        ("generators", wiring.unit_bus),
        ("branches", wiring.from_bus, wiring.to_bus),
        ("dc_lines", wiring.dc_from, wiring.dc_to),
    ):
        in_service = getattr(details, table).in_service & is_live[ends[0]] & is_live[ends[-1]]
        case = with_columns(case, table, in_service=in_service)  # type: ignore[arg-type]
    terminals = [each._replace(q_min=each.qg, q_max=each.qg) for each in dc_terminals(case, details)]
    return _with_bus_types(with_proxy_units(case, terminals), is_live)


def _with_served_load(case: Case, details: Details, is_live: Bools) -> Case:
    """With a capacity study's new MW, and less whatever gave way."""
    pd, qd, found = details.buses.pd.copy(), details.buses.qd.copy(), details.violations
    gave_way = (found.injection_mw != 0) | (found.injection_mvar != 0)
    rows = case.bus_rows(found.element[gave_way])
    np.subtract.at(pd, rows, found.injection_mw[gave_way])
    np.subtract.at(qd, rows, found.injection_mvar[gave_way])
    return with_columns(
        case, "buses", pd=np.where(is_live, pd, case.buses.pd), qd=np.where(is_live, qd, case.buses.qd)
    )


def _with_bus_types(case: Case, is_live: Bools) -> Case:
    """A bus holds its voltage if a unit there has MVAr to spare, and each island has one slack bus."""
    wiring, units = Wiring(case), case.generators
    has_room = np.minimum(units.q_max - units.qg, units.qg - units.q_min) > AT_SET_POINT * case.base_mva
    holds = units.in_service & has_room & ~units.is_dispatchable_load()
    was_slack = case.buses.kind[wiring.unit_bus] == REFERENCE_BUS
    best_first = np.lexsort((-units.p_max, ~was_slack, ~holds))
    candidates = wiring.unit_bus[best_first[units.in_service[best_first]]]
    kind = np.where(is_live, LOAD_BUS, ISOLATED_BUS)
    kind[wiring.unit_bus[holds]] = GENERATOR_BUS
    firsts = np.unique(wiring.topology(case).island[candidates], return_index=True)[1]
    kind[candidates[firsts]] = REFERENCE_BUS
    return with_columns(case, "buses", kind=kind)
