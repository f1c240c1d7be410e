"""A RAW file's DC lines, held at their scheduled power, in the shape that powerio gives DC lines."""

from __future__ import annotations

from math import acos, cos, pi, radians, sin, sqrt, tan
from typing import Any

from batchopf.cases.formats.psse.records import RawFile, Record
from batchopf.errors import InputError, warn

_CURRENT_ORDER = 2  # MDC
_HOLDS_DC_VOLTAGE, _HOLDS_POWER = 1, 2  # TYPE
_HOLDS_POWER_FACTOR = 2  # MODE
_LEAST_VOLTAGE_SHARE = 0.5  # below it the converter data are taken for placeholders, and the schedule holds
_ABOVE_ZERO = {
    "bridges": "NB{}, the number of bridges,",
    "ebas": "EBAS{}, the AC base voltage,",
    "ratio": "TR{}, the transformer ratio,",
    "tap": "TAP{}, the tap setting,",
}


def scheduled_dc_lines(raw: RawFile) -> list[dict[str, Any]]:
    voltages = {bus["i"]: bus["vm"] for bus in raw.records["bus"]}
    lines = []
    for section in ("two-terminal dc", "vsc dc line"):
        for record in raw.records[section]:
            ends = record["parts"]
            try:
                if not (record["mdc"] and all(end.get("type", True) for end in ends)):
                    lines.append(blocked_line(ends))
                elif section == "vsc dc line":
                    _check_voltage_sourced(raw, record)
                    lines.append(_voltage_sourced(record))
                else:
                    _check_line_commutated(raw, record)
                    lines.append(_line_commutated(record, voltages))
                    if any(end["xcap"] for end in ends):
                        note = "commutating capacitors are not modelled, so the converters draw too many MVAr"
                        warn(f"{raw.place(record)}: {note}")
            except InputError:
                raise
            except (ValueError, ArithmeticError):
                suspects = "DCSET and RDC" if section == "vsc dc line" else "SETVL, VSCHD, RDC, RCOMP and XC"
                raise InputError(
                    f"{raw.place(record)}: this DC line has no operating point at its schedule; "
                    f"check {suspects}, and the stored voltages of its buses"
                ) from None
    return lines


def _check_line_commutated(raw: RawFile, line: Record) -> None:
    needed = [(line, "vschd", "VSCHD, the scheduled DC voltage,")]
    for end, side in zip(line["parts"], "RI", strict=True):
        needed += [(end, key, name.format(side)) for key, name in _ABOVE_ZERO.items() if line["setvl"]]
    for record, key, name in needed:
        if record[key] <= 0:
            raise InputError(
                f"{raw.place(record)}: this DC line's {name} is {record[key]:g}, and must be above zero"
            )


def _check_voltage_sourced(raw: RawFile, line: Record) -> None:
    if sorted(end["type"] for end in line["parts"]) != [_HOLDS_DC_VOLTAGE, _HOLDS_POWER]:
        raise InputError(
            f"{raw.place(line)}: TYPE must be 1 (DC voltage) at one converter and 2 (MW) at the other"
        )
    for end in line["parts"]:
        if end["type"] == _HOLDS_DC_VOLTAGE and end["dcset"] <= 0:
            raise InputError(f"{raw.place(end)}: DCSET is {end['dcset']:g} kV, and must be above zero")
        if end["mode"] == _HOLDS_POWER_FACTOR and not 0 < abs(end["acset"]) <= 1:
            raise InputError(f"{raw.place(end)}: ACSET is {end['acset']:g}, which is not a power factor")


def blocked_line(ends: list[Record]) -> dict[str, Any]:
    return held_line(ends, 0, 0, [(0, 0), (0, 0)]) | {"in_service": False}


def held_line(
    ends: list[Record], sent: float, received: float, q_ranges: list[tuple[float, float]]
) -> dict[str, Any]:
    return {
        "from": ends[0]["i"],
        "to": ends[1]["i"],
        "in_service": True,
        **dict.fromkeys(("pf", "pmin", "pmax"), sent),
        **dict(zip(("qminf", "qmaxf", "qmint", "qmaxt"), q_ranges[0] + q_ranges[1], strict=True)),
        "loss0": sent - received,
        "loss1": 0.0,
    }


def _current(power: float, voltage: float, resistance: float) -> float:
    """The kA at which (voltage + resistance * current) * current is `power`, in kV, ohm and MW."""
    return 2 * power / (voltage + sqrt(voltage**2 + 4 * resistance * power))


