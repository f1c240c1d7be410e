"""What is connected and what has supply, after each scenario's outages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, REFERENCE_BUS, Bools, Case, Ints
from newtonopf import label_islands


class Topology(NamedTuple):
    """`on` is in service and not at an isolated bus; `live` is on and in an island with supply.

    For a batch, every array has a row for each scenario.
    """

    bus_on: Bools
    bus_live: Bools
    unit_on: Bools
    unit_live: Bools
    branch_on: Bools
    branch_live: Bools
    dc_on: Bools
    dc_live: Bools
    island: Ints  # for each bus, the flat position of its island's last bus; so no two scenarios share one
    islands: Ints

    def take(self, rows: Ints) -> Topology:
        """Some scenarios of a batch."""
        chosen, buses = Topology._make(column[rows] for column in self), self.island.shape[1]
        return chosen._replace(island=chosen.island + buses * (np.arange(len(rows)) - rows)[:, None])


class Wiring:
    """The bus rows that each element is attached to."""

    def __init__(self, case: Case) -> None:
        self.unit_bus = case.bus_rows(case.generators.bus)
        self.from_bus = case.bus_rows(case.branches.from_bus)
        self.to_bus = case.bus_rows(case.branches.to_bus)
        self.dc_from, self.dc_to = case.bus_rows(case.dc_lines.from_bus), case.bus_rows(case.dc_lines.to_bus)
        # A row that is out of service may join a bus to itself, which the solver's pattern cannot.
        self.pattern_to_bus = (self.to_bus + (self.to_bus == self.from_bus)) % len(case.buses.number)
        self._ends = self.from_bus.astype(np.uint32), self.to_bus.astype(np.uint32)

    def topology(self, case: Case) -> Topology:
        """Of one scenario, without the leading axis."""
        return Topology._make(column[0] for column in self.topologies(case, 1))

    def topologies(self, case: Case, count: int) -> Topology:
        def rows(flags: Bools) -> Bools:
            table = np.empty((count, flags.shape[-1]), bool)
            table[:] = flags
            return table

        present = case.buses.kind != ISOLATED_BUS
        unit_on = rows(case.generators.in_service & present[self.unit_bus])
        branch_on = rows(case.branches.in_service & (present[self.from_bus] & present[self.to_bus]))
        part, last_bus, labels = self._parts(branch_on, len(present))
        part_island = last_bus.take(labels) + len(present) * np.arange(count)[:, None]
        island, unit_island = part_island.take(part, 1), part_island.take(part[self.unit_bus], 1)
        is_supplied = np.zeros(island.size, bool)
        is_supplied[unit_island[unit_on & (case.generators.p_max > 0)]] = True
        dc_on = dc_live = rows(case.dc_lines.in_service)
        if dc_on.size:
            dc_on = dc_on & present[self.dc_from] & present[self.dc_to]
            dc_live = dc_on & self._supply_through_dc(case, dc_on, island, is_supplied)
        part_live = is_supplied.take(part_island)
        bus_live, branch_live = np.ones(island.shape, bool), branch_on.copy()
        dark = np.flatnonzero(~part_live.all(axis=1))
        bus_live[dark] = part_live[dark].take(part, 1)
        branch_live[dark] &= part_live[dark].take(part[self.from_bus], 1)
        return Topology(
            bus_on=rows(present),
            bus_live=bus_live,
            unit_on=unit_on,
            unit_live=unit_on & is_supplied.take(unit_island),
            branch_on=branch_on,
            branch_live=branch_live,
            dc_on=dc_on,
            dc_live=dc_live,
            island=island,
            islands=(present[last_bus] & (labels == np.arange(len(last_bus), dtype=np.uint32))).sum(axis=1),
        )

    def _parts(self, branch_on: Bools, buses: int) -> tuple[Ints, Ints, np.ndarray]:
        """The branches that no scenario opens join the buses into a few parts, which are quick to search.

        Returns each bus's part, each part's last bus, and by scenario the last part of each part's island.
        """
        is_fixed, joined = np.logical_and.reduce(branch_on), np.empty((1, buses), np.uint32)
        label_islands(*self._ends, is_fixed[None], joined)
        is_last = joined[0] == np.arange(buses)
        part, last_bus = (np.cumsum(is_last) - 1).take(joined[0]), np.flatnonzero(is_last)
        switched = np.flatnonzero(branch_on.any(axis=0) & ~is_fixed)
        near, far = (part[end[switched]].astype(np.uint32) for end in self._ends)
        labels = np.empty((len(branch_on), len(last_bus)), np.uint32)
        label_islands(near, far, branch_on.take(switched, 1), labels)
        return part, last_bus, labels

    def _supply_through_dc(self, case: Case, dc_on: Bools, island: Ints, is_supplied: Bools) -> Bools:
        """Mark the islands that a DC line can feed. Returns which lines have supply at both ends."""
        near, far = island[:, self.dc_from], island[:, self.dc_to]
        for _ in self.dc_from:
            before = np.count_nonzero(is_supplied)
            is_supplied[far[dc_on & is_supplied[near] & (case.dc_lines.p_max > 0)]] = True
            is_supplied[near[dc_on & is_supplied[far] & (case.dc_lines.p_min < 0)]] = True
            if np.count_nonzero(is_supplied) == before:
                break
        return is_supplied[near] & is_supplied[far]

    def angle_references(self, case: Case, topology: Topology) -> Ints:
        """For each bus, the row of its island's first reference bus, or else of its largest unit's bus."""
        marked = np.flatnonzero(case.buses.kind == REFERENCE_BUS)[::-1]
        if len(marked) and (topology.islands == 1).all():
            return np.full(topology.island.shape, marked[-1])
        reference = self._largest_unit_buses(case, topology)
        reference[topology.island[..., marked]] = marked
        return reference[topology.island]

    def balancing_units(self, case: Case, topology: Topology) -> Bools:
        """The units at reference buses; in an island that has none, those at its largest unit's bus."""
        producing = topology.unit_live & (case.generators.p_max > 0)
        at_reference = producing & (case.buses.kind[self.unit_bus] == REFERENCE_BUS)
        island = topology.island[..., self.unit_bus]
        at_largest = self._largest_unit_buses(case, topology)[island] == self.unit_bus
        return at_reference | (producing & at_largest & ~np.isin(island, island[at_reference]))

    def _largest_unit_buses(self, case: Case, topology: Topology) -> Ints:
        """By island label."""
        is_live = topology.unit_live
        size = np.broadcast_to(case.generators.p_max, is_live.shape)[is_live]
        order = np.argsort(-size, kind="stable")[::-1]  # the last to be written stays
        largest = np.arange(topology.island.size) % topology.island.shape[-1]
        islands = topology.island[..., self.unit_bus][is_live]
        largest[islands[order]] = np.broadcast_to(self.unit_bus, is_live.shape)[is_live][order]
        return largest
