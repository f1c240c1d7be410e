"""Revisions up to 26, which state no revision, and keep taps on branches and (to 23) loads on buses."""

from __future__ import annotations

from itertools import groupby

from batchopf.cases.formats.psse.records import RawFile, Record

_VOLTAGE_CONTROL, _ANGLE_CONTROL = 1, 3  # COD


def revision_by_look(lines: list[list[str]]) -> int:
    """From the values of each line after the titles."""
    bus = lines[0]
    if len(bus) > 9 and bus[1].isdigit() and (bus[9][:1] in ("'", '"') or len(bus) == 12 and "." in bus[10]):
        return 23
    # Up to revision 30 a bus has its shunt in front, which puts the zone where the voltage now is.
    if not (len(bus) in (10, 11) and bus[7].isdigit() and "." in bus[8]):
        return 33
    # Up to revision 26 a branch's tap and angle push its status from value 14 to value 16.
    filled = [list(group) for closes, group in groupby(lines, lambda line: line[0] == "0") if not closes]
    branches = next((group for group in filled[1:] if _is_branch(group[0])), [])
    if any(len(line) > 15 and not line[13].isdigit() and line[15] in ("0", "1") for line in branches):
        return 26
    return 30


def _is_branch(line: list[str]) -> bool:
    """A load has whole numbers in fifth place, and a unit its MW in third."""
    return len(line) > 15 and line[1].lstrip("-").isdigit() and "." not in line[2] and "." in line[4]


def bring_up_to_date(raw: RawFile) -> None:
    records = raw.records
    for bus in records["bus"]:
        if bus["pl"] or bus["ql"]:
            raw.add("load", bus["place"], i=bus["i"], pl=bus["pl"], ql=bus["ql"])
    adjustments = {_circuit(record): record for record in records.pop("transformer adjustment", [])}
    for row, branch in enumerate(records.pop("branch", [])):
        branch["row"] = row
        if not (branch["ratio"] or branch["ang"]):
            records["branch"].append(branch)
            continue
        tap = branch["ratio"] or 1.0
        winding = {"windv": tap} | {key: branch[key] for key in ("ang", "rate1", "rate2", "rate3")}
        if adjustment := adjustments.get(_circuit(branch)):
            shifts = branch["ang"] or adjustment["rmi"] <= 0 or adjustment["rma"] > 2
            winding |= {key: adjustment[key] for key in ("rma", "rmi", "tab")}
            winding["cod"] = _ANGLE_CONTROL if shifts else _VOLTAGE_CONTROL
        half = 0.5j * branch["b"]
        raw.add_transformer(
            branch["place"],
            {"r12": branch["r"], "x12": branch["x"]},
            [winding, {}],
            charging=(
                half + complex(branch["gi"], branch["bi"]) * tap**2,
                half + complex(branch["gj"], branch["bj"]),
            ),
            **{key: branch[key] for key in ("i", "j", "id", "stat", "row")},
        )


def _circuit(record: Record) -> tuple[frozenset[int], str]:
    return frozenset((record["i"], record["j"])), record["id"]
