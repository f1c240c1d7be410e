"""Without pandapower, powerio reads the networks that it is known to read as pandapower does."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_text
from batchopf.cases.formats.extras import calling, needs_extra
from batchopf.cases.formats.pandapower.checks import Network, column, in_service, report_missing_limits
from batchopf.cases.model import Case
from batchopf.errors import InputError


def read_simple(entries: dict[str, Any], tables: dict[str, Any], where: str, name: str) -> Case:
    net = defaultdict(pd.DataFrame, tables)
    inputs = {key: entry for key, entry in entries.items() if not key.startswith("res_")}
    document = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": inputs}
    try:
        with calling("powerio", where):
            for table, feature, rows in _lost_features(net):
                if rows.any():
                    raise InputError(f"{where}: {table} {rows.idxmax()} has {feature}")
            case = case_from_network(parse_text(json.dumps(document), None, where), where, name)
            report_missing_limits(net, where)
            return _with_pandapower_limits(case, net)
    except InputError as error:
        raise needs_extra(error, "pandapower") from None


def _lost_features(net: Network) -> Iterator[tuple[str, str, pd.Series]]:
    """Units and branches that are out of service count too, since a study may switch them on."""
    for name in ("line", "trafo"):
        yield name, "a loading limit other than 100%", column(net[name], "max_loading_percent", 100.0) != 100
        yield name, "a derating factor", column(net[name], "df", 1.0) != 1
    for name in ("pfe_kw", "i0_percent"):
        yield "trafo", "a magnetising admittance", column(net["trafo"], name, 0.0) != 0
    for name, flag in (("trafo", "tap_dependency_table"), ("shunt", "step_dependency_table")):
        yield name, "a characteristic table", column(net[name], flag, False)
    for name in ("gen", "sgen"):
        units = net[name]
        yield name, "a fixed output", ~column(units, "controllable", name == "gen")
        yield name, "a capability curve", column(units, "reactive_capability_curve", False)
        for side in ("min", "max"):
            yield name, "voltage limits of its own", column(units, f"{side}_vm_pu").notna()
            yield name, f"no {side}_p_mw", column(units, f"{side}_p_mw").isna()
    yield "load", "a controllable demand", column(net["load"], "controllable", False)
    yield "dcline", "a reversed schedule", column(net["dcline"], "p_mw") < 0
    yield "pwl_cost", "a piecewise-linear cost", pd.Series(True, net["pwl_cost"].index)
    lines, live = in_service(net, "line"), in_service(net, "bus").index
    yield "line", "an open end", column(lines, "from_bus").isin(live) != column(lines, "to_bus").isin(live)


def _with_pandapower_limits(case: Case, net: Network) -> Case:
    """powerio makes up the limits that a file leaves out, and frees the voltage of every ext_grid."""
    rows = case.buses.number - 1
    grids = in_service(net, "ext_grid")
    grids = grids[~column(grids, "controllable", False)]
    held = column(grids, "vm_pu").groupby(column(grids, "bus")).last().reindex(rows)
    v_min, v_max = (
        held.fillna(column(net["bus"], name, default)).to_numpy(float)
        for name, default in (("min_vm_pu", 0.0), ("max_vm_pu", 2.0))
    )
    loading = np.concatenate([column(net[name], "max_loading_percent") for name in ("line", "trafo")])
    return replace(
        case,
        flow_limit="current",
        buses=replace(case.buses, v_min=v_min, v_max=v_max),
        branches=replace(case.branches, rate_a=np.where(np.isnan(loading), np.inf, case.branches.rate_a)),
    )
