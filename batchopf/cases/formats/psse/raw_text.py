"""Split the text of a RAW file into checked records."""

from __future__ import annotations

import re
from collections import deque
from itertools import islice, takewhile
from typing import NamedTuple

from batchopf.cases.formats.psse.layouts import (
    LAST_WITH_TAPS_ON_BRANCHES,
    NEWEST,
    OLDEST,
    UNREAD_REVISIONS,
    Field,
    announced_section,
    fields,
    sections,
)
from batchopf.cases.formats.psse.old_revisions import bring_up_to_date, revision_by_look
from batchopf.cases.formats.psse.records import HEADER, RawFile, Record, field_value, with_defaults
from batchopf.errors import InputError, warn

_VALUE = re.compile(r"""\s*('(?:[^']|'')*+'|"(?:[^"]|"")*+"|[^\s,/]*)\s*(,?)""")
# An apostrophe that was not doubled, as in 'O'HARE': the name ends at the quote that a comma follows.
_LOOSE_NAME = re.compile(r"\s*('[^',]{0,40}+(?:'[^',]{1,40}+){1,4}+')\s*(,)")
_REVISION_IN_COMMENT = re.compile(r"(?:pss\S{0,8}e[- ]|rawd)(\d\d)", re.IGNORECASE | re.ASCII)
_NO_BEARING = ("area", "multi-section line", "zone", "inter-area transfer", "owner")
_CONVERTERS = {"two-terminal dc": "converter", "vsc dc line": "vsc converter"}


class Line(NamedTuple):
    number: int
    values: list[str]
    comment: str

    @property
    def closes_section(self) -> bool:
        return self.values[:1] == ["0"]


def split_records(text: str, where: str) -> RawFile:
    numbered = enumerate(text.split("\n"), 1)
    lines = deque(split_line(number, line) for number, line in numbered if not line.lstrip().startswith("@!"))
    while lines and not lines[0].values:
        lines.popleft()
    if len(lines) < 4:
        raise InputError(f"{where}: too short for a PSS/E RAW file")
    first, *titles = (lines.popleft() for _ in range(3))
    header = parse_line(first, HEADER, where)
    has_system_data = _skip_system_data(lines)
    revision = int(header["rev"]) or _infer_revision(first, lines, has_system_data, where)
    if not OLDEST <= revision <= NEWEST or revision in UNREAD_REVISIONS:
        raise InputError(
            f"{where}, line {first.number}: RAW revision {revision} is not read; "
            f"save the case as one of {max(UNREAD_REVISIONS) + 1} to {NEWEST}"
        )
    raw = RawFile(where, header["sbase"], revision, header)
    raw.titles = {title.values[0]: title.number for title in titles if len(title.values) > 1}
    _SectionReader(raw, lines).read()
    if revision <= LAST_WITH_TAPS_ON_BRANCHES:
        bring_up_to_date(raw)
    return raw


def split_line(number: int, text: str) -> Line:
    """Values are parted by a comma, by blanks, or by both; a slash starts the comment."""
    values, position = [], 0
    while (found := _VALUE.match(text, position)) and (found[1] or found[2]):
        if not found[2] and found.end() == found.end(1):
            found = _LOOSE_NAME.match(text, position) or found
        values.append(found[1])
        position = found.end()
    return Line(number, values, text[position:])


def _skip_system_data(body: deque[Line]) -> bool:
    while body and not "".join(body[0].values[:1]).isdigit():
        body.popleft()
    if body and body[0].closes_section and announced_section(body[0].comment) != "load":
        body.popleft()
        return True
    return False


def _infer_revision(header: Line, body: deque[Line], has_system_data: bool, where: str) -> int:
    if named := _REVISION_IN_COMMENT.search(header.comment):
        return int(named[1])
    if has_system_data or not body:
        raise InputError(f"{where}, line {header.number}: the revision is missing; add it as the third value")
    revision = revision_by_look([line.values for line in body if line.values])
    warn(f"{where}, line {header.number}: no revision is given; the records look like revision {revision}")
    return revision


def parse_line(line: Line, layout: list[Field], where: str) -> Record:
    record: Record = {"place": f"line {line.number}"}
    for position, field in enumerate(layout):
        text = line.values[position] if position < len(line.values) else ""
        if isinstance(field.default, str) and text[:1] in ("'", '"'):
            text = text[1:].removesuffix(text[0]).replace(text[0] * 2, text[0])
        try:
            record[field.name] = field_value(text, field)
        except ValueError as cause:
            raise InputError(
                f"{where}, line {line.number}: value {position + 1} ({field.name.upper()}) {cause}"
            ) from None
    return record


