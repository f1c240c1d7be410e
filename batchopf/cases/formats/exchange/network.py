"""A network that powerio read, as a Case."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from batchopf.cases.formats.exchange.branches import SWITCH_REACTANCE, Element, buses_and_branches
from batchopf.cases.formats.matpower.matrices import assemble_case
from batchopf.cases.model import (
    GENERATOR_BUS,
    ISOLATED_BUS,
    LOAD_BUS,
    REFERENCE_BUS,
    Branches,
    Buses,
    Case,
    Floats,
)
from batchopf.cases.validate import validate_case
from batchopf.errors import InputError, warn

# powerio's names in the order of MATPOWER's columns; "-" has no counterpart.
_BUS = "id type - - - - area vm va base_kv zone vmax vmin"
_GEN = "bus pg qg qmax qmin vg mbase in_service pmax pmin pc1 pc2 qc1min qc1max qc2min qc2max"
_BRANCH = "from to r x b rate_a rate_b rate_c tap shift in_service angmin angmax"
_DC_LINE = "from to in_service pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1"
_BUS_TYPES = {"PQ": LOAD_BUS, "PV": GENERATOR_BUS, "REF": REFERENCE_BUS, "ISOLATED": ISOLATED_BUS}
_CONTROLS = {"tap": ("voltage", "reactive_flow"), "shift": ("active_flow", "asymmetric_active_flow")}


def case_from_network(network: Element, where: str, name: str) -> Case:
    _report_unmodelled(network, where)
    buses, branches = buses_and_branches(network)
    units, lines = network["generators"], [_with_losses(line) for line in network["hvdc"]]
    matrices = {
        "baseMVA": network["base_mva"],
        "bus": _matrix([bus | {"type": _BUS_TYPES[bus["kind"]]} for bus in buses], _BUS),
        "gen": _matrix([unit | unit.get("caps", {}) for unit in units], _GEN),
        "branch": _matrix(branches, _BRANCH),
        "dcline": _matrix(lines, _DC_LINE),
        "gencost": _costs(units, "units", where),
        "dclinecost": _costs(lines, "DC lines", where),
        "bus_name": [bus.get("name") or "" for bus in buses],
        "gen_name": _unit_names(network),
        "branch_name": [branch.get("extras", {}).get("id", "") for branch in branches],
    }
    case = assemble_case(matrices, where, name)
    case = replace(
        case,
        buses=_with_loads_and_shunts(case.buses, network, where),
        branches=_with_ends_and_controls(case.branches, branches),
    )
    validate_case(case, where)
    return case


def _report_unmodelled(network: Element, where: str) -> None:
    for table, kind in (("storage", "storage units"), ("static_var_compensators", "static var compensators")):
        if count := sum(element["in_service"] for element in network[table]):
            raise InputError(
                f"{where}: {kind} are not modelled, and {count} are in service; make them generators"
            )
    if count := len(network["switches"]):
        warn(f"{where}: {count} switches are modelled as branches of {SWITCH_REACTANCE} p.u. reactance")
    if count := sum(
        bool(branch.get("current_ratings")) and not branch["rate_a"] for branch in network["branches"]
    ):
        warn(
            f"{where}: {count} branches are rated only in amperes, which is not read; they have no flow limit"
        )


def _matrix(elements: list[Element], keys: str) -> Floats:
    names = keys.split()
    return np.array([[float(element.get(name) or 0) for name in names] for element in elements])


def _with_losses(line: Element) -> Element:
    """Some formats give the power at both ends in place of a loss model."""
    if line["loss0"] or line["loss1"] or not 0 < line.get("pt", 0) < line["pf"]:
        return line
    return line | {"loss1": 1 - line["pt"] / line["pf"]}


def _costs(elements: list[Element], kind: str, where: str) -> Floats:
    costs = [element.get("cost") for element in elements]
    if not any(costs):
        return np.zeros((0, 0))
    if missing := sum(element["in_service"] and not element.get("cost") for element in elements):
        warn(f"{where}: {missing} of the {kind} in service have no cost in the file, and cost nothing")
    rows = [[cost["model"], 0, 0, cost["ncost"], *cost["coeffs"]] if cost else [2, 0, 0, 0] for cost in costs]
    width = max(map(len, rows))
    return np.array([row + [0] * (width - len(row)) for row in rows], dtype=float)


def _unit_names(network: Element) -> list[str]:
    metadata = (network.get("detailed_connectivity") or {}).get("component_metadata", [])
    ids = {entry["component"]["local_id"]: entry.get("properties", {}).get("psse_eqid") for entry in metadata}
    return [unit.get("extras", {}).get("id") or ids.get(unit["uid"]) or "" for unit in network["generators"]]


def _with_loads_and_shunts(buses: Buses, network: Element, where: str) -> Buses:
    rows = {number: row for row, number in enumerate(buses.number.tolist())}
    loads, shunts = ([each for each in network[table] if each["in_service"]] for table in ("loads", "shunts"))
    demand, admittance = np.zeros((2, len(rows)), dtype=complex)
    switching = np.zeros((2, len(rows)))  # how far bs can fall and rise
    for element in loads + shunts:
        if element["bus"] not in rows:
            raise InputError(f"{where}: a load or shunt is at bus {element['bus']}, which does not exist")
    for load in loads:
        demand[rows[load["bus"]]] += _demand(load, buses.vm[rows[load["bus"]]])
    if count := sum(_demand(load, 0.0) != _demand(load, 1.0) for load in loads):
        warn(
            f"{where}: {count} voltage-dependent loads are held at the power they draw at the stored voltage"
        )
    for shunt in shunts:
        admittance[rows[shunt["bus"]]] += complex(shunt["g"], shunt["b"])
        blocks = [block["steps"] * block["b"] for block in (shunt.get("control") or {}).get("blocks", [])]
        if blocks:
            reactors, capacitors = sum(min(b, 0) for b in blocks), sum(max(b, 0) for b in blocks)
            switching[:, rows[shunt["bus"]]] += min(reactors - shunt["b"], 0), max(capacitors - shunt["b"], 0)
    bs_min, bs_max = np.where(switching.any(axis=0), admittance.imag + switching, np.nan)
    return replace(
        buses,
        pd=demand.real.copy(),
        qd=demand.imag.copy(),
        gs=admittance.real.copy(),
        bs=admittance.imag.copy(),
        bs_min=bs_min,
        bs_max=bs_max,
    )


def _demand(load: Element, voltage: float) -> complex:
    model = load.get("voltage_model") or {}
    if model.get("kind") != "zip":
        return complex(load["p"], load["q"])
    return sum(
        complex(model[f"p_constant_{part}"], model[f"q_constant_{part}"]) * voltage**power
        for power, part in enumerate(("power", "current", "impedance"))
    )


def _with_ends_and_controls(table: Branches, branches: list[Element]) -> Branches:
    ends = [
        branch.get("charging") or dict.fromkeys(("b_fr", "b_to"), branch.get("b", 0) / 2)
        for branch in branches
    ]
    g_from, b_from, g_to, b_to = _matrix(ends, "g_fr b_fr g_to b_to").reshape(-1, 4).T.copy()
    shared = np.where(b_from * b_to > 0, np.where(abs(b_from) < abs(b_to), b_from, b_to), 0.0)
    ranges: dict[str, Any] = {}
    for setting, modes in _CONTROLS.items():
        controls = (branch.get("control") or {} for branch in branches)
        bounds = [
            sorted((control["tap_min"], control["tap_max"]))
            if control.get("mode") in modes
            else (np.nan, np.nan)
            for control in controls
        ]
        ranges[f"{setting}_min"], ranges[f"{setting}_max"] = np.reshape(bounds, (-1, 2)).T.astype(
            float, order="C"
        )
    return replace(
        table, b=2 * shared, g_from=g_from, b_from=b_from - shared, g_to=g_to, b_to=b_to - shared, **ranges
    )
