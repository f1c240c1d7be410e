"""An auxiliary file's lines and transformers."""

from __future__ import annotations

from collections import Counter

from batchopf.cases.formats.powerworld.objects import Object
from batchopf.cases.formats.psse.records import RawFile, Record
from batchopf.cases.formats.three_winding import STAR_V_MAX, STAR_V_MIN

_CONTROLS = {"ltc": 1, "mvar": 2, "phase": 3}  # as PSS/E's COD
_SHIFTS = 3
_SMALLEST_BASE = 1e-6


def add_branches(raw: RawFile, objects: dict[str, list[Object]]) -> None:
    buses = {bus["i"]: bus for bus in raw.records["bus"]}
    records = {}
    for row, branch in enumerate(objects["branch"]):
        common = {"i": branch.bus(), "j": branch.bus("BusNumTo"), "id": branch.text("Circuit", "1")}
        common |= {"stat": int(branch.flag("Status", True)), "row": row}
        if _is_transformer(branch):
            record = _add_transformer(raw, branch, common, buses)
        else:
            record = _add_line(raw, branch, common)
        records[record["i"], record["j"], record["id"]] = record
    for shunt in objects["lineshunt"]:
        _attach(shunt, records, raw.base_mva)
    legs = Counter(bus for ends in records for bus in ends[:2])
    for transformer in objects["3wxformer"]:
        star = transformer.whole("BusNumStar", 0)
        if star not in buses or legs[star] < 3:
            raise transformer.error(
                "a three-winding transformer is read from its star bus and its three windings among the "
                "branches, which this one lacks; save the case as RAW"
            )
        buses[star] |= {"nvlo": STAR_V_MIN, "nvhi": STAR_V_MAX, "evlo": 0.0, "evhi": 0.0}


def _is_transformer(branch: Object) -> bool:
    if branch.flag("IsXF", False) or branch.text("BranchDeviceType").lower().startswith("transformer"):
        return True
    is_untyped = not ({"IsXF", "BranchDeviceType", "X"} & branch.cells.keys())
    return is_untyped or branch.real("Tap", 1.0) not in (0, 1) or branch.real("Phase", 0.0) != 0


def _ratings(branch: Object) -> Record:
    return {f"rate{n}": branch.real(f"LimitMVA{name}", 0.0, is_limit=True) for n, name in enumerate("ABC", 1)}


def _add_line(raw: RawFile, line: Object, common: Record) -> Record:
    half = line.real("G", 0.0) / 2
    values = {"r": line.expected("R", 0.0), "x": line.real("X"), "b": line.expected("B", 0.0)}
    values = {} if line.flag("ByPass", False) else values | {"gi": half, "gj": half}
    return raw.add("branch", line.place, **common, **values, **_ratings(line))


def _add_transformer(raw: RawFile, branch: Object, common: Record, buses: dict[int, Record]) -> Record:
    """Values on the transformer's own base win over those on the system's, which follow from them."""
    if branch.real("ImpCorrTable", 0.0) and common["stat"]:
        raise branch.error(
            "impedance correction tables are not read from auxiliary files; save the case as RAW"
        )
    own = "xfbase" if "Xxfbase" in branch.cells else ""
    offset, tap_scale, impedance_scale = 0.0, 1.0, 1.0
    if own:
        near = _rated_voltage(branch, "XFNomkVbaseFrom", buses.get(common["i"]))
        far = _rated_voltage(branch, "XFNomkVbaseTo", buses.get(common["j"])) * _base(
            branch, "TapFixedTo", 1.0
        )
        offset, tap_scale = _base(branch, "TapFixedFrom", 1.0) - 1, near / far
        impedance_scale = far**2 * raw.base_mva / _base(branch, "XFMVABase", raw.base_mva)

    def ratio(name: str) -> float:
        if name + own not in branch.cells:
            return branch.real(name, 1.0) or 1.0
        return ((branch.real(name + own) or 1.0) + offset) * tap_scale

    def admittance(real: str, imaginary: str) -> complex:
        return complex(branch.real(real + own, 0.0), branch.real(imaginary + own, 0.0)) / impedance_scale

    if not {"Tap", "Tap" + own} & branch.cells.keys():
        branch.expected("Tap" + own, 1.0)
    winding = {"windv": ratio("Tap"), "ang": branch.real("Phase", 0.0), **_ratings(branch)}
    control = _CONTROLS.get(branch.text("ControlType").lower())
    ends = [branch.first_of(name + own, name) for name in ("TapMin", "TapMax")]
    if control and all(name in branch.cells for name in ends):
        low, high = map(branch.real, ends) if control == _SHIFTS else map(ratio, ("TapMin", "TapMax"))
        winding |= {"cod": control, "rmi": low, "rma": high}
    impedance = {"r12": branch.expected("R" + own, 0.0), "x12": branch.real("X" + own)}
    magnetising = admittance("Gmag", "Bmag")
    return raw.add_transformer(
        branch.place,
        {name: value * impedance_scale for name, value in impedance.items()},
        [winding, {}],
        charging=[admittance("G", "B") / 2] * 2,
        mag1=magnetising.real,
        mag2=magnetising.imag,
        **common,
    )


def _base(branch: Object, name: str, default: float) -> float:
    if (value := branch.real(name, default) or default) < _SMALLEST_BASE:
        raise branch.error(f"{name} is {value:g}, and must be above zero")
    return value


def _rated_voltage(branch: Object, name: str, bus: Record | None) -> float:
    """In per unit of the bus's base."""
    return _base(branch, name, bus["baskv"]) / float(bus["baskv"]) if bus and bus["baskv"] > 1e-3 else 1.0


def _attach(shunt: Object, records: dict[tuple[int, int, str], Record], base_mva: float) -> None:
    near, far, circuit = shunt.bus(), shunt.bus("BusNumTo"), shunt.text("Circuit", "1")
    line = records.get((near, far, circuit)) or records.get((far, near, circuit))
    if line is None or "parts" in line or shunt.bus("BusNumLoc") not in (near, far):
        raise shunt.error("this line shunt is not at an end of any line")
    if shunt.flag("Status", True):
        end = "i" if shunt.bus("BusNumLoc") == line["i"] else "j"
        line[f"g{end}"] += shunt.real("MWNom", 0.0) / base_mva
        line[f"b{end}"] += shunt.real("MvarNom") / base_mva
