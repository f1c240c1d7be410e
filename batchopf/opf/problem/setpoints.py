"""Generator voltages that keep their set-points for as long as their Q limits allow.

This is a rule, not something to optimise, so it is kept as a power flow keeps it. A bus holds its
set-point while its units' Q limits are all but free to break. One that breaks them is then held at
the limit with its voltage free, and goes back if its voltage passes the set-point.
"""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import LOAD_BUS, Case, Floats
from batchopf.opf.problem.formulation import Formulation
from batchopf.opf.problem.topology import Topology
from newtonopf import NEGLIGIBLE, Problem, Values

_MOST_RETURNS = 3  # a bus that keeps switching stays at its limit


class SetPoints:
    """Made from one scenario's problem, which it then keeps in step with each bus's mode."""

    def __init__(
        self, case: Case, topology: Topology, formulation: Formulation, problem: Problem, token_price: float
    ) -> None:
        self.problem, self.rows, self.token_price = problem, formulation.unit_q, token_price
        units, members = case.generators, formulation.reactive_units
        self.bus = formulation.unit_bus[members]
        self.q_min, self.q_max = (
            problem.controls.lower[self.rows].copy(),
            problem.controls.upper[self.rows].copy(),
        )
        self.v_min, self.v_max = problem.buses.v_min.copy(), problem.buses.v_max.copy()
        # As in a power flow, a unit at a load bus keeps its Q and regulates nothing.
        self.regulates = (
            topology.unit_live[0, members]
            & (self.q_max > self.q_min)
            & (case.buses.kind[self.bus] != LOAD_BUS)
        )
        self.held_q = np.clip(units.qg[members] / case.base_mva, self.q_min, self.q_max)
        set_point = np.full(len(self.v_min), np.nan)
        set_point[self.bus[self.regulates][::-1]] = units.vg[members][self.regulates][::-1]
        self.set_point = np.clip(set_point, self.v_min, self.v_max)
        self.side = np.zeros(len(set_point), int)  # +1 at the upper Q limits, -1 at the lower
        self.returns = np.zeros(len(set_point), int)
        self._write()

    def switch(self, values: Values) -> bool:
        """Change the mode of each bus that the solution shows to be in the wrong one. True if any was."""
        q, buses = values.quantity[0, self.rows], len(self.side)
        excess = np.bincount(self.bus, self.regulates * (q - np.clip(q, self.q_min, self.q_max)), buses)
        voltage = values.quantity[0, values.voltages_at : values.flows_at]
        leaves = (self.side == 0) & (np.abs(excess) > NEGLIGIBLE)
        returns = (self.side * (voltage - self.set_point) > NEGLIGIBLE) & (self.returns < _MOST_RETURNS)
        self.side[leaves], self.side[returns] = np.sign(excess[leaves]), 0
        self.returns += returns
        self._write()
        return bool(leaves.any() or returns.any())

    def multipliers(self, values: Values) -> Floats:
        """Of the Q limits that buses are held at, where loosening them would lower the objective."""
        side = self.side[self.bus] * self.regulates
        return side * np.maximum(side * values.q_price[0, self.bus], 0.0)

    def _write(self) -> None:
        buses, controls, side = self.problem.buses, self.problem.controls, self.side[self.bus]
        holds_voltage = ~np.isnan(self.set_point) & (self.side == 0)
        buses.v_min[:] = np.where(holds_voltage, self.set_point, self.v_min)
        buses.v_max[:] = np.where(holds_voltage, self.set_point, self.v_max)
        is_free = self.regulates & (side == 0)
        fixed_q = np.where(self.regulates, np.where(side > 0, self.q_max, self.q_min), self.held_q)
        controls.lower[self.rows] = np.where(is_free, self.q_min, fixed_q)
        controls.upper[self.rows] = np.where(is_free, self.q_max, fixed_q)
        controls.price[self.rows] = np.where(is_free, self.token_price, np.inf)