class _SectionReader:
    def __init__(self, raw: RawFile, lines: deque[Line]) -> None:
        self.raw, self.lines = raw, lines
        self._bus_numbers: set[str] = set()

    def read(self) -> None:
        """Sections go by their order, unless a comment shows that the file leaves some out."""
        ahead = sections(self.raw.revision)
        while ahead and ahead[0] != "substation":  # node-breaker detail, which the buses already sum up
            if not any(any(line.values) for line in self.lines):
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
        if "transformer" in ahead or "branch" in ahead:
            raise InputError(f"{message}; is it cut short?")
        if "switched shunt" in ahead:
            warn(f"{message}; the rest is taken as empty")

    def _section(self, section: str) -> Line | None:
        """Read up to the section's closing line and return it; None if the data ends here."""
        while not (line := self._next(section)).closes_section:
            if line.values[0].upper() == "Q":
                return None
            if section == "gne":
                raise InputError(f"{self.raw.where}, line {line.number}: GNE devices are not modelled")
            if section not in _NO_BEARING:
                self.raw.records[section].append(self._record(section, line))
        return line

    def _next(self, section: str) -> Line:
        while self.lines:
            if any((line := self.lines.popleft()).values):
                return line
        raise InputError(f"{self.raw.where}: the file ends inside its {section} data; is it cut short?")

    def _next_winding(self, still_needed: int) -> Line:
        """A line of commas is all defaults. So is a blank one, if the record is too short without it."""
        filled = (line for line in self.lines if line.values)
        own = len(list(takewhile(self._continues_transformer, islice(filled, still_needed))))
        while own == still_needed and not self.lines[0].values:
            self.lines.popleft()
        if self.lines and not any(self.lines[0].values):
            return self.lines.popleft()
        return self._next("transformer")

    def _continues_transformer(self, line: Line) -> bool:
        ends = {value.lstrip("-") for value in line.values[:2]}
        return line.values not in (["0"], ["Q"]) and len(ends & self._bus_numbers) < 2

    def _record(self, section: str, line: Line) -> Record:
        if section == "impedance correction":
            return self._correction_table(line)
        record = self._fields(section, line)
        if section == "bus":
            self._bus_numbers.add(line.values[0])
        elif section == "transformer":
            record["parts"] = [self._fields("impedances", self._next(section))] + [
                self._fields("winding", self._next_winding(left))
                for left in range(3 if record["k"] else 2, 0, -1)
            ]
        elif section in _CONVERTERS:
            record["parts"] = [self._fields(_CONVERTERS[section], self._next(section)) for _ in range(2)]
        elif section == "multi-terminal dc":
            for _ in range(record["converters"] + record["buses"] + record["links"]):
                self._next(section)
        return record

    def _fields(self, kind: str, line: Line) -> Record:
        revision, values = self.raw.revision, line.values
        if kind == "switched shunt" and revision == 30 and "".join(values[5:6]).startswith("'"):
            revision = 29  # which files without a revision cannot be told from until here
        if kind == "branch" and revision >= 34 and re.fullmatch(r"\d+\.\d*", "".join(values[6:7])):
            raise InputError(
                f"{self.raw.where}, line {line.number}: value 7 is a rating, where revision {revision} has "
                "the branch's name; is the revision in the first line right?"
            )
        return with_defaults(kind) | parse_line(line, fields(kind, revision), self.raw.where)

    def _correction_table(self, first: Line) -> Record:
        """From revision 34 the factors are complex, and run over several lines up to a point of zeros."""
        width = 3 if self.raw.revision >= 34 else 2
        number, *values = self._numbers(first)
        while width == 3 and any(values[-3:]) and len(values) % 18 == 0:
            if self.lines and self.lines[0].values == ["0"]:
                break
            values += self._numbers(self._next("impedance correction"))
        points = [(values[at], complex(*values[at + 1 : at + width])) for at in range(0, len(values), width)]
        return {"number": number, "points": [point for point in points if point[1]]}

    def _numbers(self, line: Line) -> list[float]:
        layout = [Field(f"t{position}", 0.0) for position in range(len(line.values))]
        return list(parse_line(line, layout, self.raw.where).values())[1:]
