"""One scenario of a run as a MATPOWER file. What the run did not store is solved again."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from batchopf.analysis.export.solved_flow import solved_flow_case
from batchopf.analysis.export.standalone import holds_dispatch, standalone_case
from batchopf.analysis.output_file import check_target
from batchopf.analysis.reading.details import DetailReader
from batchopf.analysis.reading.lookup import finished_row, scenario_row
from batchopf.cases.formats.matpower.export import to_matpower
from batchopf.cases.model import ISOLATED_BUS, Case
from batchopf.errors import BatchOpfError, InputError, InputWarning
from batchopf.opf.answer.outcome import Details
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import CaseSolver
from batchopf.store.dispatches import StoredDispatches
from batchopf.store.folder import Folder
from batchopf.store.store import Store
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.edits.edit import with_columns, with_values
from batchopf.study.scenario import Scenario
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.origin import redispatch_band
from batchopf.sweep.sweeper import Sweeper
from batchopf.wording import plain

_SIGNATURE = "% Exported by batchopf"
_MATPOWER_FLOW_LIMITS = {"mw": "P", "current": "I"}
_RATED = {"mw": "MW", "current": "current", "line_current": "current for lines, and MVA for transformers"}
_POWER_FLOW = "a power flow"
_NOT_ITS_OPF = "a case file cannot pose {}, so solve this one by a power flow; its OPF gives another dispatch"


def export_scenario(store: Store, scenario_id: int, path: Path) -> None:
    if path.suffix != ".m":
        raise InputError(f"{path}: a MATPOWER case needs a name that ends in .m")
    folder = Folder(path.parent)
    check_target(folder, path.name, _SIGNATURE)
    row, space = finished_row(store, scenario_id), store.space()
    scenario = space[scenario_id]
    details = None if row.status == "failed" else DetailReader(store).one(scenario_id)
    notes = [f"Scenario {scenario_id} of {space.name}: {row.status}", *space.describe(scenario_id)]
    if (what := _not_an_opf(space, scenario)) is None:
        posed, band = _as_posed(store, scenario, details)
        case = standalone_case(posed, space.options, details, band)
        caveats = _caveats(case, space.options.flow_limit, details)
        if details is not None and space.options.objective == "cost":
            notes.append(f"Its OPF costs {row.cost:.4f} $/h.")
        elif details is not None:
            losses = f"{row.losses_mw:.4f} MW"
            notes.append(f"The costs are set so that its OPF's objective is the losses, {losses}.")
    elif details is None:
        raise BatchOpfError(
            f"{store.folder.location}: scenario {scenario_id} failed, and {what} is exported only as its "
            f"solved state: {plain(row.message)}"
        )
    else:
        case = solved_flow_case(scenario.case, details)
        caveats = _no_supply(case) + [_NOT_ITS_OPF.format(what)] * (what != _POWER_FLOW)
        notes += _state_notes(row, space.options.flow_limit)
    for caveat in caveats:
        warnings.warn(f"{path}: {caveat}", InputWarning, stacklevel=2)
    if len(case.generators.bus) > len(scenario.case.generators.bus):
        notes.append("The last units stand for DC lines and for what gave way, as their names say.")
    function, body = to_matpower(replace(case, name=path.stem)).split("\n", 1)
    comments = [f"% {plain(note)}" for note in [*notes, *caveats]]
    folder.write(
        path.name, "\n".join([function, _SIGNATURE, *comments, body]).encode(errors="backslashreplace")
    )


def _not_an_opf(space: ScenarioSpace, scenario: Scenario) -> str | None:
    """What the scenario is, unless it is an OPF that a case file can pose."""
    if space.capacity:
        return "a capacity"
    if scenario.contingency == INTACT:
        return {"case": _POWER_FLOW, "secure": "a secure dispatch"}.get(space.dispatch)
    return _POWER_FLOW if scenario.analysis == "powerflow" else None


def _state_notes(row: Any, flow_limit: str) -> list[str]:
    notes = ["This is the solved state: a power flow of it (runpf) gives the same voltages and flows."]
    if row.added_mw > 0:
        notes.append(f"It holds the {row.added_mw:.2f} MW that were added; new generation is negative load.")
    if row.status in ("collapsed", "relaxed") or row.shed_mw > row.disconnected_mw:
        notes.append(f"Its loads are less whatever gave way at their buses: {row.message}")
    if flow_limit in _RATED:
        notes.append(f"The ratings are of {_RATED[flow_limit]}.")
    return notes


def _before(store: Store, scenario: Scenario) -> tuple[Case, Callable[[], Details | None]]:
    """The network that a contingency starts from, and a way to get its solution."""
    space = store.space()
    at = space.locate([scenario.scenario_id])
    first = int(space.contingencies.first_outages(at.contingency)[0])
    start_id = int(space.ids(*at._replace(contingency=np.array([max(first, 0)])))[0])

    def solution() -> Details | None:
        row = scenario_row(store, start_id) if space.has_intact or first >= 0 else None
        if row is None:
            sweeper = Sweeper(space, store.manifest.trips_stranded_units, StoredDispatches(store.folder))
            return sweeper.before(scenario.scenario_id).outcome.details
        return None if row.status == "failed" else DetailReader(store).one(start_id)

    return scenario.intact_case if first < 0 else space[start_id].case, solution


def _as_posed(store: Store, scenario: Scenario, details: Details | None) -> tuple[Case, Band | None]:
    """The case with its moves, without the units that were not committed or that tripped; and their band."""
    space, band, (start, solution) = store.space(), None, _before(store, scenario)
    may_be_off = details is None and (space.commits or scenario.n_first_edits > 0)
    before = solution() if scenario.redispatch is not None or scenario.has_moves or may_be_off else None
    case = scenario.case
    if before is not None:
        is_off = start.generators.in_service & ~before.generators.in_service
        intact, case = (
            with_values(each, "generators", is_off, in_service=False) for each in (scenario.intact_case, case)
        )
        if scenario.has_moves:
            case = replace(scenario, intact_case=intact, case=case).after_moves(before.generators.pg)
        if scenario.redispatch is not None:
            band = redispatch_band(start, before, scenario.redispatch)
    if details is not None:
        return with_columns(case, "generators", in_service=details.generators.in_service), band
    if store.manifest.trips_stranded_units:
        case = CaseSolver(start, space.options).without_stranded_units(case, 1, start, band)
    return case, band


def _no_supply(case: Case) -> list[str]:
    is_dead = bool((case.buses.kind == ISOLATED_BUS).all())
    return ["no bus has supply in this scenario, so there is nothing to solve"] * is_dead


def _caveats(case: Case, flow_limit: str, details: Details | None) -> list[str]:
    """What another tool must be told, or cannot be."""
    caveats = _no_supply(case)
    if flow_limit in _MATPOWER_FLOW_LIMITS:
        caveats.append(
            f"set MATPOWER's opf.flow_lim to '{_MATPOWER_FLOW_LIMITS[flow_limit]}' for the same cost"
        )
    if flow_limit == "line_current":
        caveats.append(
            f"the ratings are of {_RATED[flow_limit]}, which MATPOWER cannot be told, so its cost may differ"
        )
    if case.dc_lines.in_service.any():
        caveats.append("MATPOWER ignores the DC lines unless you call toggle_dcline(mpc, 'on')")
    if details is not None and holds_dispatch(details):
        caveats.append(
            "the units are held at their solved MW, since a case file has no place for interfaces, "
            "reserves, or the price of what gave way here"
        )
    return caveats
