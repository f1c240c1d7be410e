"""Split an EPC file into sections of entries, each with values before and after a colon."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from batchopf.cases.formats.psse.records import number, whole_number
from batchopf.errors import InputError, warn

_TOKEN = re.compile(r'"[^"]*"|:|[^\s":,]+')
_HEADING = re.compile(
    r"\s*([a-z][a-z ]{0,40}?)\s+data\b\s*(?:\[\s*(\d{1,9})\s*\])?", re.IGNORECASE | re.ASCII
)
_PROSE = ("title", "comments", "solution parameters")
_Value = TypeVar("_Value", int, float)


@dataclass
class Entry:
    where: str
    place: str
    key: list[str]
    values: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}, {self.place}: {cause}")

    def bus(self, position: int = 0) -> int:
        """The key names a bus by number, name and kV, so a second bus is at position 3."""
        if (bus := self._read(self.key, position, "a bus", whole_number, None)) <= 0:
            raise self.error(f"value {position + 1} is {bus}, which is not a bus number")
        return bus

    def key_number(self, position: int, name: str) -> float:
        return self._read(self.key, position, name, number, 0.0)

    def quoted(self, position: int) -> str:
        texts = [token[1:-1].strip() for token in self.key if token.startswith('"')]
        return "".join(texts[position : position + 1])

    def whole(self, position: int, name: str, default: int | None = None) -> int:
        return self._read(self.values, position, name, whole_number, default)

    def real(self, position: int, name: str, default: float | None = None) -> float:
        return self._read(self.values, position, name, number, default)

    def limit(self, position: int, name: str, default: float | None = None) -> float:
        return self._read(self.values, position, name, lambda text: number(text, is_limit=True), default)

    def _read(
        self,
        tokens: list[str],
        position: int,
        name: str,
        convert: Callable[[str], _Value],
        default: _Value | None,
    ) -> _Value:
        if position >= len(tokens) and default is not None:
            return default
        try:
            return convert("".join(tokens[position : position + 1]))
        except ValueError as cause:
            side = "before" if tokens is self.key else "after"
            raise self.error(f"value {position + 1} {side} the colon ({name}) {cause}") from None


def split_sections(text: str, where: str) -> tuple[float, dict[str, list[Entry]]]:
    """The MVA base, and the entries by the name of their section."""
    base_mva, section = 100.0, ""
    sections: dict[str, list[Entry]] = defaultdict(list)
    counts: dict[str, int] = {}
    for at, line in _joined_lines(text):
        words = line.lower().split()
        if section in _PROSE and words != ["solution", "parameters"]:
            if section == "solution parameters" and words[0] == "sbase":
                base_mva = Entry(where, f"line {at}", words, []).key_number(1, "sbase")
            section = "" if words[0] == "!" else section
        elif " ".join(words) in _PROSE:
            section = " ".join(words)
        elif words == ["end"]:
            _compare_counts(sections, counts, where)
            return base_mva, sections
        elif heading := _HEADING.match(line):
            section = " ".join(heading[1].lower().split())
            if heading[2]:
                counts[section] = counts.get(section, 0) + int(heading[2])
        elif words != ["!"] and section:
            tokens = _TOKEN.findall(line)
            colon = tokens.index(":") if ":" in tokens else len(tokens)
            sections[section].append(Entry(where, f"line {at}", tokens[:colon], tokens[colon + 1 :]))
    inside = f"inside its {section}{' data' * (section not in _PROSE)}" if section else "here"
    raise InputError(f"{where}: the file stops {inside}, with no 'end'; is it cut short, or not an EPC file?")


def _joined_lines(text: str) -> Iterator[tuple[int, str]]:
    """A slash at the end of a line continues it, but not in the prose above the first data."""
    parts: list[str] = []
    first, in_data = 0, False
    for at, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        in_data = in_data or line.lower().startswith("bus data")
        first = first if parts else at
        parts.append(line.removesuffix("/") if in_data else line)
        if not (in_data and line.endswith("/")):
            yield first, " ".join(parts)
            parts = []


def _compare_counts(sections: dict[str, list[Entry]], counts: dict[str, int], where: str) -> None:
    for name in ("bus", "branch", "transformer", "generator", "load", "shunt", "svd"):
        if (found := len(sections[name])) != counts.get(name, found):
            warn(f"{where}: the heading of the {name} data counts {counts[name]} records, but {found} follow")
