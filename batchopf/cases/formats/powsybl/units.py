"""Generators, batteries, static var compensators and DC lines."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.formats.frames import stacked
from batchopf.cases.formats.powsybl.buses import Nodes, names_of, require
from batchopf.cases.huge_limits import LARGEST_LIMIT
from batchopf.errors import InputError, warn
from batchopf.wording import counted

_CORNERS = ["pc1", "qc1_min", "qc1_max", "pc2", "qc2_min", "qc2_max"]


def units_of(nodes: Nodes, boundary_bus: dict[str, int]) -> pd.DataFrame:
    network = nodes.network
    machines = [
        _machines(nodes, network.get_generators(all_attributes=True), "generator"),
        _machines(nodes, _batteries(nodes), "battery"),
    ]
    units = _with_capability_curves(nodes, pd.concat([table for table in machines if len(table)] or machines))
    return stacked([units, _compensators(nodes), _boundary_generation(nodes, boundary_bus)])


def _batteries(nodes: Nodes) -> pd.DataFrame:
    """With their voltage control in the columns that generators have for it."""
    table = nodes.network.get_batteries(all_attributes=True)
    if "regulating" in table:
        table = table.assign(
            voltage_regulator_on=table.regulating & (table.regulation_mode == "VOLTAGE"),
            target_v=table.regulation_value.fillna(table.local_target_v),
            equivalent_local_target_v=table.local_target_v,
        )
    else:  # before pypowsybl 1.17
        table = table.join(nodes.network.get_extensions("voltageRegulation"))
        table["voltage_regulator_on"] = table.voltage_regulator_on.eq(True)
    if not table.voltage_regulator_on.any():
        return table
    # The table does not say which end of a branch is held, so take the one nearest to the target in kV.
    ends = table[["regulated_element_id", "target_v"]]
    ends = ends.join(nodes.network.get_terminals(), on="regulated_element_id", how="inner")
    ends = ends.assign(gap=(nodes.nominal_kv(ends) - ends.target_v).abs()).sort_values("gap")
    return table.assign(regulated_bus_id=ends.bus_id[~ends.index.duplicated()])


def _machines(nodes: Nodes, table: pd.DataFrame, kind: str) -> pd.DataFrame:
    is_on, regulates = table.bus_id != "", table.voltage_regulator_on.astype(bool)
    require(table[is_on], kind, "target_p", nodes.where)
    return pd.DataFrame(
        {
            **{"bus": nodes.numbers(table), "in_service": is_on, "name": names_of(table)},
            **{"pg": table.target_p.fillna(0), "p_min": table.min_p, "p_max": table.max_p},
            "qg": (-table.q).where(regulates).fillna(table.target_q).fillna(0),
            **{"q_min": table.min_q_at_target_p, "q_max": table.max_q_at_target_p},
            "vg": _set_points(nodes, table).where(regulates) if regulates.any() else np.nan,
        }
    )


def _set_points(nodes: Nodes, table: pd.DataFrame) -> pd.Series:
    """In per unit of the bus that is regulated, which may be another."""
    levels = nodes.network.get_buses().voltage_level_id
    regulated_kv = table.regulated_bus_id.map(levels).map(nodes.levels.nominal_v).astype(float)
    own_kv = nodes.nominal_kv(table)
    remote = table.target_v / regulated_kv.fillna(own_kv)
    return (table.get("equivalent_local_target_v", np.nan) / own_kv).fillna(remote)


def _with_capability_curves(nodes: Nodes, units: pd.DataFrame) -> pd.DataFrame:
    """A curve with straight sides is kept whole. Any other stays as read at the scheduled MW."""
    units, bent = units.assign(**dict.fromkeys(_CORNERS, 0.0)), 0
    for key, curve in nodes.network.get_reactive_capability_curve_points().groupby(level=0):
        points = curve[["p", "min_q", "max_q"]].sort_values("p").to_numpy()
        if key not in units.index or not np.ptp(points[:, 1:], axis=0).any():
            continue
        (first, last), unit = points[[0, -1]], units.loc[key]
        chord = first + np.outer((points[:, 0] - first[0]) / (last[0] - first[0]), last - first)
        is_covered = first[0] <= unit.p_min and unit.p_max <= last[0]
        if is_covered and np.abs(points).max() <= LARGEST_LIMIT and np.allclose(points, chord):
            units.loc[key, [*_CORNERS, "q_min", "q_max"]] = [
                *first,
                *last,
                points[:, 1].min(),
                points[:, 2].max(),
            ]
        else:
            bent += bool(unit.in_service)
    if bent:
        warn(
            f"{nodes.where}: the MVAr limits of {counted(bent, 'unit')} are read from a bent capability "
            "curve at the scheduled MW, and do not move with the MW"
        )
    return units


def _compensators(nodes: Nodes) -> pd.DataFrame:
    """Units with no MW, whose range is that of their susceptance at the nominal voltage."""
    table = nodes.network.get_static_var_compensators(all_attributes=True)
    square, is_on = nodes.nominal_kv(table) ** 2, table.regulating.astype(bool)
    holds_voltage = is_on & (table.regulation_mode == "VOLTAGE")
    scheduled = (-table.target_q).where(is_on & ~holds_voltage, 0.0)
    return pd.DataFrame(
        {
            **{"bus": nodes.numbers(table), "in_service": table.bus_id != "", "name": names_of(table)},
            **dict.fromkeys(("pg", "p_min", "p_max"), 0.0),
            "qg": (-table.q).where(holds_voltage).fillna(scheduled),
            "q_min": (table.b_min * square).where(holds_voltage, scheduled),
            "q_max": (table.b_max * square).where(holds_voltage, scheduled),
            "vg": _set_points(nodes, table).where(holds_voltage),
        }
    )


def _boundary_generation(nodes: Nodes, boundary_bus: dict[str, int]) -> pd.DataFrame:
    """The exchange over a border is a schedule, so its MW are fixed."""
    table = nodes.network.get_boundary_lines_generation()
    table = table[table.index.isin(boundary_bus)]
    lines = nodes.network.get_boundary_lines(all_attributes=True).loc[table.index]
    p, q, regulates = (
        table.target_p.fillna(0),
        table.target_q.fillna(0),
        table.voltage_regulator_on.astype(bool),
    )
    units = pd.DataFrame(
        {
            "bus": table.index.map(boundary_bus),
            "in_service": lines.bus_id != "",
            "name": names_of(lines),
            **dict.fromkeys(("pg", "p_min", "p_max"), p),
            "qg": q,
            "q_min": q.mask(regulates),
            "q_max": q.mask(regulates),
            "vg": (table.target_v / nodes.nominal_kv(lines)).where(regulates),
        }
    )
    return units[regulates | (p != 0) | (q != 0)]


def dc_lines_of(nodes: Nodes) -> pd.DataFrame:
    """Each is held at its schedule, from rectifier to inverter, with the losses that go with it."""
    network, rows = nodes.network, []
    stations: dict[str, Any] = {}
    for table in (
        network.get_lcc_converter_stations(all_attributes=True),
        network.get_vsc_converter_stations(all_attributes=True),
    ):
        stations |= {
            station.Index: station for station in table.assign(bus=nodes.numbers(table)).itertuples()
        }
    lines, islands = network.get_hvdc_lines(), network.get_buses().synchronous_component
    require(lines, "DC line", "target_p", nodes.where)
    droops = network.get_extensions("hvdcAngleDroopActivePowerControl").enabled
    for line in lines.itertuples():
        ends = stations[line.converter_station1_id], stations[line.converter_station2_id]
        rectifier, inverter = ends if line.converters_mode.startswith("SIDE_1_RECTIFIER") else ends[::-1]
        is_on = bool(rectifier.bus_id and inverter.bus_id)
        if is_on and droops.get(line.Index) and islands[rectifier.bus_id] == islands[inverter.bus_id]:
            raise InputError(
                f"{nodes.where}: DC line {line.Index}: AC emulation is not modelled; "
                "disable its hvdcAngleDroopActivePowerControl to hold it at its set-point"
            )
        sent = line.target_p * (1 - rectifier.loss_factor / 100)
        received = (sent - line.r * (sent / line.nominal_v) ** 2) * (1 - inverter.loss_factor / 100)
        rows.append(
            (rectifier.bus, inverter.bus, is_on, *[line.target_p] * 3, line.target_p - received)
            + _reactive_range(rectifier, line.target_p)
            + _reactive_range(inverter, received)
        )
    columns = "from_bus to_bus in_service pf p_min p_max loss0 qf_min qf_max qt_min qt_max"
    return pd.DataFrame(rows, columns=columns.split())


def _reactive_range(station: Any, power: float) -> tuple[float, float]:
    if hasattr(station, "power_factor"):
        drawn = abs(power * np.tan(np.arccos(station.power_factor)))
        return -drawn, -drawn
    if station.voltage_regulator_on:
        return station.min_q_at_target_p, station.max_q_at_target_p
    return station.target_q, station.target_q
