"""What is connected and what has supply, after a scenario's outages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, REFERENCE_BUS, Bools, Case, Ints
from newtonopf import label_islands


class Topology(NamedTuple):
    """`on` is in service and not at an isolated bus; `live` is on and in an island with supply."""

    bus_on: Bools
    bus_live: Bools
    unit_on: Bools
    unit_live: Bools
    branch_on: Bools
    branch_live: Bools
    dc_on: Bools
    dc_live: Bools
    island: Ints  # a label for each bus
    islands: int


class Wiring:
    """The bus rows that each element is attached to."""

    def __init__(self, case: Case) -> None:
        self.unit_bus = case.bus_rows(case.generators.bus)
        self.from_bus, self.to_bus = (
            case.bus_rows(case.branches.from_bus),
            case.bus_rows(case.branches.to_bus),
        )
        self.dc_from, self.dc_to = case.bus_rows(case.dc_lines.from_bus), case.bus_rows(case.dc_lines.to_bus)
        self._ends = self.from_bus.astype(np.uint32), self.to_bus.astype(np.uint32)
        self._rows = np.arange(len(case.buses.number))

    def topology(self, case: Case) -> Topology:
        bus_on = case.buses.kind != ISOLATED_BUS
        unit_on = case.generators.in_service & bus_on[self.unit_bus]
        branch_on = case.branches.in_service & bus_on[self.from_bus] & bus_on[self.to_bus]
        labels = np.empty(len(bus_on), np.uint32)
        label_islands(*self._ends, branch_on, labels)
        island = labels.astype(np.int64)
        is_supplied = np.zeros(len(bus_on), bool)
        is_supplied[island[self.unit_bus[unit_on & (case.generators.p_max > 0)]]] = True
        dc_on = dc_live = case.dc_lines.in_service
        if len(dc_on):
            dc_on = dc_on & bus_on[self.dc_from] & bus_on[self.dc_to]
            dc_live = dc_on & self._supply_through_dc(case, dc_on, island, is_supplied)
        bus_live = is_supplied[island]
        return Topology(
            bus_on=bus_on,
            bus_live=bus_live,
            unit_on=unit_on,
            unit_live=unit_on & bus_live[self.unit_bus],
            branch_on=branch_on,
            branch_live=branch_on & bus_live[self.from_bus],
            dc_on=dc_on,
            dc_live=dc_live,
            island=island,
            islands=int(np.count_nonzero(bus_on & (island == self._rows))),
        )

    def _supply_through_dc(self, case: Case, dc_on: Bools, island: Ints, is_supplied: Bools) -> Bools:
        """Mark the islands that a DC line can feed. Returns which lines have supply at both ends."""
        near, far = island[self.dc_from], island[self.dc_to]
        for _ in range(len(near)):
            before = np.count_nonzero(is_supplied)
            is_supplied[far[dc_on & is_supplied[near] & (case.dc_lines.p_max > 0)]] = True
            is_supplied[near[dc_on & is_supplied[far] & (case.dc_lines.p_min < 0)]] = True
            if np.count_nonzero(is_supplied) == before:
                break
        return is_supplied[near] & is_supplied[far]

    def angle_references(self, case: Case, topology: Topology) -> Ints:
        """For each bus, its island's first reference bus, or else the bus of its largest unit."""
        marked = np.flatnonzero(case.buses.kind == REFERENCE_BUS)[::-1]
        if topology.islands == 1 and len(marked):
            return np.full(len(self._rows), marked[-1])
        reference = self._largest_unit_buses(case, topology)
        reference[topology.island[marked]] = marked
        return reference[topology.island]

    def balancing_units(self, case: Case, topology: Topology) -> Bools:
        """The units at reference buses; in an island that has none, those at its largest unit's bus."""
        producing = topology.unit_live & (case.generators.p_max > 0)
        at_reference = producing & (case.buses.kind[self.unit_bus] == REFERENCE_BUS)
        island = topology.island[self.unit_bus]
        at_largest = self._largest_unit_buses(case, topology)[island] == self.unit_bus
        return at_reference | (producing & at_largest & ~np.isin(island, island[at_reference]))

    def _largest_unit_buses(self, case: Case, topology: Topology) -> Ints:
        """By island label."""
        units = np.flatnonzero(topology.unit_live)
        buses = self.unit_bus[units[np.argsort(-case.generators.p_max[units], kind="stable")]][::-1]
        largest = self._rows.copy()
        largest[topology.island[buses]] = buses
        return largest
