"""PSS/E subsystem files (`.sub`): named sets of buses."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Case
from batchopf.errors import InputError, warn
from batchopf.study.edits.elements import Elements
from batchopf.study.psse.statements import Statement, block, grammar, read_statements, unquoted
from batchopf.wording import some_of

SUBSYSTEM = "(?:SUBSYSTEM|SYSTEM|SUB)"
_KV_ROUNDING = 1e-3
_COLUMNS = {"B": "number", "A": "area", "Z": "zone", "K": "base_kv"}
CRITERION = grammar(  # the brackets keep AREA from passing as short for AREAS
    "(?P<several>BUSES|AREA[S]|ZONE[S]|KVRANGE) (?P<low><id>) (?P<high><id>)"
    "|(?P<one>BUS|AREA|ZONE|KV) (?P<only><id>)"
)
_PART = grammar(
    rf"(?:(?P<end>END)|(?P<open>{SUBSYSTEM}) (?P<name><id>)|(?P<participate>PARTICIPATE)"
    r"|(?P<join>JOIN)(?: (?!(?:BUS|BUSES|AREAS|ZONES|KV|KVRANGE|OWNERS|END)\b)<id>)?)(?: |$)"
)
_SKIP = grammar("SKIP ")
SHARE = grammar("BUS (?P<bus><id>) (?P<share><number>)")
_ADVICE = "a subsystem takes BUS, AREA, ZONE, KV, their ranges, JOIN, SKIP BUS and PARTICIPATE"


class Criterion(NamedTuple):
    column: str  # of the buses
    low: float
    high: float


@dataclass
class BusSet:
    """The buses of any group, less those skipped. A group's buses meet one of its criteria on each column."""

    groups: list[list[Criterion]] = field(default_factory=list)
    skipped: list[Criterion] = field(default_factory=list)
    shares: list[tuple[int, float]] = field(default_factory=list)  # by bus, from a PARTICIPATE block

    def of(self, case: Case) -> Bools:
        inside = np.zeros(len(case.buses.number), bool)
        for group in self.groups:
            meets = np.ones(len(inside), bool)
            for column in {criterion.column for criterion in group}:
                meets &= _meets_any(case, [criterion for criterion in group if criterion.column == column])
            inside |= meets
        return inside & ~_meets_any(case, self.skipped)


def _meets_any(case: Case, criteria: list[Criterion]) -> Bools:
    meets = np.zeros(len(case.buses.number), bool)
    for column, low, high in criteria:
        values = getattr(case.buses, column)
        meets |= (values >= low) & (values <= high)
    return meets


def read_criterion(found: re.Match[str], elements: Elements, where: str) -> Criterion:
    column = _COLUMNS[(found["several"] or found["one"])[0].upper()]
    words = [unquoted(word) for word in (found["low"] or found["only"], found["high"] or found["only"])]
    if column == "number" and found["one"]:
        bus = elements.bus(words[0], where)
        return Criterion(column, bus, bus)
    is_kv = column == "base_kv"
    if not all(re.fullmatch(r"\d{1,12}(\.\d*)?|\.\d+" if is_kv else r"\d{1,12}", word) for word in words):
        raise InputError(f"{where}: `{found[0][:80]}` needs {'kV levels' if is_kv else 'whole numbers'}")
    low, high = map(float, words)
    if low > high:
        raise InputError(f"{where}: in `{found[0]}`, the lower end must come first")
    if found["one"] and not is_kv:
        elements.check("buses", "area" if column == "area" else "zone", int(low), where)
    return Criterion(column, low - is_kv * _KV_ROUNDING, high + is_kv * _KV_ROUNDING)


class Subsystems:
    """The subsystems of a study, which has none without a file."""

    def __init__(self, path: Path | None, elements: Elements) -> None:
        self.elements, self._path = elements, path
        self._sets: dict[str, BusSet] = {}
        if path is not None:
            self._read(_parts(read_statements(path)))
            if not self._sets:
                raise InputError(f"{path}: holds no subsystems")

    def named(self, name: str, where: str) -> BusSet:
        name = unquoted(name).upper()
        if self._path is None:
            raise InputError(
                f"{where}: '{name}' relies on a subsystem file; name it in [contingencies], "
                'such as subsystems = "study.sub"'
            )
        if name not in self._sets:
            raise InputError(
                f"{where}: {self._path} has no subsystem '{name}'; it has {some_of(list(self._sets))}"
            )
        return self._sets[name]

    def _read(self, parts: Iterator[Statement]) -> None:
        for part in parts:
            if part.is_end:
                continue
            found = _PART.fullmatch(part.text)
            if not (found and found["open"]):
                raise part.refusal("expected SUBSYSTEM and a name")
            name = unquoted(found["name"]).upper()
            if name in self._sets:
                raise InputError(f"{part.where}: there is already a subsystem '{name}'")
            self._sets[name] = self._subsystem(parts, part, name)

    def _subsystem(self, parts: Iterator[Statement], start: Statement, name: str) -> BusSet:
        buses, bare = BusSet(), []
        for part in block(parts, start, f"subsystem '{name}'"):
            found = _PART.fullmatch(part.text)
            if found and found["open"]:
                raise InputError(f"{part.where}: a new subsystem starts before the END of '{name}'")
            if found and found["join"]:
                if not (group := [self._criterion(each) for each in block(parts, part, "JOIN")]):
                    raise InputError(f"{part.where}: the JOIN is empty")
                buses.groups.append(group)
            elif found:
                buses.shares += [
                    read_share(each, self.elements) for each in block(parts, part, "PARTICIPATE")
                ]
            elif skip := _SKIP.match(part.text):
                buses.skipped.append(self._criterion(part._replace(text=part.text[skip.end() :])))
            else:
                bare.append(self._criterion(part))
        buses.groups += [[criterion] for criterion in bare]
        if {criterion.column for criterion in bare} > {"base_kv"}:
            warn(
                f"{start.where}: '{name}' takes the buses at its kV levels from the whole network; "
                "to take only those in its areas or zones, put these lines between JOIN and END"
            )
        return buses

    def _criterion(self, part: Statement) -> Criterion:
        if found := CRITERION.fullmatch(part.text):
            return read_criterion(found, self.elements, part.where)
        raise part.refusal("the case keeps no owners" if "OWNER" in part.text.upper() else _ADVICE)


def read_share(statement: Statement, elements: Elements) -> tuple[int, float]:
    if not (found := SHARE.fullmatch(statement.text)):
        raise statement.refusal("expected a bus and its share, such as BUS 101 25, or END")
    return elements.bus(unquoted(found["bus"]), statement.where), float(found["share"])


def _parts(statements: Iterator[Statement]) -> Iterator[Statement]:
    """One line may hold several statements, as in SUBSYSTEM WEST AREA 5 END."""
    for statement in statements:
        rest = statement.text
        while rest:
            found = _PART.match(rest) or SHARE.fullmatch(rest) or CRITERION.match(rest)
            end = found.end() if found else len(rest)
            yield statement._replace(text=rest[:end].strip())
            rest = rest[end:].strip()
