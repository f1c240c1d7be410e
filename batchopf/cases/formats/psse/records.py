"""A network as PSS/E's records. RAW, RAWX, EPC, AUX and CDF files are all brought to this form."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from math import copysign, isnan
from typing import Any

from batchopf.cases.formats.psse.layouts import LIMITS, NEWEST, Field, fields
from batchopf.wording import plain

# Fields by name, the "place" in the file, and for a record of several lines its "parts". What PSS/E
# has no field for: a unit's "cost", a transformer's "charging", and a branch's "row" in its file.
Record = dict[str, Any]

HEADER = [
    Field("ic", 0),
    Field("sbase", 100.0),
    Field("rev", 0.0),
    Field("xfrrat", 0.0),
    Field("nxfrat", 0.0),
]
NO_LIMIT = 1e30
_LARGEST_WHOLE = 2**31 - 1


@dataclass
class RawFile:
    where: str
    base_mva: float
    revision: int = NEWEST
    header: Record = field(default_factory=lambda: dict(HEADER))
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    titles: dict[str, int] = field(default_factory=dict)  # the first value of each title line, and its line
    dc_lines: list[dict[str, Any]] = field(default_factory=list)  # whose operating point the file states

    def place(self, record: Record) -> str:
        return f"{self.where}, {record['place']}"

    def add(self, section: str, place: str, **values: Any) -> Record:
        self.records[section].append(with_defaults(section, place=place, **values))
        return self.records[section][-1]

    def add_transformer(
        self, place: str, impedances: Record, windings: list[Record], **values: Any
    ) -> Record:
        parts = [with_defaults("winding", place=place, **winding) for winding in windings]
        parts.insert(0, with_defaults("impedances", place=place, **impedances))
        return self.add("transformer", place, parts=parts, **values)

    def add_shunt(
        self, place: str, bus: int, admittance: complex, span: tuple[float, float], on: bool
    ) -> None:
        """MW drawn + j MVAr supplied, and the MVAr over which it can be switched."""
        if any(span):
            blocks = {"n1": 1, "b1": span[0], "n2": 1, "b2": span[1]} if span[0] else {"n1": 1, "b1": span[1]}
            self.add("switched shunt", place, i=bus, stat=int(on), binit=admittance.imag, **blocks)
            admittance = admittance.real
        if admittance:
            self.add("fixed shunt", place, i=bus, stat=int(on), gl=admittance.real, bl=admittance.imag)

    def mark_generator_buses(self) -> None:
        """For formats in which a unit runs whatever the type of its bus."""
        supplied = {unit["i"] for unit in self.records["generator"] if unit["stat"]}
        for bus in self.records["bus"]:
            if bus["ide"] == 1 and bus["i"] in supplied:
                bus["ide"] = 2


def with_defaults(kind: str, **values: Any) -> Record:
    return _defaults(kind) | values


@cache
def _defaults(kind: str) -> Record:
    return dict(fields(kind, None))


def field_value(text: str, field: Field) -> Any:
    """The value of one field. A ValueError holds the end of a sentence that starts with its name."""
    name, default = field
    if isinstance(default, str):
        return text.strip() or default
    if not text and default is not None:
        return default
    if isinstance(default, float):
        return number(text, is_limit=LIMITS.fullmatch(name) is not None)
    value = whole_number(text)
    if default is None and not value:
        raise ValueError("must be a bus, not 0")
    return value if default is not None else abs(value)  # a minus sign on a bus only marks the metered end


def number(text: str, *, is_limit: bool = False, kind: str = "number") -> float:
    try:
        value = float(text.replace("D", "E").replace("d", "e"))
    except ValueError:
        value = float("nan")
    if abs(value) < NO_LIMIT and "_" not in text:
        return value
    if is_limit and not isnan(value) and "_" not in text:
        return copysign(NO_LIMIT, value)
    raise ValueError(f"is {plain(text, 40) or 'missing'}, where a {kind} is needed")


def whole_number(text: str) -> int:
    value = number(text, kind="whole number")
    if not value.is_integer() or abs(value) > _LARGEST_WHOLE:
        raise ValueError(f"is {plain(text, 40)}, where a whole number of up to nine digits is needed")
    return int(value)
