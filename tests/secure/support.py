import warnings
from typing import NamedTuple

import numpy as np

from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.kinds import KINDS
from batchopf.sweep.sweeper import Sweeper
from tests.study.support import space_of


def secure_space(case, opf=(), monitor=(), generation=(), **contingencies):
    warnings.filterwarnings("ignore", ".*rating B is below rating A")
    return space_of(
        case,
        generation={"dispatch": "secure", **dict(generation)},
        contingencies={"analysis": "powerflow", **contingencies},
        opf=dict(opf),
        monitor=dict(monitor),
    )


class IntactRow(NamedTuple):
    outcome: Outcome
    after: dict  # for `bindings` and `violations`: each entry's contingency
    statuses: dict  # of the contingencies' own rows

    @property
    def is_binding_after(self):
        return np.not_equal(self.after["bindings"], None)

    def listed(self, table, column):
        """{(contingency, kind, element): value}, of the entries that have a contingency."""
        entries = getattr(self.outcome.details, table)
        rows = zip(self.after[table], entries.kind, entries.element, getattr(entries, column), strict=True)
        return {(name, KINDS[kind].name, element): value for name, kind, element, value in rows if name}


def intact_row(space):
    first, *others = Sweeper(space).solve_all(range(len(space)))
    rows = [
        row for solved in others for row in zip(solved.ids, solved.outcomes.summary["status"], strict=True)
    ]
    statuses = {space[number].contingency: status for number, status in sorted(rows)}
    outcome = first.outcomes[0]
    assert outcome.status != "failed", outcome.message
    assert outcome.status != "optimal" or set(statuses.values()) <= {"secure"}, statuses
    return IntactRow(outcome, first.outcomes.list_contingencies, statuses)
