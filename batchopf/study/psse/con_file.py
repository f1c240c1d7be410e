"""PSS/E contingency description files (`.con`): CONTINGENCY blocks, and requests for many at once."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from batchopf.errors import InputError, warn
from batchopf.study.contingencies.contingency_list import Contingency
from batchopf.study.edits.edit import Edit
from batchopf.study.psse.con_actions import read_action
from batchopf.study.psse.con_requests import REQUEST_START, requested_outages
from batchopf.study.psse.regions import BRANCH, branch_rows, listed_branch
from batchopf.study.psse.statements import Statement, block, grammar, read_statements, unquoted
from batchopf.study.psse.subsystems import Subsystems

_START = grammar("CONTINGENCY(?: (?P<name><id>)|$)")
_SKIP = grammar(f"SKIP(?: {BRANCH})?")
_DEFAULT_DISPATCH = grammar("DEFAULT DISPATCH")


class ConFile(NamedTuple):
    """Each item comes with where it starts."""

    blocks: list[tuple[Contingency, str]]
    requested: dict[tuple[Edit, ...], str]  # by SINGLE, DOUBLE and the like


def read_con_file(path: Path, subsystems: Subsystems) -> ConFile:
    found, requests, skipped = ConFile([], {}), [], set()
    statements = read_statements(path)
    for statement in statements:
        if start := _START.match(statement.text):
            name = _name(statement, start["name"] or "")
            found.blocks.append(
                (Contingency(name, _actions(statements, statement, name, subsystems)), statement.where)
            )
        elif REQUEST_START.match(statement.text):
            requests.append(statement)
        elif _SKIP.fullmatch(statement.text):
            for line in block(statements, statement, "SKIP"):
                if not (branch := listed_branch(line.text)):
                    raise line.refusal("SKIP lists branches, such as 101 TO 102 CIRCUIT 1, up to an END")
                skipped.update(branch_rows(branch, subsystems.elements, line.where))
        elif _DEFAULT_DISPATCH.match(statement.text):
            raise statement.refusal("give the units' shares as participation in [generation]")
        elif not statement.is_end:
            raise InputError(
                f"{statement.where}: expected CONTINGENCY and a name, and found `{statement.line[:80]}`"
            )
    for request in requests:
        for edits in requested_outages(request, skipped, subsystems):
            found.requested.setdefault(edits, request.where)
    return found


def _actions(
    later: Iterator[Statement], start: Statement, name: str, subsystems: Subsystems
) -> tuple[Edit, ...]:
    edits: list[Edit] = []
    for action in block(later, start, f'contingency "{name}"'):
        if _START.match(action.text):
            raise InputError(f'{action.where}: a new contingency starts before the END of "{name}"')
        edits += read_action(action, later, subsystems)
    if not edits:
        warn(f'{start.where}: contingency "{name}" changes nothing')
    return tuple(edits)


def _name(start: Statement, word: str) -> str:
    """A name without quotes may hold slashes and commas, so it is taken from the line as written."""
    written = re.split(r"\s/|/\*", start.line[len(start.text.partition(" ")[0]) :], maxsplit=1)[0].strip()
    name = unquoted(word) if written[:1] in ("'", '"') and word else written
    if not name:
        raise InputError(f"{start.where}: the contingency has no name")
    return name
