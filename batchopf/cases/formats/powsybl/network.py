"""A pypowsybl network as a Case."""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.cases.formats.frames import case_from_frames
from batchopf.cases.formats.powsybl.branches import BASE_MVA, BranchReader
from batchopf.cases.formats.powsybl.buses import PROFILES_HINT, Nodes
from batchopf.cases.formats.powsybl.units import dc_lines_of, units_of
from batchopf.cases.model import REFERENCE_BUS, Case
from batchopf.errors import InputError, warn
from batchopf.wording import some_of


def case_from_powsybl(network: Any, where: str, name: str) -> Case:
    was_per_unit, network.per_unit = network.per_unit, False
    try:
        _report_unmodelled(network, where)
        nodes = Nodes(network, where)
        reader = BranchReader(nodes)
        tables = {"branches": reader.table(), "dc_lines": dc_lines_of(nodes)}
        tables["generators"] = units_of(nodes, reader.boundary_bus)
        tables["buses"] = _with_references(nodes, tables["generators"])
    finally:
        network.per_unit = was_per_unit
    return case_from_frames(tables, BASE_MVA, where, name)


def _report_unmodelled(network: Any, where: str) -> None:
    if len(dc_nodes := network.get_dc_nodes()):
        raise InputError(
            f"{where}: DC node {dc_nodes.index[0]}: DC grids and detailed converters are not modelled; "
            "give each link as an HVDC line between two converter stations"
        )
    if not len(network.get_buses()):
        raise InputError(f"{where}: the case has no buses with anything connected. {PROFILES_HINT}")
    left_out = {
        "grounds": network.get_grounds().query("bus_id != ''"),
        "standby automatons of static var compensators": network.get_extensions("standbyAutomaton"),
        "voltage angle limits": network.get_voltage_angle_limits(),
    }
    for kind, table in left_out.items():
        if len(table):
            warn(f"{where}: {kind} are not modelled, and left out: {some_of(list(table.index))}")


def _with_references(nodes: Nodes, units: pd.DataFrame) -> pd.DataFrame:
    """In each island, the slack bus that the file names, or else that of the largest regulating unit."""
    buses = nodes.table()
    named = nodes.network.get_extensions("slackTerminal").bus_id.map(nodes.of_bus).dropna()
    producing = units[units.in_service.astype(bool) & (units.p_max > 0)]
    ranked = producing.assign(regulates=producing.vg.notna())
    ranked = ranked.sort_values(["regulates", "p_max"], ascending=False, kind="stable")
    candidates = buses.loc[[*named.astype(int), *ranked.bus]]
    buses.loc[candidates.groupby("island").number.first(), "kind"] = REFERENCE_BUS
    return buses
