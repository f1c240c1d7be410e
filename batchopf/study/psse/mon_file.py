"""PSS/E monitored element files (`.mon`)."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from batchopf.cases.model import Bools, Case
from batchopf.errors import InputError, warn
from batchopf.study.psse.mon_interfaces import INTERFACE, MONITOR, RatedInterface, read_interface
from batchopf.study.psse.regions import BRANCH, BRANCH_ENDS, REGION, branch_rows, listed_branch, read_region
from batchopf.study.psse.statements import Statement, block, grammar, read_statements
from batchopf.study.psse.subsystems import Subsystems
from batchopf.study.rules.monitoring import Monitored
from batchopf.wording import some_of

_ALL_BRANCHES = grammar(f"{MONITOR}ALL {BRANCH}")
_LIST = grammar(f"{MONITOR}{BRANCH}")
_ONE_BRANCH = grammar(f"{MONITOR}{BRANCH} {BRANCH_ENDS}")
_FLOWS = grammar(f"{MONITOR}(?:{BRANCH}|(?P<ties>TIES?)) {REGION}")
_VOLTAGES = grammar(
    f"{MONITOR}VOLTAGES (?:(?P<range>RANGE)|(?P<deviation>DEVIATION)|LIMITS) {REGION}"
    "(?: (?P<low><number>)(?: (?P<high><number>))?)?"
)
_ADVICE = "a .mon file monitors BRANCHES, TIES, an INTERFACE, and VOLTAGE RANGE, DEVIATION or LIMIT"

Variants = list[tuple[Case, Monitored]]


def read_mon_file(
    path: Path, variants: Variants, rating: str, subsystems: Subsystems
) -> list[RatedInterface]:
    """Add the file's branches and buses to what each variant monitors, and give its interfaces."""
    interfaces, is_empty = [], True
    statements = read_statements(path)
    for statement in statements:
        text, is_empty = statement.text, is_empty and statement.is_end
        if INTERFACE.fullmatch(text):
            interfaces.append(
                read_interface(statement, block(statements, statement, "INTERFACE"), rating, subsystems)
            )
        elif _ALL_BRANCHES.fullmatch(text):
            for _, monitored in variants:
                monitored.branches[:] = True
        elif _LIST.fullmatch(text):
            for line in block(statements, statement, "the list of branches"):
                if not (found := listed_branch(line.text)):
                    raise line.refusal("expected a branch, such as 101 102 1, or END")
                _add_branch(branch_rows(found, subsystems.elements, line.where)[0], variants)
        elif found := _ONE_BRANCH.fullmatch(text):
            _add_branch(branch_rows(found, subsystems.elements, statement.where)[0], variants)
        elif (found := _FLOWS.fullmatch(text)) and (found["ties"] or not found["beyond"]):
            region = read_region(found, subsystems, statement.where)
            chosen = [region.ties(case) if found["ties"] else region.branches(case) for case, _ in variants]
            for (_, monitored), branches in zip(variants, chosen, strict=True):
                monitored.branches[branches] = True
            if not found["ties"]:  # a subsystem that is the whole network rightly has no ties
                _warn_if_none(chosen, statement)
        elif (found := _VOLTAGES.fullmatch(text)) and not found["beyond"]:
            _add_voltages(found, statement, variants, subsystems)
        elif not statement.is_end:
            raise statement.refusal("the case keeps no owners" if " OWNER " in text.upper() else _ADVICE)
    if is_empty:
        raise InputError(f"{path}: monitors nothing")
    return interfaces


def _add_branch(row: int, variants: Variants) -> None:
    for _, monitored in variants:
        monitored.branches[row - 1 : row] = True


def _warn_if_none(chosen: Iterable[Bools], statement: Statement) -> None:
    if not any(rows.any() for rows in chosen):
        warn(f"{statement.where}: `{statement.text}` matches nothing in the case")


def _add_voltages(
    found: re.Match[str], statement: Statement, variants: Variants, subsystems: Subsystems
) -> None:
    """Where statements overlap, the tighter limit holds."""
    low, high = (float(found[end] or 0) for end in ("low", "high"))
    if bool(found["low"]) != bool(found["range"] or found["deviation"]):
        raise statement.refusal("RANGE and DEVIATION end in one or two limits in per unit, and LIMIT in none")
    if found["deviation"] and not (0 <= low < 1 and 0 <= high < 1):
        raise statement.refusal("a deviation is in per unit, such as 0.05")
    if found["range"] and not (0 <= low < (high or 2) <= 2):
        raise statement.refusal("a range is a lower and an upper limit in per unit, such as 0.95 1.05")
    region = read_region(found, subsystems, statement.where)
    _warn_if_none((region.buses(case) for case, _ in variants), statement)
    for case, monitored in variants:
        at = region.buses(case)
        if found["deviation"]:
            monitored.v_drop[at] = np.minimum(monitored.v_drop[at], low or np.inf)
            monitored.v_rise[at] = np.minimum(monitored.v_rise[at], high or np.inf)
            continue
        monitored.buses[at] = True
        if found["range"]:
            monitored.v_min[at] = np.fmax(monitored.v_min[at], low)
            monitored.v_max[at] = np.fmin(monitored.v_max[at], high or np.inf)
        if crossed := case.buses.number[monitored.v_min > monitored.v_max].tolist():
            raise InputError(
                f"{statement.where}: with an earlier range, no voltage is left at buses {some_of(crossed)}"
            )
