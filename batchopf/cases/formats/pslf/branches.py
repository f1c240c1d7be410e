"""An EPC file's lines and transformers."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import count, pairwise

from batchopf.cases.formats.pslf.sections import Entry
from batchopf.cases.formats.psse.records import RawFile, Record
from batchopf.cases.formats.three_winding import STAR_V_MAX, STAR_V_MIN
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS
from batchopf.errors import warn

_BYPASSED = 2  # a line section's status
_CONTROLS = {2: 1, 12: 1, 4: 3, 14: 3}  # a transformer's type as PSS/E's COD
_FREE_VOLTAGE = {"nvlo": STAR_V_MIN, "nvhi": STAR_V_MAX}
_IN_OHMS = "impedances in ohms are not read; save the case with them in per unit"
_Circuit = tuple[int, int, str]


def add_lines(raw: RawFile, entries: list[Entry], shunts: list[Entry]) -> None:
    """The sections of one circuit lie in series, joined at added buses."""
    circuits: dict[_Circuit, dict[float, Record]] = defaultdict(dict)
    for entry in entries:
        line, section = _add_line(raw, entry), entry.key_number(7, "se")
        circuits[line["i"], line["j"], line["id"]].setdefault(section, line)
    for shunt in shunts:
        _attach(shunt, circuits)
    buses = {bus["i"]: bus for bus in raw.records["bus"]}
    numbers = count(max(buses, default=0) + 1)
    for (start, end, circuit), sections in circuits.items():
        ordered = [sections[section] for section in sorted(sections)]
        is_closed = all(line["stat"] for line in ordered)
        for before, after in pairwise(ordered if start in buses else []):
            joint = {"i": next(numbers), "name": f"joint of {start}-{end} {circuit}"}
            joint["ide"] = LOAD_BUS if is_closed else ISOLATED_BUS
            raw.records["bus"].append(buses[start] | joint | _FREE_VOLTAGE)
            before["j"] = after["i"] = joint["i"]
            before["stat"] = after["stat"] = int(is_closed)
    if joints := len(raw.records["bus"]) - len(buses):
        warn(f"{raw.where}: {joints} buses are added between the sections of lines, with no stored voltage")


def _add_line(raw: RawFile, entry: Entry) -> Record:
    status = entry.whole(0, "st")
    if entry.whole(40, "ohms", 0):
        raise entry.error(_IN_OHMS)
    impedance = {"r": entry.real(1, "resist"), "x": entry.real(2, "react"), "b": entry.real(3, "charge")}
    return raw.add(
        "branch",
        entry.place,
        i=entry.bus(),
        j=entry.bus(3),
        id=entry.quoted(2),
        stat=int(status > 0),
        **({} if status == _BYPASSED else impedance),
        **_ratings(entry, 4),
    )


def _ratings(entry: Entry, first: int) -> Record:
    return {f"rate{n + 1}": entry.limit(first + n, f"rate{n + 1}", 0.0) for n in range(3)}


def _attach(shunt: Entry, circuits: dict[_Circuit, dict[float, Record]]) -> None:
    """A line shunt's id starts with f or t, for the end of its section at which it stands."""
    sections = circuits.get((shunt.bus(), shunt.bus(4), shunt.quoted(3)), {})
    line = sections.get(shunt.key_number(8, "se") or 1)
    end = {"f": "i", "t": "j"}.get(shunt.quoted(1)[:1].lower())
    if line is None or end is None:
        raise shunt.error(
            "this line shunt needs a line section that exists, and an id that starts with f or t"
        )
    if shunt.whole(0, "st") > 0:
        line[f"g{end}"] += shunt.real(3, "pu_mw")
        line[f"b{end}"] += shunt.real(4, "pu_mvar")


