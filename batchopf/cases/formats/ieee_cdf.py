"""The IEEE Common Data Format: one card for each bus and branch, in fixed columns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from batchopf.cases.formats.psse.raw_file import case_from_records
from batchopf.cases.formats.psse.records import RawFile, Record, number, whole_number
from batchopf.cases.model import GENERATOR_BUS, LOAD_BUS, REFERENCE_BUS, Case
from batchopf.errors import InputError, warn
from batchopf.inputs.text import read_text


class _Card(NamedTuple):
    names: list[str]
    cuts: tuple[int, ...]  # the columns between which the fields lie
    whole: frozenset[str]
    parted: re.Pattern[str]  # the card with every field filled in and parted by blanks, in any columns


def _card(names: str, cuts: tuple[int, ...], whole: str, shape: str) -> _Card:
    """`shape` has i for a whole number, f for one with a point, n for either, and t for a name."""
    forms = {"i": r"(-?\d++)", "t": r"(.{0,40}?)"}
    forms |= {
        letter: rf"([-+]?(?=[.\d])\d*+{point}\d*+(?:[Ee][-+]?\d++)?)"
        for letter, point in (("f", r"\."), ("n", r"\.?"))
    }
    parted = r"\s*+" + r"\s++".join(forms[letter] for letter in shape) + r"(?:\s++\d++)?\s*"
    return _Card(names.split(), cuts, frozenset(whole.split()), re.compile(parted))


_BUS = _card(
    "bus name area zone type voltage angle load_mw load_mvar mw mvar base_kv set_point maximum minimum g b",
    (0, 4, 17, 20, 23, 26, 33, 40, 49, 59, 67, 75, 83, 90, 98, 106, 114, 122),
    "bus area zone type",
    "itiiifnnnnnnnnnffi",
)
_BRANCH = _card(
    "tap_bus z_bus area zone circuit type r x b rate1 rate2 rate3 control side ratio angle minimum maximum",
    (0, 4, 9, 12, 15, 17, 19, 29, 40, 50, 55, 61, 67, 72, 74, 82, 90, 97, 104),
    "tap_bus z_bus area zone circuit type control side",
    "iiiiiinnnnnniinnnnnnn",
)
_BUS_TYPES = {0: LOAD_BUS, 1: LOAD_BUS, 2: GENERATOR_BUS, 3: REFERENCE_BUS}
_CONTROLS = {0: 0, 1: 0, 2: 1, 3: 2, 4: 3}  # a branch's type as PSS/E's COD
_NO_LIMIT = 9999.0


def read_cdf(path: Path) -> Case:
    where, lines = str(path), read_text(path).split("\n")
    start = _heading(lines, "BUS", where)
    raw = RawFile(where, _base_mva(lines[:start], where))
    for card in _cards(lines, start, _BUS, where):
        _add_bus(raw, card)
    for row, card in enumerate(_cards(lines, _heading(lines, "BRANCH", where), _BRANCH, where)):
        _add_branch(raw, card, row)
    raw.mark_generator_buses()
    case = case_from_records(raw, path.stem)
    warn(
        f"{where}: the format has no MW or voltage limits, so units range up to {_NO_LIMIT:g} MW "
        "and voltages from 0.9 to 1.1 p.u."
    )
    return case


def _heading(lines: list[str], word: str, where: str) -> int:
    for at, line in enumerate(lines):
        if line.upper().split()[:2] == [word, "DATA"]:
            return at
    raise InputError(f"{where}: not a whole IEEE Common Data Format case: no line has '{word} DATA FOLLOWS'")


def _base_mva(titles: list[str], where: str) -> float:
    for title in reversed(titles):
        for found in re.finditer(r"(?<![\d./])\d{1,6}(\.\d*)?(?![\d./])", title[:200]):
            before_year = found[1] and re.match(r"\s+(19|20)\d\d\b", title[found.end() :])
            if before_year or (found.start() >= 30 and found.end() <= 38):
                return float(found[0])
    raise InputError(
        f"{where}, line {max(len(titles), 1)}: the title card has no MVA base in columns 32 to 37"
    )


def _cards(lines: list[str], heading: int, layout: _Card, where: str) -> Iterator[Record]:
    """Up to the closing -999. The count in the heading is often wrong, even in the IEEE's own cases."""
    for at, line in enumerate(lines[heading + 1 :], heading + 2):
        if line.lstrip().startswith("-99"):
            return
        if not line.strip():
            continue
        parted = layout.parted.fullmatch(line)
        cells = parted.groups() if parted else [line[a:b].strip() for a, b in pairwise(layout.cuts)]
        card: Record = {"place": f"line {at}"}
        for name, cell, (first, last) in zip(layout.names, cells, pairwise(layout.cuts), strict=False):
            text = cell if cell or name in ("name", "bus", "tap_bus", "z_bus", "voltage", "x") else "0"
            try:
                card[name] = (
                    text if name == "name" else (whole_number if name in layout.whole else number)(text)
                )
            except ValueError as cause:
                raise InputError(
                    f"{where}, line {at}: {name} (columns {first + 1} to {last}) {cause}"
                ) from None
        yield card
    raise InputError(f"{where}: the data from line {heading + 1} has no closing -999; is the file cut short?")


