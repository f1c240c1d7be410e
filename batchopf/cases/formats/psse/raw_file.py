"""From PSS/E's records to a Case."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from batchopf.cases.formats.exchange.branches import SWITCH_REACTANCE
from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_text
from batchopf.cases.formats.psse.checks import check_records, warn_of_first
from batchopf.cases.formats.psse.dc_lines import scheduled_dc_lines
from batchopf.cases.formats.psse.raw_text import split_records
from batchopf.cases.formats.psse.rawx import rawx_records
from batchopf.cases.formats.psse.records import RawFile, Record
from batchopf.cases.formats.psse.rewrite import ac_records, as_text
from batchopf.cases.model import Case
from batchopf.errors import InputError
from batchopf.inputs.text import read_text


def read_raw(path: Path) -> Case:
    return case_from_records(split_records(read_text(path), str(path)), path.stem)


def read_rawx(path: Path) -> Case:
    return case_from_records(rawx_records(read_text(path), str(path)), path.stem)


def case_from_records(raw: RawFile, name: str) -> Case:
    if not raw.base_mva > 0:
        raise InputError(f"{raw.where}: the MVA base is {raw.base_mva:g}, and must be above zero")
    check_records(raw)
    records = ac_records(raw)
    network = parse_text(as_text(records, raw.base_mva), "psse", raw.where)
    pairs = _paired(network, records, raw.where)
    for bus, record in pairs["buses"]:
        bus["name"] = record["name"]
    for unit, record in pairs["generators"]:
        unit["cost"] = record.get("cost")
    network["branches"] = _completed_branches(raw, pairs["branches"])
    network["hvdc"] = scheduled_dc_lines(raw) + raw.dc_lines
    return _with_emergency_voltages(case_from_network(network, raw.where, name), raw)


def _paired(
    network: dict[str, Any], records: dict[str, list[Record]], where: str
) -> dict[str, list[tuple[dict[str, Any], Record]]]:
    """Pair what powerio gave back with what it was given, which also shows that it lost nothing."""
    transformers, pairs = records["transformer"], {}
    for table, given in {
        "buses": records["bus"],
        "loads": records["load"],
        "shunts": records["fixed shunt"] + records["switched shunt"],
        "generators": records["generator"],
        "branches": records["branch"] + [record for record in transformers if not record["k"]],
        "transformers_3w": [record for record in transformers if record["k"]],
    }.items():
        if len(network[table]) != len(given):
            raise InputError(
                f"{where}: powerio read {len(network[table])} of the file's {len(given)} {table}"
            )
        pairs[table] = list(zip(network[table], given, strict=True))
        for element, record in pairs[table]:
            element.setdefault("extras", {})["id"] = record.get("id", "")
    return pairs


def _completed_branches(raw: RawFile, pairs: list[tuple[dict[str, Any], Record]]) -> list[dict[str, Any]]:
    ties = []
    for branch, record in pairs:
        if not (branch["r"] or branch["x"]):
            branch["x"] = SWITCH_REACTANCE
            ties.append(record)
        for end, shunt in zip(("fr", "to"), record.get("charging", ()), strict=False):
            ends = branch["charging"] = branch["charging"] or {}
            ends[f"g_{end}"] = ends.get(f"g_{end}", 0) + shunt.real
            ends[f"b_{end}"] = ends.get(f"b_{end}", 0) + shunt.imag
    warn_of_first(
        raw,
        [tie for tie in ties if tie["stat"]],
        f"branch {{i}}-{{j}} has no impedance, and becomes a tie of {SWITCH_REACTANCE} p.u. reactance",
    )
    return [branch for branch, _ in sorted(pairs, key=lambda pair: pair[1].get("row", 0))]


def _with_emergency_voltages(case: Case, raw: RawFile) -> Case:
    buses = raw.records["bus"]
    low, high = np.full((2, len(case.buses.number)), np.nan)
    for row, bus in enumerate(buses):
        if not _is_crossed(bus):
            low[row], high[row] = bus["evlo"] or np.nan, bus["evhi"] or np.nan
    crossed = list(filter(_is_crossed, buses))
    warn_of_first(raw, crossed, "EVLO = {evlo:g} is above EVHI = {evhi:g}, so neither is used")
    return replace(case, buses=replace(case.buses, v_min_emergency=low, v_max_emergency=high))


def _is_crossed(bus: Record) -> bool:
    return bool(bus["evhi"] and bus["evlo"] > bus["evhi"])
