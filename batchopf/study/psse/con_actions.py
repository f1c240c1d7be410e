"""The statements within one contingency of a `.con` file."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from batchopf.cases.huge_limits import LARGEST_LIMIT
from batchopf.errors import InputError, warn
from batchopf.study.edits.edit import DISPATCH_START, Edit, How, TableName, outage, touching
from batchopf.study.edits.elements import Elements, in_service
from batchopf.study.psse.regions import BRANCH, BRANCH_ENDS, branch_rows
from batchopf.study.psse.statements import Statement, block, grammar, unquoted
from batchopf.study.psse.subsystems import SUBSYSTEM, Subsystems, read_share

_OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_SWITCH = f"(?:{_OUT}|(?P<closes>CLOSE|ADD))"
_UNIT_AT = "(?:UNIT|MACHINE|GENERATOR|GEN) (?:(?P<unit><id>) )?(?:FROM|TO|AT) BUS (?P<bus><id>)"
_AMOUNT = "(?P<amount><number>) ?(?:(?P<mw>MW)|PERCENT|%)"
_CHANGE = "(?:SET|CHANGE|ALTER|MODIFY|INCREASE|RAISE|(?P<lowers>DECREASE|REDUCE))"
_HOW_MUCH = f"(?:(?P<to>TO)|BY) {_AMOUNT}"

_BRANCH = grammar(f"{_SWITCH} (?:{BRANCH}|(?P<winding>THREEWINDING)) {BRANCH_ENDS}")
_UNIT = grammar(f"{_SWITCH} {_UNIT_AT}")
_BUS = grammar("(?:OPEN|TRIP|DISCONNECT) BUS (?P<bus><id>)")
_REMOVAL = grammar(
    f"{_OUT} (?:(?P<load>LOAD)|SHUNT|SWSHUNT) (?:(?P<which><id>) )?(?:FROM|AT) BUS (?P<bus><id>)"
)
_BUS_CHANGE = grammar(f"{_CHANGE} BUS (?P<bus><id>) (?:(?P<load>LOAD)|GENERATION|GEN) {_HOW_MUCH}")
_UNIT_CHANGE = grammar(f"{_CHANGE} {_UNIT_AT} (?:(?:ACTIVE|GENERATION) )?{_HOW_MUCH}")
_LOAD_MOVE = grammar(f"MOVE {_AMOUNT} LOAD FROM BUS (?P<bus><id>) TO BUS (?P<other><id>)")
_DISPATCH = grammar(" DISPATCH$")
_SUBSYSTEM_SHARE = grammar(f"{SUBSYSTEM} (?P<name><id>)(?: (?P<share><number>))?")
_ADVICE = (
    "the actions read are OPEN or CLOSE BRANCH, REMOVE or ADD UNIT, DISCONNECT BUS, REMOVE LOAD or SHUNT, "
    "SET or CHANGE BUS n LOAD or GENERATION, and MOVE LOAD"
)


def read_action(action: Statement, later: Iterator[Statement], subsystems: Subsystems) -> list[Edit]:
    """With the DISPATCH block that it may open, which is taken from `later`."""
    if not (dispatch := _DISPATCH.search(action.text)):
        return _edits(action, subsystems.elements)
    edits = _edits(action._replace(text=action.text[: dispatch.start()]), subsystems.elements)
    shares = _shares(block(later, action, "the DISPATCH block"), subsystems)
    if not any(shares.values()):
        raise InputError(f"{action.where}: the DISPATCH block gives no bus a share, as BUS 101 25 would")
    pickups = [Edit("buses", "one", bus, "pickup", "set", share) for bus, share in shares.items() if share]
    return [DISPATCH_START, *edits, *pickups]


def _edits(action: Statement, elements: Elements) -> list[Edit]:
    text, where = action.text, action.where

    def bus(found: re.Match[str], group: str = "bus") -> int:
        return elements.bus(unquoted(found[group]), where)

    def unit(found: re.Match[str]) -> int:
        return elements.unit(bus(found), found["unit"] and unquoted(found["unit"]), where)

    if (found := _BRANCH.fullmatch(text)) and (found["third"] or not found["winding"]):
        rows = branch_rows(found, elements, where)
        # THREEWINDING AT BUS opens the winding at that bus alone.
        return _switched("branches", rows[:1] if found["winding"] else rows, found)
    if found := _UNIT.fullmatch(text):
        return _switched("generators", [unit(found)], found)
    if found := _BUS.fullmatch(text):
        return [outage("buses", bus(found))]
    if found := _REMOVAL.fullmatch(text):
        number, what = bus(found), "load" if found["load"] else "shunt"
        if found["which"] or not found["load"]:
            warn(f"{where}: a bus's {what}s are held as one, so all the {what} at bus {number} is removed")
        if found["load"]:
            return [Edit("buses", "one", number, "load fixed reactive", "scale", 0.0)]
        return [Edit("buses", "one", number, field, "set", 0.0) for field in ("gs", "bs", "bs_min", "bs_max")]
    if found := _BUS_CHANGE.fullmatch(text):
        if found["load"]:
            return [Edit("buses", "one", bus(found), "load fixed reactive", *_change(found, "load", where))]
        _require_units(bus(found), elements, where)
        return [Edit("buses", "one", bus(found), "output", *_change(found, "output", where))]
    if found := _UNIT_CHANGE.fullmatch(text):
        return [Edit("generators", "one", unit(found), "output", *_change(found, "output", where))]
    if found := _LOAD_MOVE.fullmatch(text):
        amount = float(found["amount"]) / (1 if found["mw"] else 100)
        if amount < 0 or (amount > 1 and not found["mw"]):
            raise InputError(f"{where}: the load moved must lie between none and all of it")
        field = f"moved_to {bus(found, 'other')}"
        return [Edit("buses", "one", bus(found), field, "add" if found["mw"] else "scale", amount)]
    raise action.refusal(_ADVICE)


def _switched(table: TableName, rows: list[int], found: re.Match[str]) -> list[Edit]:
    return [outage(table, row)._replace(value=float(bool(found["closes"]))) for row in rows]


def _change(found: re.Match[str], what: str, where: str) -> tuple[How, float]:
    amount = float(found["amount"]) * (-1 if found["lowers"] and not found["to"] else 1)
    if found["mw"]:
        return "set" if found["to"] else "add", amount
    factor = amount / 100 + (not found["to"])
    if factor < 0:
        raise InputError(f"{where}: takes away more than the whole {what}")
    return "scale", factor


def _require_units(bus: int, elements: Elements, where: str) -> None:
    if not any(bus in case.generators.bus for case in elements.cases):
        raise InputError(f"{where}: the case has no generator at bus {bus}")


def _shares(statements: Iterable[Statement], subsystems: Subsystems) -> dict[int, float]:
    shares: dict[int, float] = {}
    for statement in statements:
        if found := _SUBSYSTEM_SHARE.fullmatch(statement.text):
            named = _subsystem_shares(found["name"], subsystems, statement.where)
            listed = [(bus, part * float(found["share"] or 1)) for bus, part in named.items()]
        else:
            listed = [read_share(statement, subsystems.elements)]
        for bus, share in listed:
            _require_units(bus, subsystems.elements, statement.where)
            if share < 0:
                raise InputError(f"{statement.where}: the share of bus {bus} is negative")
            shares[bus] = shares.get(bus, 0.0) + share
    return shares


def _subsystem_shares(name: str, subsystems: Subsystems, where: str) -> dict[int, float]:
    """Those of its PARTICIPATE block, or else by Pmax. They add up to 1."""
    buses, case = subsystems.named(name, where), subsystems.elements.base
    running = in_service(case, "generators") & touching(case, "generators", buses.of(case))
    p_max = np.clip(case.generators.p_max[running], 0, LARGEST_LIMIT)
    by_pmax = zip(case.generators.bus[running].tolist(), p_max, strict=True)
    sizes: dict[int, float] = defaultdict(float)
    for bus, size in buses.shares or by_pmax:
        sizes[bus] += float(size)
    if (total := sum(sizes.values())) <= 0:
        raise InputError(f"{where}: subsystem '{unquoted(name)}' has no generation to dispatch")
    return {bus: size / total for bus, size in sizes.items()}
