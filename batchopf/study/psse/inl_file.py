"""PSS/E governor response files (`.inl`): a line of I, ID, H, PMAX, PMIN, R and D for each unit."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from batchopf.errors import InputError
from batchopf.study.edits.elements import Elements
from batchopf.study.psse.statements import Statement, read_statements, unquoted

_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*,?""")
_DEFAULTS = {"H": 4.0, "PMAX": 1.0, "PMIN": 0.0, "R": 0.05, "D": 0.0}
_LARGEST_DROOP = 0.25
_LARGEST_PER_UNIT_PMAX = 2.0


class Governor(NamedTuple):
    row: int
    p_max: float
    r: float
    where: str


def read_inl_file(path: Path, elements: Elements) -> list[Governor]:
    governors: list[Governor] = []
    has_ended = False
    for statement in read_statements(path):
        if statement.text.upper() in ("0", "Q"):
            has_ended = True
        elif has_ended:
            raise statement.refusal("it comes after the 0 that ends the data")
        else:
            governors.append(_governor(statement, elements))
    return governors


def holds_droops(governors: list[Governor]) -> bool:
    """PSS/E writes PMAX and R per unit. The GO Competition writes MW, and a participation factor as R."""
    return all(each.r <= _LARGEST_DROOP and 0 < each.p_max <= _LARGEST_PER_UNIT_PMAX for each in governors)


def _governor(statement: Statement, elements: Elements) -> Governor:
    fields, rest, where = [], statement.line, statement.where
    while rest and not rest.startswith("/") and (found := _FIELD.match(rest)):
        fields.append(unquoted(found[1]))
        rest = rest[found.end() :].lstrip()
    while fields and not fields[-1]:
        fields.pop()
    if not 3 <= len(fields) <= 2 + len(_DEFAULTS):
        raise statement.refusal("expected I, ID, H, PMAX, PMIN, R and D, with decimal points")
    values = dict(_DEFAULTS)
    for name, text in zip(_DEFAULTS, fields[2:], strict=False):
        try:
            values[name] = float(text or values[name])
        except ValueError:
            values[name] = math.nan
        if not math.isfinite(values[name]):
            raise InputError(f"{where}: {name} is {text[:40]!r}, which is not a number")
    row = elements.unit(elements.bus(fields[0], where), fields[1] or "1", where)
    return Governor(row, values["PMAX"], values["R"], where)
