"""Split a RAW file into checked records with named fields."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

from batchopf.cases.formats.psse.layouts import NEWEST, OLDEST, Field, announced_section, fields, sections
from batchopf.errors import InputError, InputWarning

Record = dict[str, Any]  # fields by name, "line", and for a record of several lines its "parts"

_VALUE = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(,?)""")
_REVISION_IN_COMMENT = re.compile(r"(?:pss\S*e[- ]|rawd)(\d\d)", re.IGNORECASE)
_HEADER = [Field("ic", 0), Field("sbase", 100.0), Field("rev", 0.0)]
_NO_BEARING = ("area", "multi-section line", "zone", "inter-area transfer", "owner")
_CONVERTERS = {"two-terminal dc": "converter", "vsc dc line": "vsc converter"}


@dataclass
class RawFile:
    where: str
    base_mva: float
    revision: int
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))

    def place(self, record: Record) -> str:
        return f"{self.where}, line {record['line']}"


class _Line(NamedTuple):
    number: int
    values: list[str]
    comment: str

    @property
    def closes_section(self) -> bool:
        return self.values[:1] == ["0"]


def split_records(text: str, where: str) -> RawFile:
    numbered = enumerate(text.split("\n"), 1)
    lines = deque(_split(number, line) for number, line in numbered if not line.lstrip().startswith("@!"))
    while lines and not lines[0].values:
        lines.popleft()
    if len(lines) < 4:
        raise InputError(f"{where}: too short for a PSS/E RAW file")
    first, *_titles = (lines.popleft() for _ in range(3))
    header = _parse(first, _HEADER, where)
    if header["ic"] != 0:
        raise InputError(
            f"{where}, line {first.number}: IC is not 0, so this holds changes to a case, not a case"
        )
    body = deque(line for line in lines if any(line.values))
    has_system_data = _skip_system_data(body)
    revision = int(header["rev"]) or _infer_revision(first, body, has_system_data, where)
    if not OLDEST <= revision <= NEWEST:
        raise InputError(
            f"{where}, line {first.number}: RAW revision {revision} is not read; "
            f"save the case as one of {OLDEST} to {NEWEST}"
        )
    raw = RawFile(where, header["sbase"], revision)
    _SectionReader(raw, body).read()
    return raw


def _split(number: int, text: str) -> _Line:
    """Values are parted by a comma, by blanks, or by both; a slash starts the comment."""
    values, position = [], 0
    while (found := _VALUE.match(text, position)) and (found[1] or found[2]):
        values.append(found[1])
        position = found.end()
    return _Line(number, values, text[position:])


def _skip_system_data(body: deque[_Line]) -> bool:
    while body and not body[0].values[0].isdigit():
        body.popleft()
    if body and body[0].closes_section and announced_section(body[0].comment) != "load":
        body.popleft()
        return True
    return False


