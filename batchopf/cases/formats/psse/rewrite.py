"""The AC network of a RAW file of any revision, as complete revision 35 records."""

from __future__ import annotations

from collections.abc import Iterator
from math import acos, copysign, tan

from batchopf.cases.formats.psse.layouts import NEWEST, WINDINGS_IN_KV, fields, sections
from batchopf.cases.formats.psse.records import RawFile, Record, with_defaults

_ANGLE_CONTROLS = (3, 5)  # COD
_WIND_LIMITS_FROM_POWER_FACTOR, _WIND_FIXED_POWER_FACTOR = 2, 3  # WMOD

# A range that ends at exactly 0 MW would mark a dispatchable load, which keeps its power factor.
_PUMP_AT_REST = -1e-9


def ac_records(raw: RawFile) -> dict[str, list[Record]]:
    """By section. Switching devices follow the branches, and shunt FACTS devices the units."""
    records = raw.records
    base_kv = {bus["i"]: bus["baskv"] for bus in records["bus"]}
    bus_shunts = [
        with_defaults("fixed shunt", i=bus["i"], gl=bus["gl"], bl=bus["bl"]) for bus in records["bus"]
    ]
    switches = [with_defaults("branch", **switch) for switch in records["system switching device"]]
    named = {winding["tab"] for record in records["transformer"] for winding in record["parts"][1:]}
    return {
        "bus": [_with_voltage_limits(bus) for bus in records["bus"]],
        "load": [_net_of_generation(load) for load in records["load"]],
        "fixed shunt": records["fixed shunt"] + [shunt for shunt in bus_shunts if shunt["gl"] or shunt["bl"]],
        "generator": [_as_pump(_with_wind_limits(unit)) for unit in records["generator"]]
        + [_as_unit(device) for device in records["facts device"] if not device["j"]],
        "branch": records["branch"] + [switch | {"stat": int(switch["stat"] != 0)} for switch in switches],
        "transformer": [_completed(record, base_kv, raw.base_mva) for record in records["transformer"]],
        "impedance correction": [
            table for table in records["impedance correction"] if table["number"] in named
        ],
        "switched shunt": records["switched shunt"],
    }


def _with_voltage_limits(bus: Record) -> Record:
    """Some programs write zeros for limits that they do not have."""
    return bus if bus["nvhi"] or bus["nvlo"] else bus | {"nvhi": 1.1, "nvlo": 0.9}


def _as_pump(unit: Record) -> Record:
    return unit | {"pt": max(_PUMP_AT_REST, unit["pb"] / 2)} if unit["pb"] < unit["pt"] == 0 else unit


def _net_of_generation(load: Record) -> Record:
    if load["dgenm"]:
        load = load | {"pl": load["pl"] - load["dgenp"], "ql": load["ql"] - load["dgenq"]}
    return load | {"dgenp": 0.0, "dgenq": 0.0, "dgenm": 0}


def _with_wind_limits(unit: Record) -> Record:
    if (
        unit["wmod"] in (_WIND_LIMITS_FROM_POWER_FACTOR, _WIND_FIXED_POWER_FACTOR)
        and 0 < abs(unit["wpf"]) <= 1
    ):
        q = unit["pg"] * copysign(tan(acos(abs(unit["wpf"]))), unit["wpf"])
        low, high = (q, q) if unit["wmod"] == _WIND_FIXED_POWER_FACTOR else (-abs(q), abs(q))
        unit = unit | {"qb": low, "qt": high}
    return unit | {"wmod": 0, "ireg": 0, "nreg": 0}


def _as_unit(device: Record) -> Record:
    limits = {"qt": device["shmx"], "qb": -device["shmx"], "pt": 0.0, "pb": 0.0}
    status = int(device["mode"] != 0)
    return with_defaults(
        "generator", i=device["i"], id=device["name"], vs=device["vset"], stat=status, **limits
    )


def _completed(transformer: Record, base_kv: dict[int, float], base_mva: float) -> Record:
    """Fill in the defaults that depend on other fields."""
    impedances, *windings = transformer["parts"]
    parts = [impedances | {key: impedances[key] or base_mva for key in ("sbase12", "sbase23", "sbase31")}]
    for end, winding in zip("ijk", windings, strict=False):
        nominal = base_kv[abs(transformer[end])] if transformer["cw"] == WINDINGS_IN_KV else 1.0
        winding = winding | {"windv": winding["windv"] or nominal, "cont": 0, "node": 0}
        if not (winding["rma"] or winding["rmi"] or abs(winding["cod"]) in _ANGLE_CONTROLS):
            winding |= {"rma": 1.1 * nominal, "rmi": 0.9 * nominal}
        parts.append(winding)
    return transformer | {"parts": parts}


def as_text(records: dict[str, list[Record]], base_mva: float) -> str:
    lines = [f"0, {base_mva!r}, {NEWEST}, 0, 0, 60.0", "title", "title"]
    previous = "system-wide"
    for section in sections(NEWEST):
        lines.append(f"0 / END OF {previous} DATA, BEGIN {section} DATA".upper())
        for record in records.get(section, []):
            lines += _record_lines(section, record)
        previous = section
    return "\n".join([*lines, f"0 / END OF {previous} DATA".upper(), "Q", ""])


def _record_lines(section: str, record: Record) -> Iterator[str]:
    if section == "impedance correction":
        points = [
            f"{at!r}, {factor.real!r}, {factor.imag!r}" for at, factor in [*record["points"], (0.0, 0j)]
        ]
        for start in range(0, len(points), 6):
            yield ("" if start else f"{record['number']:.0f}, ") + ", ".join(points[start : start + 6])
        return
    yield _line(section, record | {"swreg": 0, "nreg": 0})
    for position, part in enumerate(record.get("parts", [])):
        yield _line("winding" if position else "impedances", part)


def _line(kind: str, record: Record) -> str:
    """Names are left blank, which spares quoting them: the reader takes them from the records."""
    return ", ".join(
        f"'{default}'" if isinstance(default, str) else repr(record[name])
        for name, default in fields(kind, NEWEST)
    )
