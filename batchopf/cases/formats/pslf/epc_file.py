"""From an EPC file to a Case. Fields go by their position after the colon, counting from 0."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from batchopf.cases.formats.pslf.branches import add_lines, add_transformers
from batchopf.cases.formats.pslf.sections import Entry, split_sections
from batchopf.cases.formats.psse.dc_lines import blocked_line, held_line
from batchopf.cases.formats.psse.raw_file import case_from_records
from batchopf.cases.formats.psse.records import RawFile
from batchopf.cases.model import Case
from batchopf.errors import warn
from batchopf.inputs.text import read_text

_BUS_TYPES = {0: 3, 1: 1, 2: 2, -2: 2, 4: 4, -4: 4}  # as PSS/E's
_READ = ("bus", "branch", "transformer", "generator", "load", "shunt", "svd", "z table")
_DC = ("dc bus", "dc line", "dc converter")
_NO_BEARING = ("area", "zone", "owner", "interface", "interface branch", "transaction", "substation", "ba")
_UNMODELLED = {
    "motor": "motors",
    "gcd": "controlled series devices",
    "breaker": "breakers",
    "vs converter": "voltage-sourced converters",
}


def read_epc(path: Path) -> Case:
    base_mva, sections = split_sections(read_text(path), str(path))
    _report_unread(sections)
    raw = RawFile(str(path), base_mva)
    schedules = {entry.bus(): _add_bus(raw, entry) for entry in sections["bus"]}
    for entry in sections["generator"]:
        _add_unit(raw, entry, schedules)
    for entry in sections["load"]:
        _add_load(raw, entry)
    for entry in sections["svd"]:
        _add_switched_shunt(raw, entry)
    on_lines = [entry for entry in sections["shunt"] if _is_on_line(entry)]
    for entry in sections["shunt"]:
        if not _is_on_line(entry):
            admittance = complex(entry.real(3, "pu_mw"), entry.real(4, "pu_mvar")) * base_mva
            raw.add_shunt(entry.place, entry.bus(), admittance, (0, 0), entry.whole(0, "st") > 0)
    add_lines(raw, sections["branch"], on_lines)
    add_transformers(raw, sections["transformer"], has_tables=bool(sections["z table"]))
    _add_dc_lines(raw, sections["dc line"], sections["dc converter"])
    raw.mark_generator_buses()
    return case_from_records(raw, path.stem)


def _report_unread(sections: dict[str, list[Entry]]) -> None:
    for name, entries in sections.items():
        if name in _UNMODELLED:
            for entry in entries:
                if entry.values[:1] != ["0"]:
                    raise entry.error(f"{_UNMODELLED[name]} are not modelled; take this one out of service")
        elif entries and name not in (*_READ, *_DC, *_NO_BEARING):
            warn(f"{entries[0].where}, {entries[0].place}: the {name} data is not read")


def _add_bus(raw: RawFile, entry: Entry) -> float:
    """Gives the scheduled voltage."""
    if (kind := entry.whole(0, "ty")) not in _BUS_TYPES:
        raise entry.error(
            f"the bus type is {kind}, not 0 (swing), 1 (load), 2 or -2 (generator) or 4 (isolated)"
        )
    raw.add(
        "bus",
        entry.place,
        i=entry.bus(),
        name=entry.quoted(0),
        baskv=entry.key_number(2, "kV"),
        ide=_BUS_TYPES[kind],
        vm=entry.real(2, "volt"),
        va=entry.real(3, "angle"),
        area=entry.whole(4, "ar", 1),
        zone=entry.whole(5, "zone", 1),
        nvhi=entry.limit(6, "vmax", 0.0),
        nvlo=entry.limit(7, "vmin", 0.0),
    )
    return entry.real(1, "vsched") or entry.real(2, "volt")


def _add_unit(raw: RawFile, entry: Entry, schedules: dict[int, float]) -> None:
    raw.add(
        "generator",
        entry.place,
        i=entry.bus(),
        id=entry.quoted(1),
        stat=int(entry.whole(0, "st") > 0),
        vs=schedules.get(entry.bus(), 1.0),
        pg=entry.real(8, "pgen"),
        pt=entry.limit(9, "pmax"),
        pb=entry.limit(10, "pmin"),
        qg=entry.real(11, "qgen"),
        qt=entry.limit(12, "qmax"),
        qb=entry.limit(13, "qmin"),
    )


def _add_load(raw: RawFile, entry: Entry) -> None:
    raw.add(
        "load",
        entry.place,
        i=entry.bus(),
        stat=int(entry.whole(0, "st") > 0),
        pl=entry.real(1, "mw"),
        ql=entry.real(2, "mvar"),
        ip=entry.real(3, "mw_i", 0.0),
        iq=entry.real(4, "mvar_i", 0.0),
        yp=entry.real(5, "mw_z", 0.0),
        yq=-entry.real(6, "mvar_z", 0.0),  # PSS/E counts this part as MVAr supplied
    )


def _add_switched_shunt(raw: RawFile, entry: Entry) -> None:
    low = min(entry.real(9, "min_c", 0.0), entry.real(12, "bmin", 0.0), 0.0)
    high = max(entry.real(10, "max_c", 0.0), entry.real(13, "bmax", 0.0), 0.0)
    admittance = complex(entry.real(7, "g"), entry.real(8, "b")) * raw.base_mva
    span = low * raw.base_mva, high * raw.base_mva
    raw.add_shunt(entry.place, entry.bus(), admittance, span, entry.whole(0, "st") > 0)


def _is_on_line(shunt: Entry) -> bool:
    return len(shunt.key) > 7 and shunt.key_number(4, "the far bus") > 0


def _add_dc_lines(raw: RawFile, lines: list[Entry], converters: list[Entry]) -> None:
    """Each is held at the MW and MVAr that its two converters draw in the stored solution."""
    running = [converter for converter in converters if converter.whole(0, "st")]
    at_dc_bus = {converter.bus(3): converter for converter in converters + running}
    feeds = Counter(converter.bus(3) for converter in running)
    meeting = Counter(line.bus(end) for line in lines if line.whole(0, "st") for end in (0, 3))
    buses = {bus["i"] for bus in raw.records["bus"]}
    for converter in converters:
        if converter.bus() not in buses:
            raise converter.error(f"this converter names bus {converter.bus()}, which does not exist")
    for converter in running:
        if feeds[converter.bus(3)] > 1 or meeting[converter.bus(3)] > 1:
            raise converter.error("DC networks of more than one line between two converters are not modelled")
        if not meeting[converter.bus(3)] and converter.real(14, "MW"):
            raise converter.error("this converter carries power, but no DC line in service leads from it")
    for line in lines:
        pair = [at_dc_bus[line.bus(end)] for end in (0, 3) if line.bus(end) in at_dc_bus]
        if len(pair) == 2 and all(entry.whole(0, "st") for entry in (line, *pair)):
            raw.dc_lines.append(_held(sorted(pair, key=lambda converter: -converter.real(14, "MW"))))
        elif line.whole(0, "st") and any(end.whole(0, "st") and end.real(14, "MW") for end in pair):
            raise line.error("this DC line carries power, but has no converter in service at one end")
        elif len(pair) == 2:
            raw.dc_lines.append(blocked_line([{"i": converter.bus()} for converter in pair]))


def _held(pair: list[Entry]) -> dict[str, object]:
    rectifier, inverter = pair
    sent, received = rectifier.real(14, "MW"), -inverter.real(14, "MW")
    is_scheduled = any(end.real(16, "scheduled MW", 0.0) or end.real(17, "scheduled A", 0.0) for end in pair)
    if not 0 <= received <= sent or (is_scheduled and not sent):
        raise rectifier.error(
            f"the stored flows of this DC line, {sent:g} MW in and {received:g} MW out, are not a solution; "
            "solve the case before saving it"
        )
    drawn = [end.real(15, "MVAr") for end in pair]
    return held_line([{"i": end.bus()} for end in pair], sent, received, [(-q, -q) for q in drawn])
