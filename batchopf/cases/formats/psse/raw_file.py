"""From a RAW file to a Case."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_text
from batchopf.cases.formats.psse.dc_lines import scheduled_dc_lines
from batchopf.cases.formats.psse.records import RawFile, Record, split_records
from batchopf.cases.formats.psse.rewrite import ac_records, as_text
from batchopf.cases.model import Case
from batchopf.errors import InputError
from batchopf.inputs.text import read_text


def read_raw(path: Path) -> Case:
    raw = split_records(read_text(path), str(path))
    _check_buses(raw)
    _refuse_unmodelled(raw)
    records = ac_records(raw)
    network = parse_text(as_text(records, raw.base_mva), "psse", raw.where)
    _restore_names(network, records, raw.where)
    network["hvdc"] = scheduled_dc_lines(raw)
    return case_from_network(network, raw.where, path.stem)


def _check_buses(raw: RawFile) -> None:
    lines: dict[int, int] = {}
    for bus in raw.records["bus"]:
        if lines.setdefault(bus["i"], bus["line"]) != bus["line"]:
            raise InputError(f"{raw.place(bus)}: bus {bus['i']} is already defined in line {lines[bus['i']]}")
        if bus["ide"] not in (1, 2, 3, 4):
            raise InputError(f"{raw.place(bus)}: the bus type is {bus['ide']}, not 1, 2, 3 or 4")
    for section, records in raw.records.items():
        for record in (part for whole in records for part in (whole, *whole.get("parts", []))):
            for end in "ijk":
                if record.get(end) and record[end] not in lines:
                    raise InputError(
                        f"{raw.place(record)}: this {section} names bus {record[end]}, which does not exist"
                    )


def _refuse_unmodelled(raw: RawFile) -> None:
    records = raw.records
    for kind, in_service in (
        ("multi-terminal DC lines", [line for line in records["multi-terminal dc"] if line["mdc"]]),
        (
            "series FACTS devices",
            [device for device in records["facts device"] if device["j"] and device["mode"]],
        ),
        ("induction machines", [machine for machine in records["induction machine"] if machine["stat"]]),
    ):
        if in_service:
            raise InputError(
                f"{raw.place(in_service[0])}: {kind} are not modelled; take this one out of service, "
                "and put loads or units in its place if its power matters"
            )


def _restore_names(network: dict[str, Any], records: dict[str, list[Record]], where: str) -> None:
    """Pair what powerio gave back with what it was given, which also shows that it lost nothing."""
    transformers = records["transformer"]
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
        for element, record in zip(network[table], given, strict=True):
            element["name"] = record["name"] if table == "buses" else ""
            element.setdefault("extras", {})["id"] = record.get("id", "")
