"""One scenario of a run as a MATPOWER file. What the run did not store is solved again."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path

from batchopf.analysis.export.standalone import holds_dispatch, standalone_case
from batchopf.analysis.output_file import check_target
from batchopf.analysis.reading.details import DetailReader
from batchopf.analysis.reading.streaming import finished_row, scenario_row
from batchopf.cases.formats.matpower.export import to_matpower
from batchopf.cases.model import ISOLATED_BUS, Case
from batchopf.errors import InputError, InputWarning
from batchopf.opf.answer.outcome import Details, Outcome
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import CaseSolver
from batchopf.store.folder import Folder
from batchopf.store.store import Store
from batchopf.study.edits.edit import with_columns, with_values
from batchopf.study.scenario import Scenario
from batchopf.sweep.origin import redispatch_band
from batchopf.sweep.sweeper import Sweeper
from batchopf.wording import plain

_SIGNATURE = "% Exported by batchopf"
_MATPOWER_FLOW_LIMITS = {"mw": "P", "current": "I"}


def export_scenario(store: Store, scenario_id: int, path: Path) -> None:
    if path.suffix != ".m":
        raise InputError(f"{path}: a MATPOWER case needs a name that ends in .m")
    folder = Folder(path.parent)
    check_target(folder, path.name, _SIGNATURE)
    row, space = finished_row(store, scenario_id), store.space()
    scenario = space[scenario_id]
    details = None if row.status == "failed" else DetailReader(store).one(scenario_id)
    posed, band = _as_posed(store, scenario, details)
    case = standalone_case(posed, space.options, details, band)
    caveats = _caveats(store, case, details)
    for caveat in caveats:
        warnings.warn(f"{path}: {caveat}", InputWarning, stacklevel=2)

    notes = [f"Scenario {scenario_id} of {space.name}: {row.status}", *space.describe(scenario_id)]
    if details is not None and space.options.objective == "cost":
        notes.append(f"Its OPF costs {row.cost:.4f} $/h.")
    elif details is not None:
        notes.append(f"The costs are set so that its OPF's objective is the losses, {row.losses_mw:.4f} MW.")
    if len(case.generators.bus) > len(scenario.case.generators.bus):
        notes.append("The last units stand for DC lines and for what gave way, as their names say.")
    function, body = to_matpower(replace(case, name=path.stem)).split("\n", 1)
    comments = [f"% {plain(note)}" for note in [*notes, *caveats]]
    folder.write(
        path.name, "\n".join([function, _SIGNATURE, *comments, body]).encode(errors="backslashreplace")
    )


def _intact(store: Store, scenario: Scenario) -> Outcome:
    """The dispatch that a contingency starts from."""
    space = store.space()
    intact_id = scenario.scenario_id - scenario.scenario_id % space.n_contingencies
    row = scenario_row(store, intact_id) if space.has_intact else None
    if row is None:
        return Sweeper(space).intact(scenario.variant, scenario.point).dispatch.outcome
    return Outcome(row.status, details=None if row.status == "failed" else DetailReader(store).one(intact_id))


def _as_posed(store: Store, scenario: Scenario, details: Details | None) -> tuple[Case, Band | None]:
    """The case without the units that were not committed or that tripped, and their redispatch band."""
    space, case, band = store.space(), scenario.case, None
    needs_intact = scenario.redispatch is not None or (details is None and space.commits)
    intact = _intact(store, scenario) if needs_intact else Outcome("failed")
    if intact.details is not None and scenario.redispatch is not None:
        band = redispatch_band(scenario.intact_case, intact.details, scenario.redispatch)
    if details is not None:
        return with_columns(case, "generators", in_service=details.generators.in_service), band
    if intact.details is not None and space.commits:
        is_left_off = scenario.intact_case.generators.in_service & ~intact.details.generators.in_service
        case = with_values(case, "generators", is_left_off, in_service=False)
    if store.manifest.trips_stranded_units:
        solver = CaseSolver(scenario.intact_case, space.options)
        case = solver.without_stranded_units(case, 1, scenario.intact_case, band)
    return case, band


def _caveats(store: Store, case: Case, details: Details | None) -> list[str]:
    """What another tool must be told, or cannot be."""
    caveats, flow_limit = [], store.space().options.flow_limit
    if flow_limit in _MATPOWER_FLOW_LIMITS:
        caveats.append(
            f"set MATPOWER's opf.flow_lim to '{_MATPOWER_FLOW_LIMITS[flow_limit]}' for the same cost"
        )
    if (case.buses.kind == ISOLATED_BUS).all():
        caveats.append("no bus has supply in this scenario, so there is nothing to solve")
    if case.dc_lines.in_service.any():
        caveats.append("MATPOWER ignores the DC lines unless you call toggle_dcline(mpc, 'on')")
    if details is not None and holds_dispatch(details):
        caveats.append(
            "the units are held at their solved MW, since a case file has no place for interfaces, "
            "reserves, or the price of what gave way here"
        )
    return caveats
