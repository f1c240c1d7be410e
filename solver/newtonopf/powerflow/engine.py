"""The power flow's kernels as Python sees them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from newtonopf.jit.once import Signatures, compile_once
from newtonopf.jit.structs import Blank, Struct, zeros
from newtonopf.jit.vectors import WIDTH
from newtonopf.powerflow.data import (
    DoubleFactors,
    Found,
    Given,
    IslandLanes,
    Network,
    NodeLanes,
    PlantLanes,
    SingleFactors,
    Slopes,
    SourceLanes,
    Work,
)
from newtonopf.powerflow.layout import Rows, lay_out
from newtonopf.powerflow.newton import solve_or_differentiate, solve_quickly
from newtonopf.powerflow.scanning import SCANS
from newtonopf.powerflow.scenarios import Admittances, Reals, Scenarios, Solutions, Voltages

# In p.u. Single precision errs by a ten-millionth of this, which must be small beside the weakest branch.
_STRONGEST_IN_SINGLE = 2e5


def prepare_power_flow(announce: Callable[[], None] = lambda: None) -> None:
    signatures: Signatures = {
        solve_quickly: (Network, Given, Work, SingleFactors, Found),
        solve_or_differentiate: (Network, Given, Work, DoubleFactors, Found, Slopes),
    }
    compile_once(signatures | SCANS, announce)


class Engine:
    """Orders the network and allocates once. Not to be shared between threads."""

    admittances: Admittances

    def __init__(self, buses: int, from_bus: Rows, to_bus: Rows, source_bus: Rows) -> None:
        prepare_power_flow()
        self.buses, self.from_bus, self.to_bus, self.source_bus = buses, from_bus, to_bus, source_bus
        self._network = network = lay_out(buses, from_bus, to_bus, source_bus)
        self._work = Work(
            nodes=_blank(NodeLanes, buses),
            plants=_blank(PlantLanes, len(network.plant_node)),
            sources=_blank(SourceLanes, len(source_bus)),
            islands=IslandLanes(
                count=buses, **zeros(buses + 1, "numbers number_of reference delta overflow multiple")
            ),
            **zeros(len(from_bus), "closed largest_flow"),
            **zeros(2**WIDTH, "bits"),
            **zeros(4 * (int(network.depth.max()) + 1), "sums"),
            **zeros(3, "ending picked"),
        )
        self._work.bits[:] = np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH) & 1
        factors = zeros(4 * buses, "vectors") | zeros(4 * (len(network.column) + 1), "upper lower")
        self._single, self._double = SingleFactors(**factors), DoubleFactors(**factors)
        self._given, self._found = _blank(Given, 0, 0), _blank(Found, 0, 0)
        self._slopes, self._no_slopes = _blank(Slopes, 0, 0), _blank(Slopes, 0, 0)

    def use(self, admittances: Admittances) -> None:
        network, of_branches = self._network, admittances.branches
        is_turned = network.node[self.from_bus] > network.node[self.to_bus]
        network.admittance.view(complex)[network.edge] = np.where(
            is_turned[:, None], of_branches[:, ::-1], of_branches
        )
        network.shunt.view(complex)[network.node, 0] = admittances.shunts
        self._suits_single = np.abs(of_branches).max(initial=0.0) <= _STRONGEST_IN_SINGLE
        network.by_current[network.edge], network.reactive_weight = (
            admittances.by_current,
            admittances.reactive_weight,
        )
        self.admittances = admittances

    def solve(
        self,
        scenarios: Scenarios,
        count: int,
        start: Voltages,
        iterations: int,
        setbacks: int,
        keeps_q_max: bool = False,
    ) -> Solutions:
        found = self._solutions(count, np.empty)
        self._give(scenarios, count, start, iterations, setbacks, keeps_q_max)
        self._found.borrow(**found._asdict())
        arguments = self._network, self._given, self._work
        if self._suits_single:
            solve_quickly(*arguments, self._single, self._found)
        else:
            solve_or_differentiate(*arguments, self._double, self._found, self._no_slopes)
        return found

    def blank(self, count: int) -> Solutions:
        return self._solutions(count, np.zeros)

    def slopes(
        self, scenarios: Scenarios, solved: Voltages, by_angle: Reals, by_voltage: Reals
    ) -> tuple[Reals, Reals, Reals]:
        """Given a function's partial derivatives in each row: its slopes by the P and the Q injected at each
        bus, and by each set-point. The responding units balance, and whatever is at a limit stays there."""
        by_p, by_q, by_set_point = np.empty((3, len(by_angle), self.buses))
        if len(by_angle):
            self._give(scenarios, len(by_angle), solved, 0, 0, keeps_q_max=False)
            self._slopes.borrow(
                by_angle=by_angle, by_voltage=by_voltage, by_p=by_p, by_q=by_q, by_set_point=by_set_point
            )
            solve_or_differentiate(
                self._network, self._given, self._work, self._double, self._found, self._slopes
            )
        return by_p, by_q, by_set_point

    def _give(
        self,
        scenarios: Scenarios,
        count: int,
        start: Voltages,
        iterations: int,
        setbacks: int,
        keeps_q_max: bool,
    ) -> None:
        given = self._given
        given.count, given.most_iterations, given.most_setbacks = count, iterations, setbacks
        given.keeps_q_max = keeps_q_max
        given.borrow(**scenarios._asdict(), **start._asdict())

    def _solutions(self, count: int, new: Callable[..., Any]) -> Solutions:
        widths = [self.buses] * 2 + [len(self.source_bus)] * 4 + [len(self.from_bus)]
        return Solutions._make(
            [new(count), new(count, np.int32), new(count), *(new((count, each)) for each in widths)]
        )


def _blank(kind: type[Struct], *shape: int) -> Any:
    fields = kind._numba_type_.fields.items()
    return kind(
        **{name: Blank(shape[: field.ndim]) if hasattr(field, "ndim") else 0 for name, field in fields}
    )
