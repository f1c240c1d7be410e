"""One scenario of a run as a MATPOWER file. What the run did not store is solved again."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from batchopf.analysis.export.standalone import holds_dispatch, standalone_case
from batchopf.analysis.output_file import check_target
from batchopf.analysis.streaming import fetch, finished_row, scenario_row
from batchopf.cases.formats.matpower.export import to_matpower
from batchopf.cases.model import ISOLATED_BUS, Case
from batchopf.errors import InputError, InputWarning
from batchopf.opf.answer.outcome import Details, Outcome
from batchopf.opf.kinds import KIND_CODES
from batchopf.opf.problem.writer import Band
from batchopf.opf.solver import CaseSolver
from batchopf.store.folder import Folder
from batchopf.store.store import Store
from batchopf.study.scenario import Scenario
from batchopf.sweep.intact import redispatch_band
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
    details = None if row.status == "failed" else _details(store, scenario_id)
    case = standalone_case(scenario.case, space.options, details, _band(store, scenario))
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
    folder.write(path.name, "\n".join([function, _SIGNATURE, *comments, body]).encode())


def _details(store: Store, scenario_id: int) -> Details | None:
    tables = get_type_hints(Details)
    if not set(tables) <= set(store.manifest.tables):
        return Sweeper(store.space(), store.manifest.trips_stranded_units).solve(scenario_id)[1].details
    found: dict[str, Any] = {}
    for table, result in tables.items():
        rows = fetch(store, table, [scenario_id], result._fields).to_pandas()
        if "kind" in rows:
            rows["kind"] = np.array([KIND_CODES[kind] for kind in rows.kind], np.int64)
        found[table] = result(*(rows[name].to_numpy() for name in result._fields))
    return Details(**found)


def _band(store: Store, scenario: Scenario) -> Band | None:
    if scenario.redispatch is None:
        return None
    space = store.space()
    intact_id = scenario.scenario_id - scenario.scenario_id % space.n_contingencies
    row = scenario_row(store, intact_id) if space.has_intact else None
    if row is None:
        intact = CaseSolver(scenario.intact_case, space.options).solve()
    else:
        intact = Outcome(row.status, details=None if row.status == "failed" else _details(store, intact_id))
    return (
        None if intact.details is None else redispatch_band(scenario.intact_case, intact, scenario.redispatch)
    )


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
