"""Pose and solve the power flows of one network."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.answer.costing import Costs
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.groups import interface_ends
from batchopf.study.batches import rows_of_batch
from batchopf.study.rules.monitoring import Monitored
from batchopf.sweep.powerflow.answer.reading import read_outcomes
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.problem.islanding import RememberingWiring, without_stranded_units
from batchopf.sweep.powerflow.problem.network import Network
from batchopf.sweep.powerflow.problem.posing import Posed, pose
from batchopf.sweep.powerflow.problem.response import in_touched_areas, responding_shares, shares_by_size
from batchopf.sweep.powerflow.problem.state import State
from newtonopf.jit.vectors import WIDTH
from newtonopf.powerflow.engine import Engine
from newtonopf.powerflow.scenarios import Voltages
from newtonopf.powerflow.solving import Effort, Search

_BUS_ROWS = 1_000_000  # scenarios times buses in a batch: enough to hide Python's share of the time


class InterfaceEnds(NamedTuple):
    """The branch ends at which the interfaces are metered."""

    count: int  # type: ignore[assignment]
    interface: Ints
    branch: Ints
    end: Ints


class FlowSolver:
    """Orders the network and allocates once. Not to be shared between threads."""

    def __init__(
        self,
        case: Case,
        options: OpfOptions,
        monitored: Monitored,
        participation: Floats | None = None,
        responders: str = "system",
    ) -> None:
        self.options, self.monitored, self.wiring = options, monitored, RememberingWiring(case)
        self._participation, self._responders = participation, responders
        buses, wiring = len(case.buses.number), self.wiring
        self.engine = Engine(
            buses,
            wiring.from_bus,
            wiring.pattern_to_bus,
            np.r_[wiring.unit_bus, wiring.dc_from, wiring.dc_to],
        )
        self.batch_size = WIDTH * max(_BUS_ROWS // (buses * WIDTH), 2)
        terms = [
            (number, branch, end)
            for number, interface in enumerate(options.interfaces)
            for end, branches in enumerate(interface_ends(case, interface))
            for branch in branches
        ]
        self.interfaces = InterfaceEnds(len(options.interfaces), *np.array(terms, np.int64).reshape(-1, 3).T)
        self._network, self._costs = Network(case, wiring, options.flow_limit), Costs(case)
        self._written: Network | None = None

    def pose(self, before: State, after: Case, count: int) -> Posed:
        """`after` may have a row of statuses for each scenario. Its `pg` is what the units respond from.

        If `before` is of several points, the scenarios take them in turn, and `after` has a row for each.
        """
        period = len(np.atleast_2d(before.vm))
        if period > 1 and (period % WIDTH or self._responders == "area" or len(after.dc_lines.pf)):
            before, period = before.take(np.arange(count)), 1  # DC lines' Q limits depend on the islands
        given = shares_by_size(before.case) if self._participation is None else self._participation
        if self._responders == "area" and before.is_solved:
            given = given * in_touched_areas(before.case, after, before.pg, self.wiring, count)
        case, topology = without_stranded_units(before, before.with_settings(after), count, self.wiring)
        if not self._network.is_that_of(case):
            self._network = Network(case, self.wiring, self.options.flow_limit)
        share = responding_shares(case, topology, self.wiring, given)
        first = rows_of_batch(case, np.arange(period)) if period > 1 else case
        return replace(pose(before, first, topology, self._network, self.wiring, share), case=case)

    def solve(
        self,
        posed: Posed,
        start: Voltages | None = None,
        effort: Effort = "shedding",
        tick: Callable[[], None] = lambda: None,
    ) -> Flows:
        search, dark = (
            Search(self.engine_for(posed), posed.as_before(), posed.start, effort, tick),
            dict[int, Bools](),
        )
        with np.errstate(all="ignore"):  # trials that diverge hold anything
            found, rescues = search.solve(
                posed.scenarios, posed.count, start and start.where(start.vm > 0, posed.start)
            )
            while (is_dark := posed.topology.bus_live & (found.vm == 0) & found.is_solved[:, None]).any():
                # The others are solved again, without the DC lines to those islands.
                posed, rows = posed.without_supply(is_dark, self.wiring), np.flatnonzero(is_dark.any(axis=1))
                again, reliefs = search.take(rows).solve(posed.scenarios.take(rows), len(rows), None)
                found.put(rows, again)
                for number, row in enumerate(rows.tolist()):
                    dark[row] = is_dark[row] | dark.get(row, False)
                    rescues.pop(row, None)
                    rescues |= {row: reliefs[number]} if number in reliefs else {}
        return Flows(self, posed, found, rescues, dark)

    def outcomes(self, flows: Flows, near_limits: bool = False) -> Outcomes:
        """With `near_limits`, the flows of the other branches are never worked out."""
        case = flows.posed.case
        curves = case.generators.p_cost, case.generators.q_cost, case.dc_lines.cost
        is_usual = all(map(operator.is_, curves, self._costs.curves))
        with np.errstate(all="ignore"):
            return read_outcomes(flows, self._costs if is_usual else Costs(case), near_limits)

    def engine_for(self, posed: Posed) -> Engine:
        if posed.network is not self._written:
            self.engine.use(posed.network.admittances)
            self._written = posed.network
        return self.engine