def _add_bus(raw: RawFile, card: Record) -> None:
    place, bus = card["place"], card["bus"]
    if card["type"] not in _BUS_TYPES or bus <= 0:
        raise InputError(f"{raw.place(card)}: a bus needs a number above 0 and a type from 0 to 3")
    kind = _BUS_TYPES[card["type"]]
    state = {"vm": card["voltage"], "va": card["angle"], "area": card["area"], "zone": card["zone"]}
    raw.add("bus", place, i=bus, name=card["name"].strip(), baskv=card["base_kv"], ide=kind, **state)
    if card["type"] == 1 and 0 < card["minimum"] < card["maximum"] < 2:
        raw.records["bus"][-1] |= {"nvlo": card["minimum"], "nvhi": card["maximum"]}
    raw.add("load", place, i=bus, pl=card["load_mw"], ql=card["load_mvar"])
    raw.add_shunt(place, bus, complex(card["g"], card["b"]) * raw.base_mva, (0, 0), True)
    mw, mvar = card["mw"], card["mvar"]
    if kind == LOAD_BUS and not (mw or mvar):
        return
    limits = {"pb": min(mw, 0.0), "pt": max(mw, _NO_LIMIT), "qb": card["minimum"], "qt": card["maximum"]}
    if kind == LOAD_BUS:  # generation at a load bus is a fixed injection
        limits = {"pb": mw, "pt": mw, "qb": mvar, "qt": mvar}
    elif kind == REFERENCE_BUS and not (card["minimum"] or card["maximum"]):
        limits |= {"qb": -_NO_LIMIT, "qt": _NO_LIMIT}
    raw.add("generator", place, i=bus, pg=mw, qg=mvar, vs=card["set_point"] or card["voltage"], **limits)


def _add_branch(raw: RawFile, card: Record, row: int) -> None:
    if card["type"] not in _CONTROLS or min(card["tap_bus"], card["z_bus"]) <= 0:
        raise InputError(f"{raw.place(card)}: a branch needs two bus numbers above 0 and a type from 0 to 4")
    ends = {"i": card["tap_bus"], "j": card["z_bus"], "id": str(card["circuit"] or 1), "row": row}
    ratings = {key: card[key] for key in ("rate1", "rate2", "rate3")}
    if not (card["ratio"] or card["angle"] or card["type"]):
        raw.add("branch", card["place"], r=card["r"], x=card["x"], b=card["b"], **ends, **ratings)
        return
    winding = {"windv": card["ratio"], "ang": card["angle"], **ratings}
    if card["minimum"] < card["maximum"]:
        winding |= {"cod": _CONTROLS[card["type"]], "rmi": card["minimum"], "rma": card["maximum"]}
    impedance = {"r12": card["r"], "x12": card["x"]}
    raw.add_transformer(card["place"], impedance, [winding, {}], charging=[0.5j * card["b"]] * 2, **ends)
