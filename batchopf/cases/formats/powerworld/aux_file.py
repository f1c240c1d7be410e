"""From an auxiliary file to a Case."""

from __future__ import annotations

import re
from pathlib import Path

from batchopf.cases.formats.powerworld.branches import add_branches
from batchopf.cases.formats.powerworld.costs import unit_cost
from batchopf.cases.formats.powerworld.objects import Object, read_objects
from batchopf.cases.formats.psse.checks import warn_of_first
from batchopf.cases.formats.psse.raw_file import case_from_records
from batchopf.cases.formats.psse.records import RawFile, Record
from batchopf.cases.model import Case
from batchopf.errors import InputError
from batchopf.inputs.text import read_text

_BASE_IN_COMMENT = re.compile(r"^// baseMVA (\d{1,6}(?:\.\d+)?)\s*$", re.MULTILINE)  # as powerio writes it
_WIND_MODES = {"boundary power factor": 2, "constant power factor": 3}  # as PSS/E's WMOD
_NO_LIMIT = 9999.0


def read_aux(path: Path) -> Case:
    text, where = read_text(path), str(path)
    objects = read_objects(text, where)
    if not objects["bus"]:
        raise InputError(
            f"{where}: no Bus objects; this must be an auxiliary file of a whole PowerWorld case"
        )
    raw = RawFile(where, _base_mva(objects, text))
    limit_sets = {limits.text("Name"): limits for limits in objects["limitset"]}
    for bus in objects["bus"]:
        _add_bus(raw, bus, limit_sets.get(bus.text("LimitSet", "Default")))
    units = [(unit, _add_unit(raw, unit)) for unit in objects["gen"]]
    warn_of_first(
        raw,
        [record for unit, record in units if record["stat"] and unit.flag("UseCapCurve", False)],
        "the capability curve of unit '{id}' at bus {i} is not read; its MVAr limits hold at any MW",
    )
    for load in objects["load"]:
        _add_load(raw, load)
    for shunt in objects["shunt"]:
        _add_shunt(raw, shunt)
    add_branches(raw, objects)
    raw.mark_generator_buses()
    return case_from_records(raw, path.stem)


def _base_mva(objects: dict[str, list[Object]], text: str) -> float:
    stated = [(options, "MVABase") for options in objects["sim_solution_options"] if options.text("MVABase")]
    for option in objects["sim_solution_options_value"]:
        if option.text("Option").lower() in ("mvabase", "sbase"):
            stated.append((option, "Value"))
    if not stated:
        return float(found[1]) or 100.0 if (found := _BASE_IN_COMMENT.search(text)) else 100.0
    option, name = stated[-1]
    if option.real(name) < 1e-6:
        raise option.error("the MVA base must be above zero")
    return option.real(name)


def _add_bus(raw: RawFile, bus: Object, limit_set: Object | None) -> None:
    category, base_kv = bus.text("Cat").lower(), bus.real("NomkV", 0.0)
    is_swing = bus.flag("Slack", False) or category.startswith("slack")
    is_live = bus.flag("Status", True) and not category.startswith(("disconn", "dead", "isolated"))
    raw.add(
        "bus",
        bus.place,
        i=bus.bus(),
        name=bus.text("Name"),
        baskv=base_kv,
        ide=4 if not is_live else 3 if is_swing else 1,
        vm=bus.real("Vpu", bus.real("kV", base_kv) / base_kv if base_kv > 1e-3 else 1.0),
        va=bus.real("Vangle", 0.0),
        area=bus.whole("AreaNumber", 1),
        zone=bus.whole("ZoneNumber", 1),
        gl=bus.real("NomG", 0.0),
        bl=bus.real("NomB", 0.0),
        **_voltage_limits(bus, limit_set),
    )


def _voltage_limits(bus: Object, limit_set: Object | None) -> Record:
    limits: Record = {}
    for side, name, default in (("lo", "Low", 0.9), ("hi", "High", 1.1)):
        normal, emergency = default, 0.0
        if limit_set:
            normal, emergency = limit_set.real(f"Volt{name}", default), limit_set.real(f"Volt{name}CTG", 0.0)
        normal = bus.real(f"Limit{name}", normal, is_limit=True)
        if bus.flag("UseSpecificLimits", False):
            normal, emergency = bus.real(f"Limit{name}A", normal, is_limit=True), 0.0
        limits |= {f"nv{side}": normal, f"ev{side}": emergency}
    return limits


def _add_unit(raw: RawFile, unit: Object) -> Record:
    return raw.add(
        "generator",
        unit.place,
        i=unit.bus(),
        id=unit.text("ID", "1"),
        stat=int(unit.flag("Status", True)),
        vs=unit.real("VoltSet", 1.0),
        pg=unit.expected(unit.first_of("MWSetPoint", "MW"), 0.0),
        qg=unit.real(unit.first_of("Mvar", "MvarSetPoint"), 0.0),
        pt=unit.real("MWMax", is_limit=True),
        pb=unit.expected("MWMin", 0.0, is_limit=True),
        qt=unit.expected("MvarMax", _NO_LIMIT, is_limit=True),
        qb=unit.expected("MvarMin", -_NO_LIMIT, is_limit=True),
        wmod=_WIND_MODES.get(unit.text("WindContMode").lower(), 0),
        wpf=unit.real("WindContModePF", 1.0),
        cost=unit_cost(unit),
    )


def _add_load(raw: RawFile, load: Object) -> None:
    """MW and Mvar are totals, which count only where the parts are not given."""
    power: Record = {}
    for unit, keys in (("MW", ("pl", "ip", "yp")), ("Mvar", ("ql", "iq", "yq"))):
        if any(part + unit in load.cells for part in "SIZ"):
            power |= {key: load.real(part + unit, 0.0) for key, part in zip(keys, "SIZ", strict=True)}
        else:
            name = load.first_of("S" + unit, unit)
            power[keys[0]] = load.real(name) if unit == "MW" else load.expected(name, 0.0)
    power["yq"] = -power.get("yq", 0.0)  # PSS/E counts this part as MVAr supplied
    generation = {"dgenp": load.real("DistMWInput", 0.0), "dgenq": load.real("DistMvarInput", 0.0)}
    status = {"stat": int(load.flag("Status", True)), "dgenm": int(load.flag("DistStatus", True))}
    raw.add("load", load.place, i=load.bus(), **power, **generation, **status)


def _add_shunt(raw: RawFile, shunt: Object) -> None:
    blocks = [shunt.real(f"steps{n}", 0.0) * shunt.real(f"step{n}", 0.0) for n in range(10)]
    low = min(shunt.real("MvarNomMin", sum(min(block, 0.0) for block in blocks)), 0.0)
    high = max(shunt.real("MvarNomMax", sum(max(block, 0.0) for block in blocks)), 0.0)
    admittance = complex(shunt.real("MWNom", 0.0), shunt.real("MvarNom"))
    raw.add_shunt(shunt.place, shunt.bus(), admittance, (low, high), shunt.flag("Status", True))