def add_transformers(raw: RawFile, entries: list[Entry], has_tables: bool) -> None:
    buses = {bus["i"]: bus for bus in raw.records["bus"]}
    middles = {}
    for entry in entries:
        if has_tables and entry.whole(5, "zt") and entry.whole(0, "st"):
            raise entry.error("impedance correction tables are not read from EPC files; save the case as RAW")
        transformer = _add_transformer(raw, entry, buses)
        if transformer["k"] and (middle := buses.get(entry.whole(6, "int"))):
            transformer["parts"][0] |= {"vm": middle["vm"], "va": middle["va"]}
            middles[middle["i"]] = entry
    # The file's own star bus gives way to the one that every three-winding transformer gets.
    uses = Counter(record.get(end) for records in raw.records.values() for record in records for end in "ijk")
    for number, entry in middles.items():
        if uses[number] > 1:
            raise entry.error(f"bus {number} is this transformer's star point, and has more connected to it")
        buses[number]["ide"] = ISOLATED_BUS


def _add_transformer(raw: RawFile, entry: Entry, buses: dict[int, Record]) -> Record:
    if entry.whole(65, "ohms", 0):
        raise entry.error(_IN_OHMS)
    if not 0 <= (share := entry.real(31, "aloss", 0.0)) <= 1:
        raise entry.error(
            f"the loss share (aloss) is {share:g}, not from 0 to 1; are the values out of place?"
        )
    ends = [entry.bus(), entry.bus(3), max(entry.whole(9, "tert"), 0)]
    rated = [_rated_voltage(entry, 21 + side, buses.get(bus)) for side, bus in enumerate(ends) if bus]
    fixed = [entry.real(38 + side, "fixed tap", 1.0) or 1.0 for side in range(len(rated))]
    windings: list[Record] = [{"windv": tap * voltage} for tap, voltage in zip(fixed, rated, strict=True)]

    def ratio(tap: float) -> float:
        return (tap + fixed[0] - 1) * rated[0]

    control = _CONTROLS.get(entry.whole(1, "ty"), 0)
    high, low = entry.real(32, "tmax", 0.0), entry.real(33, "tmin", 0.0)
    if control and low < high:
        high, low = (ratio(high), ratio(low)) if control == 1 else (high, low)
        windings[0] |= {"cod": control, "rma": high, "rmi": low}
    windings[0] |= {"windv": ratio(entry.real(37, "tapp") or 1.0), "ang": entry.real(24, "anglp")}
    windings[0] |= _ratings(entry, 27)
    windings[1]["ang"] = entry.real(68, "angls", 0.0)
    base = entry.real(14, "tbase") or raw.base_mva
    impedances = {"r12": entry.real(15, "ps_r"), "x12": entry.real(16, "ps_x"), "sbase12": base}
    if ends[2]:
        impedances |= {"r31": entry.real(17, "pt_r"), "x31": entry.real(18, "pt_x")}
        impedances |= {"r23": entry.real(19, "ts_r"), "x23": entry.real(20, "ts_x")}
        impedances |= {"sbase31": entry.real(66, "tbasept", 0.0) or base}
        impedances |= {"sbase23": entry.real(67, "tbasets", 0.0) or base}
        windings[1] |= _ratings(entry, 70)
        windings[2] |= _ratings(entry, 73) | {"ang": entry.real(69, "anglt", 0.0)}
    else:
        windings[0]["ang"] -= windings[1].pop("ang")
    to_system = base / (raw.base_mva or 1.0) / rated[0] ** 2
    return raw.add_transformer(
        entry.place,
        impedances,
        windings,
        **dict(zip("ijk", ends, strict=True)),
        id=entry.quoted(2),
        stat=entry.whole(0, "st"),
        cz=2,
        mag1=entry.real(25, "gmag") * to_system,
        mag2=entry.real(26, "bmag") * to_system,
    )


def _rated_voltage(entry: Entry, position: int, bus: Record | None) -> float:
    """In per unit of the bus's base."""
    kv = entry.real(position, "rated kV")
    return float(kv / bus["baskv"]) if bus and min(kv, bus["baskv"]) > 1e-3 else 1.0
