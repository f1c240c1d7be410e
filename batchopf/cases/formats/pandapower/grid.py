"""Buses and branches, from pandapower's conversion of a network to per-unit matrices."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower.auxiliary import _add_ppc_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus

from batchopf.cases.formats.frames import INNER_VOLTAGE_RANGE
from batchopf.cases.formats.pandapower.checks import column
from batchopf.cases.formats.three_winding import STAR_NAME, first_added_bus
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS, REFERENCE_BUS
from batchopf.errors import InputError, warn
from batchopf.wording import some_of

# runpp's defaults, which a network's own user_pf_options override.
_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "trafo_model": "t",
    "trafo3w_losses": "hv",
}
_TRANSFORMERS = ("trafo", "trafo3w")


class _Matrices(NamedTuple):
    bus: np.ndarray
    branch: np.ndarray
    lookups: dict[str, Any]  # from the tables' indices to the matrices' rows


class Grid:
    """The network without its units. Buses that closed switches join go by the first one's number."""

    def __init__(self, net: Any, where: str) -> None:
        self.net, self.where = net, where
        self._bus, self._branch, self._lookups = _converted(net)
        self._rows = pd.Series(self._lookups["bus"][net.bus.index], net.bus.index)
        self._numbers, self._added_names = self._number_buses()

    def bus_numbers(self, buses: pd.Series) -> np.ndarray:
        return self._numbers[self._lookups["bus"][buses.to_numpy(np.int64)]]

    def inner_buses(self, table: str) -> pd.Series:
        return pd.Series(self._lookups["aux"].get(table, []), self.net[table].index)

    def buses(self) -> pd.DataFrame:
        table, results = self.net.bus, self.net.res_bus.reindex(self.net.bus.index)
        own = pd.DataFrame(
            {
                "name": column(table, "name", ""),
                "zone": pd.to_numeric(column(table, "zone", ""), errors="coerce").where(lambda z: z % 1 == 0),
                "vm": column(results, "vm_pu"),
                "va": column(results, "va_degree"),
                "v_min": column(table, "min_vm_pu", 0.0),
                "v_max": column(table, "max_vm_pu", 2.0),
            }
        )
        merging = dict.fromkeys(own, "first") | {"v_min": "max", "v_max": "min"}
        own = own.groupby(self._rows, sort=False).agg(merging)
        added = pd.DataFrame({"name": self._added_names, **INNER_VOLTAGE_RANGE})
        buses = pd.concat([own, added]) if len(added) else own
        sources = self.net.res_xward.reindex(self.net.xward.index)
        buses.loc[self._lookups["bus"][self.inner_buses("xward").to_numpy(np.int64)], ["vm", "va"]] = np.c_[
            column(sources, "vm_internal_pu"), column(sources, "va_internal_degree")
        ]
        matrix = self._bus[buses.index]
        for name in ("pd", "qd", "gs", "bs", "base_kv"):
            buses[name] = matrix[:, getattr(idx_bus, name.upper())]
        kind = matrix[:, idx_bus.BUS_TYPE]
        buses["kind"] = np.where(np.isin(kind, (REFERENCE_BUS, ISOLATED_BUS)), kind, LOAD_BUS)
        buses["number"] = self._numbers[buses.index]
        buses = buses.set_index("number", drop=False).rename_axis(None)
        self._require(buses[["pd", "qd", "gs", "bs"]], "bus " + buses.number.astype(str), "load or shunt")
        if (cut_off := (buses.kind == ISOLATED_BUS) & ((buses.pd != 0) | (buses.qd != 0))).any():
            warn(
                f"{self.where}: load with no path to an ext_grid or a slack gen is left out, as pandapower "
                f"leaves it: buses {some_of(list(buses.number[cut_off]))}"
            )
        return self._with_shunt_ranges(buses)

    def branches(self) -> pd.DataFrame:
        def values(name: str) -> np.ndarray:
            return self._branch[:, getattr(idx_brch, name)]

        branches = pd.DataFrame(
            {
                "from_bus": self._numbers[values("F_BUS").astype(int)],
                "to_bus": self._numbers[values("T_BUS").astype(int)],
                "in_service": values("BR_STATUS") > 0,
                **{name: values(f"BR_{name.upper()}") for name in "rxb"},
                "g_from": values("BR_G") / 2,
                "g_to": (values("BR_G") + values("BR_G_ASYM")) / 2,
                "b_from": 0.0,
                "b_to": values("BR_B_ASYM") / 2,
                "rate_a": np.where(values("RATE_A") == 0, np.inf, values("RATE_A")),
                "tap": values("TAP"),
                "shift": values("SHIFT"),
                "name": "",
                "is_transformer": False,
            }
        ).assign(**self._tap_ranges())
        for table, (start, end) in self._lookups["branch"].items():
            elements = self.net[table]
            if table == "switch":
                elements = elements[elements.closed & (elements.et == "b") & (elements.z_ohm > 0)]
                is_on = self.net.bus.in_service
                elements = elements[elements.bus.map(is_on) & elements.element.map(is_on)]
            names = [f"{table} {index}" for index in elements.index] * (3 if table == "trafo3w" else 1)
            branches.loc[start : end - 1, "name"] = names
            branches.loc[start : end - 1, "is_transformer"] = table in _TRANSFORMERS
            if table == "trafo3w":
                _reverse(branches, np.arange(start + len(elements), end))
        values_needed = branches[["r", "x", "b", "g_from", "g_to", "b_to", "tap", "shift"]]
        self._require(values_needed[branches.in_service], branches.name, "impedance, charging or tap")
        if (uneven := branches.in_service & ((values("BR_R_ASYM") != 0) | (values("BR_X_ASYM") != 0))).any():
            raise InputError(
                f"{self.where}: {branches.name[uneven.idxmax()]}: an impedance that differs "
                "between its two directions is not modelled"
            )
        return branches

    def _require(self, values: pd.DataFrame, labels: pd.Series, what: str) -> None:
        if (is_missing := values.isna().any(axis=1)).any():
            raise InputError(f"{self.where}: {labels[is_missing.idxmax()]}: a value of its {what} is missing")

    def _number_buses(self) -> tuple[np.ndarray, pd.Series]:
        """The number for each row of pandapower's matrix, and the names of the rows that it added."""
        numbers = np.zeros(len(self._bus), np.int64)
        numbers[self._rows.to_numpy()[::-1]] = self._rows.index[::-1] + 1
        names = {}
        for table, kind in (("trafo3w", STAR_NAME), ("xward", "source")):
            for index, bus in self.inner_buses(table).items():
                names[self._lookups["bus"][bus]] = f"{kind} of {table} {index}"
        for row in self._branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int).ravel():
            if not numbers[row]:
                names.setdefault(row, "open end")
        numbers[list(names)] = first_added_bus(numbers.max()) + np.arange(len(names))
        return numbers, pd.Series(names, dtype=object)

    def _tap_ranges(self) -> dict[str, np.ndarray]:
        """The ratios and shifts that pandapower gives with every tap at its lowest, then its highest."""
        settings = [self._branch]
        if any(column(self.net[name], "tap_max").notna().any() for name in _TRANSFORMERS):
            settings += [_converted(self.net, end).branch for end in ("tap_min", "tap_max")]
        taps, shifts = np.array(settings)[:, :, idx_brch.TAP], np.array(settings)[:, :, idx_brch.SHIFT]
        moves_shift = np.ptp(shifts, axis=0) > 1e-9
        moves_tap = (np.ptp(taps, axis=0) > 1e-9) & ~moves_shift
        # The shift of a vector group is no control, so its range is that one value.
        has_shift_range = moves_shift | ((shifts[0] != 0) & (shifts[0] % 30 == 0))
        return {
            "tap_min": np.where(moves_tap, taps.min(axis=0), np.nan),
            "tap_max": np.where(moves_tap, taps.max(axis=0), np.nan),
            "shift_min": np.where(has_shift_range, shifts.min(axis=0), np.nan),
            "shift_max": np.where(has_shift_range, shifts.max(axis=0), np.nan),
        }

    def _with_shunt_ranges(self, buses: pd.DataFrame) -> pd.DataFrame:
        shunts = self.net.shunt
        has_steps = (column(shunts, "max_step", 1.0) > 1) & ~column(shunts, "step_dependency_table", False)
        shunts = shunts[shunts.in_service & has_steps]
        at = self.bus_numbers(shunts.bus)
        per_step = -shunts.q_mvar * (buses.base_kv[at].to_numpy() / shunts.vn_kv).fillna(1) ** 2
        changes = pd.concat([-shunts.step * per_step, (shunts.max_step - shunts.step) * per_step], axis=1)
        return buses.assign(
            bs_min=buses.bs + changes.min(axis=1).groupby(at).sum(),
            bs_max=buses.bs + changes.max(axis=1).groupby(at).sum(),
        )


