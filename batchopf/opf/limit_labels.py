"""How the element of a limit or violation is named for people."""

from __future__ import annotations

import numpy as np

from batchopf.cases.element_names import branch_label, bus_label, dc_line_label, generator_label
from batchopf.cases.model import Case
from batchopf.opf.kinds import KINDS
from batchopf.opf.options import OpfOptions

_BY_ROW = {"generator": generator_label, "branch": branch_label, "dc_line": dc_line_label}


def limit_label(case: Case, options: OpfOptions, kind_code: int, element: int) -> str:
    belongs_to = KINDS[kind_code].element
    if belongs_to == "bus":
        return bus_label(case, int(np.argmax(case.buses.number == element)))
    if belongs_to == "site":
        return "the site or transfer"
    if belongs_to in _BY_ROW:
        return _BY_ROW[belongs_to](case, element - 1)
    return (options.interfaces if belongs_to == "interface" else options.reserves)[element - 1].name
