"""Lines, transformers and boundary lines in per unit, with their ratings and tap ranges."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.formats.frames import stacked
from batchopf.cases.formats.powsybl.buses import Nodes, names_of, require
from batchopf.cases.formats.three_winding import STAR_NAME
from batchopf.cases.huge_limits import LARGEST_LIMIT
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS
from batchopf.errors import warn
from batchopf.wording import counted

BASE_MVA = 100.0

_LEAST_IMPEDANCE = 1e-8  # per unit; PowSyBl's load flow takes less as none
_TIE_REACTANCE = 1e-6
_SIDES = {"": "NONE", "1": "ONE", "2": "TWO", "3": "THREE"}
_PERMANENT = -1  # as an acceptable duration
_RATINGS = ["rate_a", "rate_b", "rate_c"]


class BranchReader:
    def __init__(self, nodes: Nodes) -> None:
        self.nodes, self.network = nodes, nodes.network
        self.boundary_bus: dict[str, int] = {}  # for each boundary line with no partner
        self._ties = 0
        self._limits: dict[tuple[str, str], list[tuple[str, int, float]]] = defaultdict(list)
        for limit in self.network.get_loading_limits().reset_index().itertuples():
            if 0 < limit.value <= LARGEST_LIMIT:
                self._limits[limit.element_id, limit.side].append(
                    (limit.type, limit.acceptable_duration, limit.value)
                )

    def table(self) -> pd.DataFrame:
        branches = stacked([self._transformers(), self._lines(), self._boundary_lines(), self._legs()])
        # PowSyBl's load flow leaves out a branch whose ends are joined by closed switches.
        branches["in_service"] &= branches.from_bus != branches.to_bus
        if self._ties:
            warn(
                f"{self.nodes.where}: {counted(self._ties, 'branch', 'branches')} with no impedance "
                f"given a reactance of {_TIE_REACTANCE:f} p.u."
            )
        return branches

    def _lines(self) -> pd.DataFrame:
        table = self.network.get_lines(all_attributes=True)
        kv = self.nodes.nominal_kv(table, "1"), self.nodes.nominal_kv(table, "2")
        shunts = table.g1 + 1j * table.b1, table.g2 + 1j * table.b2
        return self._ends(table).join([self._pi_section(table, kv, shunts), self._ratings(table, "1", "2")])

    def _transformers(self) -> pd.DataFrame:
        table = self.network.get_2_windings_transformers(all_attributes=True)
        winding = self._winding(
            table, "", self.nodes.nominal_kv(table, "1"), self.nodes.nominal_kv(table, "2")
        )
        return self._ends(table).join([winding, self._ratings(table, "1", "2")])

    def _legs(self) -> pd.DataFrame:
        table = self.network.get_3_windings_transformers(all_attributes=True)
        is_on = (table[["bus1_id", "bus2_id", "bus3_id"]] != "").any(axis=1)
        stars = [
            self.nodes.add(f"{STAR_NAME} of {name}", kv, kind=LOAD_BUS if on else ISOLATED_BUS)
            for name, kv, on in zip(names_of(table), table.rated_u0, is_on, strict=True)
        ]
        legs = [
            self._winding(table, side, self.nodes.nominal_kv(table, side), table.rated_u0)
            .join(self._ratings(table, side))
            .assign(
                from_bus=self._end(table, side, is_on), to_bus=stars, in_service=is_on, name=names_of(table)
            )
            for side in "123"
        ]
        return stacked(legs).sort_values("to_bus", kind="stable")

    def _boundary_lines(self) -> pd.DataFrame:
        """Each runs to a bus at the border. A tie line's two halves share it; a lone one has its load."""
        table = self.network.get_boundary_lines(all_attributes=True)
        kv, is_connected = self.nodes.nominal_kv(table), table.bus_id != ""
        require(table[is_connected & ~table.paired], "boundary line", "p0 q0", self.nodes.where)
        border = table.tie_line_id.where(table.paired, table.index.to_series())
        is_on = is_connected.groupby(border).transform("any").astype(bool)
        border_kv, buses = kv.groupby(border).transform("first"), {}
        for line, key in zip(table.itertuples(), border, strict=True):
            if key not in buses:
                name, kind = f"boundary {line.pairing_key or key}", 1 if is_on[line.Index] else ISOLATED_BUS
                buses[key] = self.nodes.add(name, border_kv[line.Index], kind=kind)
            if not line.paired:
                self.boundary_bus[line.Index] = buses[key]
                if is_on[line.Index]:
                    state = line.boundary_v_mag / kv[line.Index], line.boundary_v_angle
                    self.nodes.set_voltage(buses[key], *state)
                    self.nodes.draw(buses[key], complex(line.p0, line.q0))
        return (
            self._pi_section(table, (kv, border_kv), (table.g + 1j * table.b, 0j * kv))
            .join(self._ratings(table, ""))
            .assign(from_bus=self._end(table, "", is_on), to_bus=border.map(buses))
            .assign(in_service=is_on, name=names_of(table))
        )

    def _ends(self, table: pd.DataFrame) -> pd.DataFrame:
        is_on = (table.bus1_id != "") | (table.bus2_id != "")
        ends = {"from_bus": self._end(table, "1", is_on), "to_bus": self._end(table, "2", is_on)}
        return pd.DataFrame(ends | {"in_service": is_on, "name": names_of(table)})

    def _end(self, table: pd.DataFrame, side: str, is_on: pd.Series) -> pd.Series:
        """A branch that is open at one end still draws its charging current at the other."""
        numbers, kv = self.nodes.numbers(table, side), self.nodes.nominal_kv(table, side)
        for key, name in names_of(table)[is_on & (table[f"bus{side}_id"] == "")].items():
            numbers[key] = self.nodes.add(f"open end of {name}", kv[key])
        return numbers

    def _impedance(self, per_unit: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Also which branches keep their shunts: PowSyBl's load flow drops those of a tie."""
        values = per_unit.to_numpy(complex)
        is_tie = np.abs(values) < _LEAST_IMPEDANCE
        self._ties += int(is_tie.sum())
        return np.where(is_tie, 1j * _TIE_REACTANCE, values), ~is_tie

    def _pi_section(self, table: pd.DataFrame, kv: tuple[Any, Any], shunts: tuple[Any, Any]) -> pd.DataFrame:
        """Where the nominal voltages of a line's ends differ, shunts make up for it, as it has no tap."""
        impedance, has_shunts = self._impedance((table.r + 1j * table.x) * BASE_MVA / (kv[0] * kv[1]))
        near, far = (
            (has_shunts * shunt * own**2 / BASE_MVA + (own / other - 1) / impedance).to_numpy(complex)
            for shunt, own, other in zip(shunts, kv, kv[::-1], strict=True)
        )
        shared = np.where(near.imag == far.imag, near.imag, 0.0)
        ends = {
            "g_from": near.real,
            "b_from": near.imag - shared,
            "g_to": far.real,
            "b_to": far.imag - shared,
        }
        return pd.DataFrame({"r": impedance.real, "x": impedance.imag, "b": 2 * shared, **ends}, table.index)

    def _winding(self, table: pd.DataFrame, side: str, near_kv: pd.Series, far_kv: pd.Series) -> pd.DataFrame:
        """The ratio `rho` and the angle `alpha` multiply the near voltage; a tap divides it."""
        require(table, "transformer", f"rho{side}", self.nodes.where)
        r, x, g, b = (table[f"{name}{side}_at_current_tap"] for name in "rxgb")
        base_ohms = far_kv**2 / BASE_MVA
        impedance, has_shunts = self._impedance((r + 1j * x) / base_ohms)
        tap, shift = far_kv / near_kv / table[f"rho{side}"], 0.0 - table[f"alpha{side}"]
        rho, alpha = (self._steps(kind, side).reindex(table.index) for kind in ("ratio", "phase"))
        return pd.DataFrame(
            {
                "r": impedance.real,
                "x": impedance.imag,
                "g_from": has_shunts * g * base_ohms,
                "b_from": has_shunts * b * base_ohms,
                **{"tap": tap, "tap_min": tap * rho.now / rho.high, "tap_max": tap * rho.now / rho.low},
                **{"shift": shift, "shift_min": -alpha.high, "shift_max": -alpha.low},
                "is_transformer": True,
            }
        )

    def _steps(self, kind: str, side: str) -> pd.DataFrame:
        """The present, lowest and highest setting of each tap changer that has more than one."""
        name = _SIDES[side] if side else ""
        changers = getattr(self.network, f"get_{kind}_tap_changers")()
        steps = getattr(self.network, f"get_{kind}_tap_changer_steps")()
        changers, steps = changers[changers.side == name], steps[steps.side == name]
        values = steps["rho" if kind == "ratio" else "alpha"]
        now = [values.get((key, position), np.nan) for key, position in changers.tap.items()]
        by_changer = values.groupby(level=0)
        settings = {
            "now": pd.Series(now, changers.index, float),
            "low": by_changer.min(),
            "high": by_changer.max(),
        }
        return pd.DataFrame(settings).query("low < high")

    def _ratings(self, table: pd.DataFrame, *sides: str) -> pd.DataFrame:
        """A is the permanent limit, B the lowest temporary one and C the highest, at the weaker end."""
        ratings = np.full((len(table), len(_RATINGS)), np.inf)
        has_temporary = np.zeros(len(table), bool)
        for side in sides:
            for row, (key, kv) in enumerate(self.nodes.nominal_kv(table, side).items()):
                limits = self._limits.get((key, _SIDES[side]), [])
                for quantity in {limit[0] for limit in limits}:
                    values = {duration: value for kind, duration, value in limits if kind == quantity}
                    permanent = values.pop(_PERMANENT, np.inf)
                    has_temporary[row] |= bool(values)
                    temporary = values.values() or [permanent]
                    to_mva = np.sqrt(3) * kv / 1000 if quantity == "CURRENT" else 1.0
                    found = to_mva * np.array([permanent, min(temporary), max(temporary)])
                    ratings[row] = np.minimum(ratings[row], found)
        ratings[~has_temporary, 1:] = np.inf
        return pd.DataFrame(ratings, table.index, _RATINGS)
