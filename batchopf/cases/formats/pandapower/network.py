"""A pandapower network as a Case. Importing this module imports pandapower."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from batchopf.cases.formats.frames import case_from_frames
from batchopf.cases.formats.pandapower.checks import (
    check_tables,
    column,
    report_missing_limits,
    report_unmodelled,
)
from batchopf.cases.formats.pandapower.grid import Grid
from batchopf.cases.formats.pandapower.units import costs_of, dc_lines_of, units_of
from batchopf.cases.model import Case
from batchopf.errors import InputError


def restored(tables: dict[str, Any]) -> Any:
    """A network from a file's tables, brought up to the installed version's format."""
    from pandapower.convert_format import convert_format

    net = pandapower.create_empty_network(add_stdtypes=False)
    controllers = tables.get("controller", net.controller)
    net.update({key: value for key, value in tables.items() if key not in ("controller", "characteristic")})
    if "const_z_p_percent" in net.load:  # other programs write both the old columns and the new
        net.load = net.load.drop(columns=["const_z_percent", "const_i_percent"], errors="ignore")
    convert_format(net)
    net["controller"] = controllers
    return net


def case_from_net(net: Any, where: str, name: str) -> Case:
    check_tables(net, where)
    report_unmodelled(net, where)
    report_missing_limits(net, where)
    grid, costs = Grid(_with_slack(net, where), where), costs_of(net, where)
    units = units_of(grid, costs)
    buses, branches = _without_loops(_with_unit_limits(grid.buses(), units), grid.branches(), net.sn_mva)
    tables = {"buses": buses, "generators": units, "branches": branches, "dc_lines": dc_lines_of(grid, costs)}
    return replace(case_from_frames(tables, net.sn_mva, where, name), flow_limit="current")


def _with_slack(net: Any, where: str) -> Any:
    """pandapower converts no network without a slack, so the largest gen stands in."""
    running = net.gen[net.gen.in_service]
    if net.ext_grid.in_service.any() or running.slack.any():
        return net
    if not len(running):
        raise InputError(f"{where}: no ext_grid or gen is in service, so the network has no supply")
    net = copy.copy(net)
    net.gen = net.gen.assign(slack=net.gen.index == column(running, "max_p_mw", np.inf).idxmax())
    return net


def _with_unit_limits(buses: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """A gen may narrow its bus's voltage range. One that is not controllable holds it, whatever the range."""
    running = units[units.in_service]
    held = running[running.is_held].groupby("bus").vg.last().reindex(buses.index)
    return buses.assign(
        va=buses.va.fillna(running.groupby("bus").va.first()),
        v_min=held.fillna(np.fmax(buses.v_min, running.groupby("bus").v_low.max().reindex(buses.index))),
        v_max=held.fillna(np.fmin(buses.v_max, running.groupby("bus").v_high.min().reindex(buses.index))),
    )


def _without_loops(buses: pd.DataFrame, branches: pd.DataFrame, base_mva: float) -> tuple[pd.DataFrame, ...]:
    """A branch whose ends are joined by closed switches acts as a shunt."""
    is_loop = branches.in_service & (branches.from_bus == branches.to_bus)
    for loop in branches[is_loop].itertuples():
        ratio = loop.tap * np.exp(1j * np.radians(loop.shift))
        near, far = complex(loop.g_from, loop.b_from + loop.b / 2), complex(loop.g_to, loop.b_to + loop.b / 2)
        shunt = base_mva * (abs(1 / ratio - 1) ** 2 / complex(loop.r, loop.x) + near / loop.tap**2 + far)
        buses.loc[loop.from_bus, ["gs", "bs", "bs_min", "bs_max"]] += [shunt.real, *[shunt.imag] * 3]
    return buses, branches.assign(in_service=branches.in_service & ~is_loop)