def _infer_revision(header: _Line, body: deque[_Line], has_system_data: bool, where: str) -> int:
    if named := _REVISION_IN_COMMENT.search(header.comment):
        return int(named[1])
    if has_system_data or not body:
        raise InputError(f"{where}, line {header.number}: the revision is missing; add it as the third value")
    bus = body[0].values
    # Up to revision 30 a bus has its shunt in front, which puts the zone where the voltage now is.
    revision = 30 if len(bus) in (10, 11) and bus[7].isdigit() and "." in bus[8] else 33
    message = (
        f"{where}, line {header.number}: no revision is given; the records look like revision {revision}"
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return revision


def _parse(line: _Line, layout: list[Field], where: str) -> Record:
    record: Record = {"line": line.number}
    for position, (name, default) in enumerate(layout):
        text = line.values[position] if position < len(line.values) else ""
        if isinstance(default, str):
            record[name] = (text[1:-1] if text[:1] in "'\"" else text).strip() or default
        elif not text and default is not None:
            record[name] = default
        else:
            value, whole = _number(text), not isinstance(default, float)
            if value is None or (whole and not value.is_integer()):
                raise InputError(
                    f"{where}, line {line.number}: value {position + 1} ({name.upper()}) is "
                    f"{text or 'missing'}, where a {'whole ' * whole}number is needed"
                )
            if default is None and not value:
                raise InputError(f"{where}, line {line.number}: value {position + 1} must be a bus, not 0")
            # A minus sign on a bus only marks the metered end.
            record[name] = abs(int(value)) if default is None else int(value) if whole else value
    return record


def _number(text: str) -> float | None:
    try:
        value = float(text.replace("D", "E"))
    except ValueError:
        return None
    return value if isfinite(value) else None


def with_defaults(kind: str, **values: Any) -> Record:
    return dict(fields(kind, None)) | values


class _SectionReader:
    def __init__(self, raw: RawFile, lines: deque[_Line]) -> None:
        self.raw, self.lines = raw, lines
        self._defaults: dict[str, Record] = {}

    def read(self) -> None:
        """Sections go by their order, unless a comment shows that the file leaves some out."""
        ahead = sections(self.raw.revision)
        while ahead and ahead[0] != "substation":  # node-breaker detail, which the buses already sum up
            if not self.lines:
                return self._report_early_end(ahead)
            closing = self._section(ahead.pop(0))
            if closing is None:
                return None
            announced = announced_section(closing.comment)
            if announced in ahead:
                del ahead[: ahead.index(announced)]
            elif announced is not None and ahead:
                raise InputError(
                    f"{self.raw.where}, line {closing.number}: {announced} data begins where revision "
                    f"{self.raw.revision} has {ahead[0]} data; is the revision in the first line right?"
                )
        return None

    def _report_early_end(self, ahead: list[str]) -> None:
        message = f"{self.raw.where}: the file ends before its {ahead[0]} data, with no closing Q"
        if "transformer" in ahead:
            raise InputError(f"{message}; is it cut short?")
        if "switched shunt" in ahead:
            warnings.warn(f"{message}; the rest is taken as empty", InputWarning, stacklevel=2)

    def _section(self, section: str) -> _Line | None:
        """Read up to the section's closing line and return it; None if the data ends here."""
        while not (line := self._next(section)).closes_section:
            if line.values[0].upper() == "Q":
                return None
            if section == "gne":
                raise InputError(f"{self.raw.where}, line {line.number}: GNE devices are not modelled")
            if section not in _NO_BEARING:
                self.raw.records[section].append(self._record(section, line))
        return line

    def _next(self, section: str) -> _Line:
        if not self.lines:
            raise InputError(f"{self.raw.where}: the file ends inside its {section} data; is it cut short?")
        return self.lines.popleft()

    def _record(self, section: str, line: _Line) -> Record:
        if section == "impedance correction":
            return self._correction_table(line)
        record = self._fields(section, line)
        parts: list[str] = []
        if section == "transformer":
            parts = ["impedances"] + ["winding"] * (3 if record["k"] else 2)
        elif section in _CONVERTERS:
            parts = [_CONVERTERS[section]] * 2
        elif section == "multi-terminal dc":
            for _ in range(record["converters"] + record["buses"] + record["links"]):
                self._next(section)
        record["parts"] = [self._fields(part, self._next(section)) for part in parts]
        return record

    def _fields(self, kind: str, line: _Line) -> Record:
        if kind not in self._defaults:
            self._defaults[kind] = with_defaults(kind)
        return self._defaults[kind] | _parse(line, fields(kind, self.raw.revision), self.raw.where)

    def _correction_table(self, first: _Line) -> Record:
        """From revision 34 the factors are complex, and run over several lines up to a point of zeros."""
        width = 3 if self.raw.revision >= 34 else 2
        number, *values = self._numbers(first)
        while width == 3 and any(values[-3:]) and len(values) % 18 == 0:
            if self.lines and self.lines[0].values == ["0"]:
                break
            values += self._numbers(self._next("impedance correction"))
        points = [(values[at], complex(*values[at + 1 : at + width])) for at in range(0, len(values), width)]
        return {"line": first.number, "number": number, "points": [point for point in points if point[1]]}

    def _numbers(self, line: _Line) -> list[float]:
        layout = [Field(f"t{position}", 0.0) for position in range(len(line.values))]
        return list(_parse(line, layout, self.raw.where).values())[1:]