def _converted(net: Any, tap_column: str | None = None) -> _Matrices:
    """With the units' power left out. pandapower's public `to_ppc` would drop what is out of service."""
    net = copy.copy(net)
    net._options, net._pd2ppc_lookups = {}, {"aux": {}, "ext_grid": None}
    for name in ("sgen", "storage"):
        net[name] = net[name].iloc[:0]
    net.load = net.load[net.load.in_service & ~column(net.load, "controllable", False)]
    net.shunt = net.shunt[net.shunt.in_service].copy()
    # A power flow would refuse units at one bus whose set-points differ; an OPF does not.
    net.gen = net.gen.assign(vm_pu=1.0, reactive_capability_curve=False).reset_index(drop=True)
    net.ext_grid = net.ext_grid.assign(vm_pu=1.0, va_degree=0.0).reset_index(drop=True)
    net.pop("q_capability_characteristic", None)
    for name in ("line", *_TRANSFORMERS):
        net[name] = net[name].assign(max_loading_percent=column(net[name], "max_loading_percent"))
        if tap_column and name in _TRANSFORMERS:
            net[name]["tap_pos"] = column(net[name], tap_column).fillna(net[name].tap_pos)
    _add_ppc_options(
        net,
        mode="pf",
        check_connectivity=True,
        init_vm_pu="flat",
        init_va_degree="flat",
        enforce_p_lims=False,
        enforce_q_lims=False,
        recycle=None,
        **{name: net.user_pf_options.get(name, default) for name, default in _OPTIONS.items()},
    )
    matrices, _ = _pd2ppc(net)
    return _Matrices(matrices["bus"].real, matrices["branch"].real, net._pd2ppc_lookups)


def _reverse(branches: pd.DataFrame, rows: np.ndarray) -> None:
    """The same branches seen from their other ends, so that every leg runs to its star point."""
    old = branches.loc[rows]
    square = old.tap**2
    for name, cells in {
        **{"from_bus": old.to_bus, "to_bus": old.from_bus},
        **{"r": old.r * square, "x": old.x * square, "b": old.b / square},
        **{"g_from": old.g_to / square, "g_to": old.g_from / square},
        **{"b_from": old.b_to / square, "b_to": old.b_from / square},
        **{"tap": 1 / old.tap, "tap_min": 1 / old.tap_max, "tap_max": 1 / old.tap_min},
        **{"shift": -old["shift"], "shift_min": -old.shift_max, "shift_max": -old.shift_min},
    }.items():
        branches.loc[rows, name] = cells
