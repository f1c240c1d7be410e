"""The buses of a PowSyBl network, with their loads and shunts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.formats.frames import INNER_VOLTAGE_RANGE, stacked
from batchopf.cases.formats.three_winding import first_added_bus
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS
from batchopf.errors import InputError, warn
from batchopf.wording import counted

PROFILES_HINT = "A CGMES case needs its SSH profile, and any TP profile, in one zip archive with its EQ"

_USUAL_VOLTAGE_RANGE = (0.9, 1.1)


def names_of(table: pd.DataFrame) -> pd.Series:
    return table.name.where(table.name != "", table.index.to_series())


def require(table: pd.DataFrame, kind: str, columns: str, where: str) -> None:
    """Equipment alone, as in a CGMES EQ file, has no operating values."""
    for name in columns.split():
        if (missing := table[name].isna()).any():
            raise InputError(f"{where}: {kind} {missing.idxmax()} has no {name}. {PROFILES_HINT}")


class Nodes:
    """Buses are numbered in the file's order. Those that closed switches join take the first one's number."""

    def __init__(self, network: Any, where: str) -> None:
        self.network, self.where = network, where
        self.levels = network.get_voltage_levels(all_attributes=True)
        parts = network.get_bus_breaker_view_buses(all_attributes=True)
        parts["number"] = np.arange(1, len(parts) + 1)
        is_joined = parts.bus_id != ""
        # In a node-breaker substation, each disconnected terminal is such a part. They need no bus each.
        is_detailed = parts.voltage_level_id.map(self.levels.topology_kind) == "NODE_BREAKER"
        ranked = parts.assign(is_loose=~is_joined).sort_values("is_loose", kind="stable")
        self._of_level = ranked.groupby("voltage_level_id").number.first()
        self.of_bus = parts[is_joined].groupby("bus_id").number.first()
        loose = parts.number.where(~is_detailed, parts.voltage_level_id.map(self._of_level))
        self._of_part = parts.bus_id.map(self.of_bus).fillna(loose)
        self._own = parts[parts.number == self._of_part]
        self._added: list[dict[str, Any]] = []
        self._first_added = first_added_bus(len(parts))
        self._demand: list[tuple[int, complex]] = []

    def numbers(self, table: pd.DataFrame, side: str = "") -> pd.Series:
        """Each element's bus; for one that is disconnected, the bus that it would connect to."""
        numbers = table[f"bus{side}_id"].map(self.of_bus).astype(float)
        numbers = numbers.fillna(table[f"bus_breaker_bus{side}_id"].map(self._of_part).astype(float))
        for level in set(table[f"voltage_level{side}_id"]) - set(self._of_level.index):
            self._of_level[level] = self.add(level, self.levels.nominal_v[level], kind=ISOLATED_BUS)
        return numbers.fillna(table[f"voltage_level{side}_id"].map(self._of_level)).astype(np.int64)

    def nominal_kv(self, table: pd.DataFrame, side: str = "") -> pd.Series:
        return table[f"voltage_level{side}_id"].map(self.levels.nominal_v).astype(float)

    def add(self, name: str, base_kv: float, **columns: Any) -> int:
        number = self._first_added + len(self._added)
        row = {"number": number, "name": name, "base_kv": base_kv, "kind": 1}
        self._added.append(row | INNER_VOLTAGE_RANGE | columns)
        return number

    def set_voltage(self, added: int, vm: float, va: float) -> None:
        self._added[added - self._first_added] |= {"vm": vm, "va": va}

    def draw(self, number: int, power: complex) -> None:
        self._demand.append((number, power))

    def table(self) -> pd.DataFrame:
        """To be called last, when every added bus is known."""
        loads = self.network.get_loads(all_attributes=True).query("bus_id != ''")
        require(loads, "load", "p0 q0", self.where)
        merged = self.network.get_buses(all_attributes=True)
        self._demand += zip(self.numbers(loads), loads.p0 + 1j * loads.q0, strict=True)
        self._demand += zip(
            merged.index.map(self.of_bus), merged.fictitious_p0 + 1j * merged.fictitious_q0, strict=True
        )
        buses = stacked([self._own_buses(merged), pd.DataFrame(self._added)])
        buses = buses.set_index("number", drop=False).rename_axis(None)
        demand = pd.DataFrame(self._demand, columns=["bus", "power"]).groupby("bus").power.sum()
        power = demand.reindex(buses.index, fill_value=0).to_numpy(complex)
        return buses.assign(pd=power.real, qd=power.imag).join(self._shunts())

    def _own_buses(self, merged: pd.DataFrame) -> pd.DataFrame:
        own, kv = self._own, self.nominal_kv(self._own)
        limits = [
            own.voltage_level_id.map(self.levels[f"{side}_voltage_limit"]) / kv for side in ("low", "high")
        ]
        if count := int(((limits[0].isna() | limits[1].isna()) & (own.bus_id != "")).sum()):
            warn(
                f"{self.where}: voltage limits are missing at {counted(count, 'bus', 'buses')}, and taken as "
                "{} and {} p.u.".format(*_USUAL_VOLTAGE_RANGE)
            )
        areas = self.network.get_areas().query("area_type == 'ControlArea'").index
        members = self.network.get_areas_voltage_levels().voltage_level_id
        area_of = {level: areas.get_loc(area) + 1 for area, level in members.items() if area in areas}
        is_detailed = own.voltage_level_id.map(self.levels.topology_kind) == "NODE_BREAKER"
        return pd.DataFrame(
            {
                "number": own.number,
                "name": names_of(own).where(~is_detailed, own.voltage_level_id.map(names_of(self.levels))),
                "kind": np.where(own.bus_id == "", ISOLATED_BUS, LOAD_BUS),
                "area": own.voltage_level_id.map(area_of).fillna(len(areas) + 1),
                "vm": own.bus_id.map(merged.v_mag) / kv,
                "va": own.bus_id.map(merged.v_angle),
                "base_kv": kv,
                "v_min": limits[0].fillna(np.fmin(_USUAL_VOLTAGE_RANGE[0], limits[1])),
                "v_max": limits[1].fillna(np.fmax(_USUAL_VOLTAGE_RANGE[1], limits[0])),
                "island": own.bus_id.map(merged.synchronous_component),
            }
        )

    def _shunts(self) -> pd.DataFrame:
        shunts = self.network.get_shunt_compensators(all_attributes=True).query("bus_id != ''")
        require(shunts, "shunt", "b", self.where)
        linear = self.network.get_linear_shunt_compensator_sections()
        steps = self.network.get_non_linear_shunt_compensator_sections().b.droplevel(1)
        settings = pd.concat([linear.b_per_section * linear.max_section_count, steps]).groupby(level=0)
        is_switched = shunts.voltage_regulation_on | (shunts.max_section_count > 1)
        siemens = pd.DataFrame(
            {
                "gs": shunts.g.fillna(0),
                "bs": shunts.b,
                "bs_min": settings.min().clip(upper=0).reindex(shunts.index).where(is_switched, shunts.b),
                "bs_max": settings.max().clip(lower=0).reindex(shunts.index).where(is_switched, shunts.b),
            }
        )
        totals = siemens.mul(self.nominal_kv(shunts) ** 2, axis=0).groupby(self.numbers(shunts)).sum()
        totals.loc[totals.bs_min == totals.bs_max, ["bs_min", "bs_max"]] = np.nan
        return totals
