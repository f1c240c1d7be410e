"""The solved network from which a contingency starts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.answer.outcome import LIMITS, DcLineResults, Details
from batchopf.opf.answer.shortfalls import LOAD_SHED
from batchopf.opf.problem.topology import Topology
from batchopf.study.batches import rows_of_batch
from batchopf.study.edits.edit import with_columns


@dataclass(frozen=True, eq=False)
class State:
    """Of several points that differ only in load, the loads and all that follows from them have rows."""

    case: Case
    topology: Topology  # of one scenario, without the leading axis
    vm: Floats  # 0 without supply
    va: Floats  # degrees
    pg: Floats
    qg: Floats
    dc_lines: DcLineResults
    tap: Floats
    shift: Floats
    bs: Floats
    shed: Floats  # MW at each bus, which stay shed
    is_solved: bool = True  # or else it is only a schedule, from which no deviation is measured

    @classmethod
    def of(cls, case: Case, topology: Topology, details: Details, rows: Ints | None = None) -> State:
        """If `details` are those of a batch, `rows` has the row of each violation."""
        buses, units, branches, listed = (
            details.buses,
            details.generators,
            details.branches,
            details.violations,
        )
        shed, is_shed = np.zeros(buses.vm.shape), (listed.kind == LOAD_SHED) & (listed.cause == LIMITS)
        shedders = 0 if rows is None else rows[is_shed]
        np.atleast_2d(shed)[shedders, case.bus_rows(listed.element[is_shed])] = listed.amount[is_shed]
        tap, shift, bs = (np.atleast_2d(each)[0] for each in (branches.tap, branches.shift, buses.bs))
        settings = tap, shift, bs
        return cls(case, topology, buses.vm, buses.va, units.pg, units.qg, details.dc_lines, *settings, shed)

    def take(self, rows: Ints) -> State:
        """Of a batch whose scenarios take the points in turn."""
        if self.vm.ndim == 1:
            return self
        rows = rows % len(self.vm)
        tables = {name: getattr(self, name)[rows] for name in ("vm", "va", "pg", "qg", "shed")}
        dc_lines = DcLineResults._make(table[rows] for table in self.dc_lines)
        return replace(self, case=rows_of_batch(self.case, rows), dc_lines=dc_lines, **tables)

    def with_settings(self, after: Case) -> Case:
        """Taps, shifters and shunts stay where they were, unless the contingency itself changes them."""

        def setting(table: str, name: str) -> dict[str, Floats]:
            old, new = (getattr(getattr(case, table), name) for case in (self.case, after))
            held = getattr(self, name)
            return {name: held if new is old else np.where(new == old, held, new)}

        after = with_columns(after, "branches", **setting("branches", "tap"), **setting("branches", "shift"))
        return with_columns(after, "buses", **setting("buses", "bs"))
