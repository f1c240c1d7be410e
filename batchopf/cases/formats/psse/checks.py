"""What is refused or doubted in a file's records, with the place in the file."""

from __future__ import annotations

from batchopf.cases.formats.psse.layouts import WINDINGS_IN_KV
from batchopf.cases.formats.psse.records import RawFile, Record
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS, REFERENCE_BUS
from batchopf.errors import InputError, warn

_CODES = {"cw": (1, 2, 3), "cz": (1, 2, 3), "cm": (1, 2), "stat": (0, 1, 2, 3, 4)}
_LAST_CONTROL = 5
_ROUNDING_MW = 0.05


def check_records(raw: RawFile) -> None:
    _check_change_code(raw)
    _check_buses(raw)
    _check_transformers(raw)
    _refuse_unmodelled(raw)
    _warn_of_currents(raw)
    _warn_of_units(raw)


def warn_of_first(raw: RawFile, records: list[Record], cause: str) -> None:
    """`cause` may name fields in braces, which are filled in from the first record."""
    if records:
        others = f" (and {len(records) - 1:,} more like it)" if len(records) > 1 else ""
        warn(f"{raw.place(records[0])}: {cause.format(**records[0])}{others}")


def _references(raw: RawFile) -> list[tuple[str, Record, int]]:
    return [
        (section, record, abs(record[end]))
        for section, records in raw.records.items()
        for whole in records
        for record in (whole, *whole.get("parts", []))
        for end in "ijk"
        if record.get(end)
    ]


def _check_change_code(raw: RawFile) -> None:
    """IC = 1 tells PSS/E to add the data to the case in memory. Whole cases are saved that way too."""
    if not raw.header["ic"]:
        return
    kinds = {bus["i"]: bus["ide"] for bus in raw.records["bus"]}
    missing = next((bus for _, _, bus in _references(raw) if bus not in kinds), None)
    start = f"{raw.place(raw.header)}: IC is {raw.header['ic']}, which marks changes to a case"
    if missing or REFERENCE_BUS not in kinds.values():
        lack = f"bus {missing}" if missing else "swing bus"
        raise InputError(f"{start}, and the file has no {lack}; apply it in PSS/E and save the whole case")
    warn(f"{start}; the file holds a complete network, and is read as a whole case")


def _check_buses(raw: RawFile) -> None:
    buses: dict[int, Record] = {}
    for bus in raw.records["bus"]:
        if (first := buses.setdefault(bus["i"], bus)) is not bus:
            raise InputError(f"{raw.place(bus)}: bus {bus['i']} is already defined in {first['place']}")
        if bus["ide"] not in (1, 2, 3, 4):
            raise InputError(f"{raw.place(bus)}: the bus type is {bus['ide']}, not 1, 2, 3 or 4")
    if not buses:
        raise InputError(f"{raw.where}: the file has no buses")
    for section, record, number in _references(raw):
        if number not in buses and (line := raw.titles.get(str(number))):
            raise InputError(
                f"{raw.where}, line {line}: bus {number} was taken as a title line; a RAW file has two "
                "title lines after its first line, and they may be blank"
            )
        if number not in buses:
            raise InputError(f"{raw.place(record)}: this {section} names bus {number}, which does not exist")


def _check_transformers(raw: RawFile) -> None:
    base_kv = {bus["i"]: bus["baskv"] for bus in raw.records["bus"]}
    for transformer in raw.records["transformer"]:
        for name, allowed in _CODES.items():
            if transformer[name] not in allowed:
                raise InputError(
                    f"{raw.place(transformer)}: {name.upper()} is {transformer[name]}, "
                    f"and must be from {allowed[0]} to {allowed[-1]}"
                )
        for winding in transformer["parts"][1:]:
            if abs(winding["cod"]) > _LAST_CONTROL:
                raise InputError(f"{raw.place(winding)}: COD is {winding['cod']}, and must be from -5 to 5")
        for bus in (abs(transformer[end]) for end in "ijk" if transformer[end]):
            if transformer["cw"] == WINDINGS_IN_KV and base_kv[bus] <= 0:
                raise InputError(
                    f"{raw.place(transformer)}: CW = 2 gives the windings in kV, but bus {bus} has no base kV"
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


def _warn_of_currents(raw: RawFile) -> None:
    kinds = {"nxfrat": "lines", "xfrrat": "transformers"}
    if flags := [flag for flag in kinds if raw.header[flag] > 0]:
        warn(
            f"{raw.place(raw.header)}: the ratings of {' and '.join(kinds[flag] for flag in flags)} are "
            f"currents, given as MVA at 1 p.u. ({', '.join(flags).upper()}); they limit MVA here, unless "
            'flow_limit = "current"'
        )


def _warn_of_units(raw: RawFile) -> None:
    kinds = {bus["i"]: bus["ide"] for bus in raw.records["bus"]}
    running = [unit for unit in raw.records["generator"] if unit["stat"] and kinds[unit["i"]] != ISOLATED_BUS]
    warn_of_first(
        raw,
        [unit for unit in running if kinds[unit["i"]] == LOAD_BUS],
        "unit '{id}' is in service at bus {i}, a type 1 bus, where PSS/E leaves units out; it runs here, "
        "so set its status to 0 if it should not",
    )
    warn_of_first(
        raw,
        [unit for unit in running if unit["pg"] > unit["pt"] + _ROUNDING_MW],
        "unit '{id}' at bus {i} has PG = {pg:g} MW, above its maximum PT = {pt:g} MW; the maximum holds",
    )
