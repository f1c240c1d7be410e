"""A batch of solved power flows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.answer.outcome import LIMITS, Violations
from batchopf.opf.answer.outcomes import Listed
from batchopf.opf.answer.shortfalls import shortfalls_at
from batchopf.sweep.powerflow.problem.posing import Posed
from newtonopf.powerflow.collapse.relief import KINDS_OF_RELIEF, SHED, SPILT, relieved
from newtonopf.powerflow.collapse.rescue import Rescue
from newtonopf.powerflow.data import AT_SET_POINT
from newtonopf.powerflow.scenarios import Solutions, Voltages

if TYPE_CHECKING:
    from batchopf.sweep.powerflow.solver import FlowSolver

# An imbalance that no unit can take up, in p.u., is only rounding in the state before while it is below this.
_ROUNDING = 1e-6


@dataclass(eq=False)
class Flows:
    solver: FlowSolver
    posed: Posed
    solutions: Solutions
    rescues: dict[int, Floats]  # for each row whose voltages collapsed: its relief, in p.u. by kind and bus
    dark: dict[int, Bools]  # for each row with an island that nothing helped: its buses

    @property
    def is_solved(self) -> Bools:
        return self.solutions.is_solved

    @property
    def voltages(self) -> Voltages:
        return self.solutions.voltages

    @cached_property
    def pg(self) -> Floats:
        return self.solutions.p[:, : len(self.posed.case.generators.bus)] * self.posed.case.base_mva

    @cached_property
    def qg(self) -> Floats:
        return self.solutions.q[:, : len(self.posed.case.generators.bus)] * self.posed.case.base_mva

    @cached_property
    def delta(self) -> Floats:
        """Of each bus's island: the MW that a unit moves for each unit of its share."""
        return self._by_bus(self.solutions.delta, np.arange(self.posed.count)) * self.posed.case.base_mva

    def _by_bus(self, by_source: Floats, rows: Ints) -> Floats:
        """For each bus in these rows, what the running sources of its island have."""
        given = self.posed.scenarios
        island, by_label = given.island[rows], np.zeros((len(rows), given.island.shape[1]))
        at, sources = np.nonzero(given.running[rows])
        by_label[at, island[at, self.solver.engine.source_bus[sources]]] = by_source[rows[at], sources]
        return np.take_along_axis(by_label, island, 1)

    @cached_property
    def is_clipped(self) -> Bools:
        """The responding units that a P limit holds back."""
        given, units = self.posed.scenarios, slice(self.pg.shape[1])
        moved = self.posed.share * self.solutions.delta[:, units]
        wanted = given.p_before[:, units] + moved
        is_outside = (wanted < given.p_min[:, units]) | (wanted > given.p_max[:, units])
        return is_outside & (self.posed.share > 0) & self.posed.topology.unit_live

    def margin(self, row: int, relief: Floats) -> float:
        """The p.u. between a solved row and the collapse for which this was once the relief."""
        rescue = Rescue(
            self.solver.engine_for(self.posed), self.posed.scenarios.take([row]), lambda: True, lambda: None
        )
        with np.errstate(all="ignore"):  # trials that diverge hold anything
            return rescue.margin(self.solutions.take([row]), relief)

    def reserve(self, row: int) -> float:
        """The p.u. that the responding units could still move the way they went, in the tightest island."""
        given, found = self.posed.scenarios.take([row]), self.solutions
        room = np.where(found.delta[row] > 0, given.p_max - found.p[row], found.p[row] - given.p_min)[0]
        responds = (given.running & (given.share > 0))[0]
        islands = given.island[0, self.solver.engine.source_bus[responds]]
        return float(np.bincount(islands, room[responds])[islands].min(initial=np.inf))

    @cached_property
    def q_side(self) -> np.ndarray:
        """By bus: 1 where its units are at Qmax, -1 at Qmin, and 0 if it holds its voltage or has none."""
        given = self.posed.scenarios
        rows, sources = np.nonzero(given.running & (given.q_max > given.q_min))
        side, buses = np.zeros(self.solutions.vm.shape, np.int8), self.solver.engine.source_bus[sources]
        below = (given.set_point - self.solutions.vm)[rows, buses]
        side[rows, buses] = np.sign(below) * (np.abs(below) > AT_SET_POINT)
        return side

    @cached_property
    def _overflows(self) -> dict[int, tuple[Floats, Bools]]:
        """What was shed or spilt for want of a responding unit, and where that is not just rounding."""
        found = self.solutions
        rows = np.flatnonzero((found.overflow != 0).any(axis=1) & self.is_solved)
        if not len(rows):
            return {}
        given, share = (
            relieved(self.posed.scenarios.take(rows), self.rescues_of(rows)),
            self._by_bus(found.overflow, rows),
        )
        first = np.arange(0, share.size, share.shape[1])[:, None]
        at_sources, island = first + self.solver.engine.source_bus, first + given.island
        supply = np.bincount(at_sources.ravel(), found.p[rows].ravel(), share.size).reshape(share.shape)
        relief = np.zeros((len(rows), KINDS_OF_RELIEF, share.shape[1]))
        relief[:, SHED] = np.maximum(share, 0.0) * given.p_load
        relief[:, SPILT] = np.maximum(-share, 0.0) * np.maximum(supply + given.p_fixed, 0.0)
        is_real = np.bincount(island.ravel(), relief.sum(axis=1).ravel())[island] > _ROUNDING
        return dict(zip(rows.tolist(), zip(relief, is_real, strict=True), strict=True))

    def rescues_of(self, rows: Ints) -> Floats:
        """Zero for a row that needed none."""
        none = np.zeros((KINDS_OF_RELIEF, self.solutions.vm.shape[1]))
        return np.array([self.rescues.get(row, none) for row in rows.tolist()]).reshape(
            len(rows), *none.shape
        )

    @cached_property
    def imbalances(self) -> dict[int, Floats]:
        """For each row in which the responding units ran out: what was shed or spilt, like `rescues`."""
        return {row: relief * is_real for row, (relief, is_real) in self._overflows.items() if is_real.any()}

    @property
    def mismatch(self) -> Floats:
        """The largest at any bus, in MW or MVAr."""
        largest = self.solutions.mismatch.copy()
        for row, (relief, is_real) in self._overflows.items():
            largest[row] += (relief * ~is_real).max()
        return largest * self.posed.case.base_mva

    @property
    def is_exhausted(self) -> Bools:
        return np.isin(np.arange(self.posed.count), list(self.imbalances))

    @cached_property
    def is_collapsed(self) -> Bools:
        is_collapsed = ~self.is_solved
        is_collapsed[[*self.rescues, *self.imbalances, *self.dark]] = True
        return is_collapsed

    @cached_property
    def relief(self) -> Listed[Violations]:
        """What the collapses needed."""
        is_dark = np.zeros(self.solutions.vm.shape, bool)
        for row, buses in self.dark.items():
            is_dark[row] = buses
        return self._listed(is_dark, np.zeros(is_dark[:1].shape))

    @property
    def relief_mw(self) -> Floats:
        return np.bincount(self.relief[0], self.relief[1].amount, self.posed.count).astype(float)

    def shortfalls(self) -> Listed[Violations]:
        """The relief, with what was cut off and what stays shed."""
        topology, shed = self.posed.topology, self.posed.before.shed
        is_short = ~topology.bus_live | (self.posed.by_row(shed) > 0) if shed.any() else ~topology.bus_live
        return self._listed(topology.bus_on & is_short, np.atleast_2d(shed))

    def _listed(self, is_listed: Bools, shed_before: Floats) -> Listed[Violations]:
        case, reliefs = self.posed.case, [*self.rescues.items(), *self.imbalances.items()]
        for row, relief in reliefs:
            is_listed[row] |= relief.any(axis=0)
        rows, buses = np.divmod(np.flatnonzero(is_listed), is_listed.shape[1])
        if not len(rows):
            return rows, Violations._make([rows, rows, *np.empty((5, 0)), rows])
        used = np.zeros((len(rows), KINDS_OF_RELIEF))
        used[:, SHED] = shed_before[rows % len(shed_before), buses]
        for row, relief in reliefs:
            own = slice(*np.searchsorted(rows, [row, row + 1]))
            used[own] += relief[:, buses[own]].T * case.base_mva
        rows, listed = shortfalls_at(case, self.posed.topology, rows, buses, used)
        for row, is_dark in self.dark.items():
            listed.cause[(rows == row) & np.isin(listed.element, case.buses.number[is_dark])] = LIMITS
        order = np.argsort(rows, kind="stable")
        return rows[order], Violations._make(column[order] for column in listed)
