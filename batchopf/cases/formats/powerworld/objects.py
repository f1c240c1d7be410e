"""An auxiliary file's objects, with their fields under one name each."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field

from batchopf.cases.formats.powerworld import fields
from batchopf.cases.formats.powerworld.blocks import Block, split_blocks
from batchopf.cases.formats.psse.records import number, whole_number
from batchopf.errors import InputError, warn
from batchopf.wording import plain, some_of

_WANTED = re.compile("|".join([*fields.NAMES, "transformer"]))
_YES = ("yes", "y", "true", "1", "closed", "connected", "bypassed")
_NO = ("no", "n", "false", "0", "open", "disconnected", "not bypassed")


@dataclass
class Object:
    where: str
    place: str
    kind: str
    cells: dict[str, str] = field(default_factory=dict)  # those that are not blank
    lists: dict[str, list[str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.where}, {self.place}: {cause}")

    def text(self, name: str, default: str = "") -> str:
        return self.cells.get(name, default)

    def first_of(self, *names: str) -> str:
        """The first of these fields that is given, or else the first."""
        return next((name for name in names if name in self.cells), names[0])

    def real(self, name: str, default: float | None = None, *, is_limit: bool = False) -> float:
        if default is not None and name not in self.cells:
            return default
        try:
            return number(self._needed(name), is_limit=is_limit)
        except InputError:
            raise
        except ValueError as cause:
            raise self.error(f"{name} {cause}") from None

    def expected(self, name: str, default: float, *, is_limit: bool = False) -> float:
        """A field that may be left out, unless one that is not recognised may stand for it."""
        return self.real(name, None if self.unread else default, is_limit=is_limit)

    def whole(self, name: str, default: int | None = None) -> int:
        text = self._needed(name) if default is None else self.text(name, str(default))
        try:
            return whole_number(text)
        except ValueError as cause:
            raise self.error(f"{name} {cause}") from None

    def bus(self, name: str = "BusNum") -> int:
        if (bus := self.whole(name)) <= 0:
            raise self.error(f"{name} is {bus}, which is not a bus number")
        return bus

    def flag(self, name: str, default: bool) -> bool:
        word = self.text(name).lower()
        if word and word not in _YES + _NO:
            raise self.error(f"{name} is '{plain(self.text(name), 40)}', not Closed, Open, YES or NO")
        return word in _YES if word else default

    def _needed(self, name: str) -> str:
        if name in self.cells:
            return self.cells[name]
        names = " or ".join(known for known, ours in fields.NAMES[self.kind].items() if ours == name)
        unread = f"; not recognised: {some_of(self.unread)}" if self.unread else ""
        raise self.error(f"this {self.kind} has no {name} (a field named {names}){unread}")


def read_objects(text: str, where: str) -> dict[str, list[Object]]:
    """By kind. A later block adds to the objects of an earlier one that have the same key."""
    found: dict[str, dict[object, Object]] = defaultdict(dict)
    unknown = []
    for block in split_blocks(text, where, _WANTED):
        kind = block.kind.lower()
        if _WANTED.fullmatch(kind):
            _merge(block, "branch" if kind == "transformer" else kind, found, where)
        elif block.rows and fields.UNMODELLED.fullmatch(kind):
            raise InputError(
                f"{where}, line {block.line}: {block.kind} objects are not read from auxiliary files; "
                "save the case as RAW"
            )
        elif block.rows and not fields.NO_BEARING_KINDS.fullmatch(kind):
            unknown.append(plain(block.kind, 40))
    if unknown:
        warn(f"{where}: these objects are not read: {some_of(list(dict.fromkeys(unknown)))}")
    return defaultdict(list, {kind: list(objects.values()) for kind, objects in found.items()})


def _merge(block: Block, kind: str, found: dict[str, dict[object, Object]], where: str) -> None:
    spellings = [name.lower().removesuffix(":0") for name in block.fields]
    names = [fields.NAMES[kind].get(spelling) for spelling in spellings]
    unread = [
        plain(block.fields[column], 40)
        for column, (name, spelling) in enumerate(zip(names, spellings, strict=True))
        if kind in fields.KEYS
        and not (name or fields.NO_BEARING_FIELDS.fullmatch(spelling))
        and any(row.cells[column].strip("0.") for row in block.rows)
    ]
    if unread:
        warn(f"{where}, line {block.line}: these {block.kind} fields are not read: {some_of(unread)}")
    seen = set()
    for row in block.rows:
        cells = {name: cell for name, cell in zip(names, row.cells, strict=True) if name and cell}
        key: object = tuple(cells.get(name, "1").upper() for name in fields.KEYS.get(kind, ()))
        if not key or key in seen:  # programs that number no circuits repeat a key within one block
            key = row.line
        seen.add(key)
        target = found[kind].setdefault(key, Object(where, f"line {row.line}", kind))
        target.cells |= cells | ({"IsXF": "YES"} if block.kind.lower() == "transformer" else {})
        target.lists |= row.lists
        target.unread += unread
