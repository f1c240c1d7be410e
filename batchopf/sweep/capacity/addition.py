"""The new MW of a capacity study: load or generation at one bus, or a transfer between two groups."""

from __future__ import annotations

import math

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.problem.topology import Topology
from batchopf.study.rules.capacity import CapacitySettings


class Addition:
    def __init__(self, case: Case, settings: CapacitySettings, site: int | None) -> None:
        self.site, self.max_mw = site, settings.max_mw
        self.is_transfer, self.is_generation = settings.kind == "transfer", settings.kind == "generation"
        rows = np.arange(len(case.generators.bus))
        self.senders, self.takers = np.isin(rows, settings.from_units), np.isin(rows, settings.to_units)
        self.at_site: Bools = case.buses.number == site  # nowhere for a transfer, or another variant's bus
        # For each MW, the rise in each bus's demand.
        self.p_demand: Floats = self.at_site * (-1.0 if self.is_generation else 1.0)
        self.q_demand: Floats = self.p_demand * math.tan(math.acos(settings.power_factor))

    def is_cut_off(self, topology: Topology) -> Bools:
        return (topology.bus_live[:, self.at_site].sum(axis=1) == 0) & (not self.is_transfer)

    def demand(self, mw: Floats) -> tuple[Floats, Floats]:
        """The added MW and MVAr at each bus, with a row for each of these sizes."""
        return mw[:, None] * self.p_demand, mw[:, None] * self.q_demand