def _line_commutated(line: Record, voltages: dict[int, float]) -> dict[str, Any]:
    """The schedule holds the voltage RCOMP ohms along the line from the inverter."""
    if line["mdc"] == _CURRENT_ORDER:
        current = abs(line["setvl"]) / 1000
    else:  # a negative order is the inverter's power
        resistance = (line["rdc"] if line["setvl"] > 0 else 0) - line["rcomp"]
        current = _current(abs(line["setvl"]), line["vschd"], resistance)
    inverter_kv = line["vschd"] - line["rcomp"] * current
    current, inverter_kv = _within_reach(line, current, inverter_kv, voltages)
    rectifier_kv = inverter_kv + line["rdc"] * current
    powers, q_ranges = [], []
    for end, dc_kv, sign in zip(line["parts"], (rectifier_kv, inverter_kv), (1, -1), strict=True):
        lossless_kv = dc_kv + sign * 2 * end["bridges"] * end["rc"] * current
        powers.append(lossless_kv * current)
        drawn = (
            powers[-1] * _reactive_share(end, lossless_kv, current, voltages[end["i"]]) if current else 0.0
        )
        q_ranges.append((-drawn, -drawn))
    return held_line(line["parts"], powers[0], powers[1], q_ranges)


def _within_reach(
    line: Record, current: float, scheduled_kv: float, voltages: dict[int, float]
) -> tuple[float, float]:
    """The current and the inverter's voltage, which falls if a converter's taps and angle run out."""
    ordered, inverter_kv = current, scheduled_kv
    for _ in range(10 if current else 0):
        rectifier, inverter = (_highest_kv(end, current, voltages[end["i"]]) for end in line["parts"])
        inverter_kv = min(rectifier - line["rdc"] * current, inverter)
        if not _LEAST_VOLTAGE_SHARE * scheduled_kv < inverter_kv < scheduled_kv:
            return ordered, scheduled_kv
        if line["mdc"] != _CURRENT_ORDER:
            current = _current(abs(line["setvl"]), inverter_kv, line["rdc"] if line["setvl"] > 0 else 0)
    return current, inverter_kv


def _highest_kv(converter: Record, current: float, bus_voltage: float) -> float:
    tap = min(converter["tap"], converter["tmn"] or converter["tap"])
    no_load_kv = _no_load_kv(converter, bus_voltage, tap)
    drop = 3 / pi * converter["xc"] * current
    return float(converter["bridges"] * (no_load_kv * cos(radians(converter["angle_min"])) - drop))


def _no_load_kv(converter: Record, bus_voltage: float, tap: float) -> float:
    return float(3 * sqrt(2) / pi * bus_voltage * converter["ebas"] * converter["ratio"] / tap)


def _reactive_share(converter: Record, dc_kv: float, current: float, bus_voltage: float) -> float:
    """Q / P of a six-pulse bridge, at the stored tap if that keeps the firing angle in its range."""
    bridge_kv, drop = dc_kv / converter["bridges"], 3 / pi * converter["xc"] * current
    no_load_kv = _no_load_kv(converter, bus_voltage, converter["tap"])
    start = acos(min((bridge_kv + drop) / no_load_kv, 1))
    lowest, highest = converter["angle_min"], converter["angle_max"]
    start = max(min(start, radians(highest if highest and highest >= lowest else 90)), radians(lowest))
    end = acos(cos(start) * (bridge_kv - drop) / (bridge_kv + drop))
    if not drop:
        return tan(start)
    return (2 * (end - start) + sin(2 * start) - sin(2 * end)) / (cos(2 * start) - cos(2 * end))


def _voltage_sourced(line: Record) -> dict[str, Any]:
    """One end feeds DCSET MW into its AC bus; the other holds DCSET kV and makes up the losses."""
    ends = line["parts"]
    kinds = [end["type"] for end in ends]
    at = kinds.index(_HOLDS_POWER)
    ordered, holding = ends[at], ends[kinds.index(_HOLDS_DC_VOLTAGE)]
    current = 0.0
    for _ in range(5):  # a converter's loss depends a little on the current
        current = _current(ordered["dcset"] + _loss(ordered, current), holding["dcset"], -line["rdc"])
    fed = [-holding["dcset"] * current - _loss(holding, current)] * 2
    fed[at] = ordered["dcset"]
    return held_line(
        ends, -fed[0], fed[1], [_q_range(end, power) for end, power in zip(ends, fed, strict=True)]
    )


def _loss(converter: Record, current: float) -> float:
    return float(
        max(converter["aloss"] + converter["bloss"] * abs(current) * 1000, converter["minloss"]) / 1000
    )


def _q_range(converter: Record, fed: float) -> tuple[float, float]:
    if converter["mode"] != _HOLDS_POWER_FACTOR:
        return converter["minq"], converter["maxq"]
    q = fed * tan(acos(converter["acset"]))
    return q, q
