"""PSS/E contingency description files (`.con`): blocks from CONTINGENCY name to END."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from batchopf.errors import InputError, warn
from batchopf.inputs.text import read_text
from batchopf.study.contingencies.contingency_list import Contingency
from batchopf.study.edits.edit import Edit, How, TableName, outage
from batchopf.study.edits.elements import Elements

_LONGEST_LINE = 2000
_WORD = re.compile(r"""'[^']*'|"[^"]*"|/.*|[^\s,/]+""")
_ID = r"""(?:'[^']*'|"[^"]*"|\S+)"""
_OUT = "OPEN|TRIP|DISCONNECT|REMOVE"
_IN = "CLOSE|ADD"


def _action(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("ID", _ID), re.IGNORECASE)


_BRANCH = _action(
    rf"(?P<verb>{_OUT}|{_IN}) (?P<what>BRANCH|LINE|THREEWINDING) (?:FROM|AT) (?:BUS )?(?P<first>ID) "
    r"TO (?:BUS )?(?P<second>ID)(?: TO (?:BUS )?(?P<third>ID))?(?: (?:CIRCUIT|CKT) (?P<circuit>ID))?"
)
_UNIT = _action(rf"(?P<verb>{_OUT}|{_IN}) (?:UNIT|MACHINE) (?:(?P<unit>ID) )?(?:FROM|TO|AT) BUS (?P<bus>ID)")
_BUS = _action(r"(?:OPEN|TRIP|DISCONNECT) BUS (?P<bus>ID)")
_REMOVAL = _action(rf"(?:{_OUT}) (?P<what>LOAD|SHUNT|SWSHUNT) (?:(?P<id>ID) )?(?:FROM|AT) BUS (?P<bus>ID)")
_LOAD = _action(
    r"(?P<verb>SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE) BUS (?P<bus>ID) LOAD (?P<word>TO|BY) "
    r"(?P<amount>[-+]?(?:\d{1,12}(?:\.\d*)?|\.\d+)) ?(?P<unit>MW|PERCENT|%)"
)


def read_con_file(path: Path, elements: Elements) -> list[tuple[Contingency, str]]:
    """Each contingency, with where it starts."""
    found: list[tuple[Contingency, str]] = []
    name, start = None, ""
    edits: list[Edit] = []
    for words, line, where in _statements(path):
        keyword = words[0].upper()
        if keyword == "CONTINGENCY":
            if name is not None:
                raise InputError(f'{where}: a new contingency starts before the END of "{name}"')
            name, start, edits = _name(words, line, where), where, []
        elif keyword == "END" and len(words) == 1:
            if name is not None:
                if not edits:
                    warn(f'{start}: contingency "{name}" changes nothing')
                found.append((Contingency(name, tuple(edits)), start))
            name = None
        elif keyword in ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL", "SKIP"):
            raise InputError(
                f"{where}: `{line}` relies on a subsystem file; select these outages in the study file, "
                "such as branches = { areas = [1] }, with depth = 2 for pairs"
            )
        elif name is None:
            raise InputError(f"{where}: expected CONTINGENCY and a name, and found `{line[:80]}`")
        else:
            edits += _edits(" ".join(words), elements, where)
    if name is not None:
        raise InputError(f'{start}: contingency "{name}" has no END; is the file cut short?')
    return found


def _statements(path: Path) -> Iterator[tuple[list[str], str, str]]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        where = f"{path}, line {number}"
        words = [word for word in _WORD.findall(line[:_LONGEST_LINE]) if not word.startswith("/")]
        if (
            not words
            or words[0].upper() in ("COM", "BUSNAMES", "BUSNUMBERS")
            or words[0].startswith(("@!", "#"))
        ):
            continue
        if len(line.rstrip()) > _LONGEST_LINE:
            raise InputError(f"{where}: the line has more than {_LONGEST_LINE:,} characters")
        yield words, line.strip(), where


def _unquoted(word: str) -> str:
    return word.strip("'\"").strip()


def _name(words: list[str], line: str, where: str) -> str:
    """A name without quotes may hold slashes and commas, so it is taken from the line as written."""
    written = re.split(r"\s/|/\*", line[len(words[0]) :], maxsplit=1)[0].strip()
    name = _unquoted(words[1]) if written[:1] in ("'", '"') and len(words) > 1 else written
    if not name:
        raise InputError(f"{where}: the contingency has no name")
    return name


def _edits(action: str, elements: Elements, where: str) -> list[Edit]:
    def bus(word: str) -> int:
        return elements.bus(_unquoted(word), where)

    if found := _BRANCH.fullmatch(action):
        ends, circuit = (bus(found["first"]), bus(found["second"])), _unquoted(found["circuit"] or "1")
        if found["third"]:
            rows = elements.windings((*ends, bus(found["third"])), circuit, where)
            # THREEWINDING AT BUS opens the winding at that bus alone.
            return _switched("branches", rows[:1] if found["what"].upper() == "THREEWINDING" else rows, found)
        if found["what"].upper() != "THREEWINDING":
            return _switched("branches", [elements.branch(ends, circuit, where)], found)
    if found := _UNIT.fullmatch(action):
        unit = found["unit"] and _unquoted(found["unit"])
        return _switched("generators", [elements.unit(bus(found["bus"]), unit, where)], found)
    if found := _BUS.fullmatch(action):
        return [outage("buses", bus(found["bus"]))]
    if found := _REMOVAL.fullmatch(action):
        number, is_load = bus(found["bus"]), found["what"].upper() == "LOAD"
        what = "load" if is_load else "shunt"
        if found["id"] or not is_load:
            warn(f"{where}: a bus's {what}s are held as one, so all the {what} at bus {number} is removed")
        if is_load:
            return [Edit("buses", "one", number, "load fixed reactive", "scale", 0.0)]
        return [Edit("buses", "one", number, field, "set", 0.0) for field in ("gs", "bs", "bs_min", "bs_max")]
    if found := _LOAD.fullmatch(action):
        return [Edit("buses", "one", bus(found["bus"]), "load fixed reactive", *_load_change(found, where))]
    raise InputError(
        f"{where}: cannot apply `{action[:80]}`; the actions read are OPEN or CLOSE BRANCH, "
        "REMOVE or ADD UNIT, DISCONNECT BUS, REMOVE LOAD or SHUNT, and SET or CHANGE BUS n LOAD"
    )


def _switched(table: TableName, rows: list[int], found: re.Match[str]) -> list[Edit]:
    closes = found["verb"].upper() in _IN.split("|")
    return [outage(table, row)._replace(value=float(closes)) for row in rows]


def _load_change(found: re.Match[str], where: str) -> tuple[How, float]:
    amount, is_total = float(found["amount"]), found["word"].upper() == "TO"
    if not is_total and found["verb"].upper() in ("DECREASE", "REDUCE"):
        amount = -amount
    if found["unit"].upper() == "MW":
        return "set" if is_total else "add", amount
    factor = amount / 100 + (not is_total)
    if factor < 0:
        raise InputError(f"{where}: takes away more than the whole load")
    return "scale", factor
