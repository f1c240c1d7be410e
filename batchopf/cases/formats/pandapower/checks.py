"""What a pandapower network may hold that is damaged, or that batchopf does not model."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from batchopf.errors import InputError, warn
from batchopf.wording import counted, some_of

Network = Mapping[str, Any]

_HIGHEST_BUS = 20_000_000  # pandapower makes arrays as long as the highest index
_NUMBERS = {
    "bus": "vn_kv",
    "line": "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km parallel",
    "trafo": "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel",
    "load": "p_mw q_mvar scaling",
    "sgen": "p_mw q_mvar scaling",
    "storage": "p_mw q_mvar scaling",
    "gen": "p_mw vm_pu scaling",
    "ext_grid": "vm_pu",
    "shunt": "step",
    "dcline": "p_mw loss_percent loss_mw",
    **dict.fromkeys(("ward", "xward"), "ps_mw qs_mvar pz_mw qz_mvar"),
    **dict.fromkeys(("trafo3w", "impedance", "motor", "asymmetric_load", "asymmetric_sgen", "switch"), ""),
}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
NOT_MODELLED = {
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "thyristor-controlled series capacitors",
    **dict.fromkeys(
        ("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), "DC grids and their converters"
    ),
}
_OPTIONS_NOT_FOLLOWED = ("tdpf", "distributed_slack")


def column(table: pd.DataFrame, name: str, default: Any = np.nan) -> pd.Series:
    """A column that pandapower makes only when it is first used, with `default` in its empty cells."""
    cells = table[name].astype(object) if name in table else pd.Series(default, table.index, object)
    return cells.where(cells.notna(), default).astype(type(default))


def in_service(net: Network, name: str) -> pd.DataFrame:
    table = net.get(name)
    return table[column(table, "in_service", True)] if isinstance(table, pd.DataFrame) else pd.DataFrame()


def check_tables(net: Network, where: str) -> None:
    """pandapower would turn these faults into wrong numbers at other buses."""
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            raise InputError(f"{where}: {name} is not a number above zero")
    buses = net["bus"].index
    if not len(buses):
        raise InputError(f"{where}: the case has no buses")
    if buses.dtype.kind not in "iu" or buses.min() < 0 or buses.max() > _HIGHEST_BUS:
        raise InputError(f"{where}, table bus: an index is not a whole number from 0 to {_HIGHEST_BUS:,}")
    for name, numbers in _NUMBERS.items():
        table = net[name]
        faults = {"it is there twice": pd.Series(table.index.duplicated(), table.index)}
        flag = "closed" if name == "switch" else "in_service"
        faults[f"{flag} is not true or false"] = ~column(table, flag).isin([0, 1])
        for key in numbers.split():
            is_number = np.isfinite(column(table, key))
            faults[f"{key} is not a number"] = ~is_number & column(table, flag, True)
        for key in table.columns.intersection(_BUS_COLUMNS):
            faults[f"its {key} does not exist"] = ~table[key].isin(buses)
        if name == "switch":
            known = [(table.et == et) & table.element.isin(net[kind].index) for et, kind in _SWITCHED.items()]
            faults["its element does not exist"] = ~pd.concat(known, axis=1).any(axis=1)
        for cause, wrong in faults.items():
            if wrong.any():
                raise InputError(f"{where}, table {name}, index {wrong.idxmax()}: {cause}")


def report_unmodelled(net: Network, where: str) -> None:
    for name, kind in NOT_MODELLED.items():
        if len(table := in_service(net, name)):
            raise InputError(
                f"{where}: {name} {table.index[0]}: {kind} are not modelled; take it out of service, "
                "and put a gen or a dcline in its place if it matters"
            )
    for name in ("trafo", "trafo3w"):
        if (has_curve := column(in_service(net, name), "tap_dependent_impedance", False)).any():
            raise InputError(
                f"{where}: {name} {has_curve.idxmax()}: impedances from characteristic objects are not read; "
                "give them in trafo_characteristic_table"
            )
    if count := len(in_service(net, "controller")):
        warn(f"{where}: controllers are not run ({count} in service); taps and set-points stay as saved")
    loads = in_service(net, "load")
    if count := int(loads.filter(regex="^const_[zi]").fillna(0).astype(bool).any(axis=1).sum()):
        warn(f"{where}: {counted(count, 'voltage-dependent load')} taken as constant power, as runopp does")
    if options := [name for name in _OPTIONS_NOT_FOLLOWED if net.get("user_pf_options", {}).get(name)]:
        warn(f"{where}: these user_pf_options play no part: {some_of(options)}")
    known = (*_NUMBERS, *NOT_MODELLED)
    if unknown := [
        name
        for name in net
        if name not in known and len(table := in_service(net, name)) and {"bus", "from_bus"} & set(table)
    ]:
        warn(f"{where}: these tables are not modelled, and left out: {some_of(unknown)}")


def report_missing_limits(net: Network, where: str) -> None:
    unrated = sum(
        int(column(in_service(net, name), "max_loading_percent").isna().sum())
        for name in ("line", "trafo", "trafo3w")
    )
    if unrated:
        branches = counted(unrated, "branch", "branches")
        warn(f"{where}: no max_loading_percent, and so no flow limit, on {branches}")
    buses = in_service(net, "bus")
    if count := int((~(column(buses, "max_vm_pu") < 2)).sum()):
        warn(
            f"{where}: no max_vm_pu at {counted(count, 'bus', 'buses')}, where the voltage may rise to 2 p.u."
        )
