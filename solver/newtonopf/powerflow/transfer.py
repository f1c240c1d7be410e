"""From the rows of a batch into lanes, and back. Spare lanes repeat the batch's last row."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.squares import read_square, write_square
from newtonopf.jit.structs import Flags, Indices, LaneArray, Table
from newtonopf.jit.vectors import WIDTH, one_lane, where
from newtonopf.powerflow.data import AT_SET_POINT, MISMATCH_TOLERANCE, Found, Given, Network, Work
from newtonopf.powerflow.flows import any_turn, island_of, squared_voltage
from newtonopf.powerflow.response import of_island
from newtonopf.sparse.indexing import signed

_ROUNDING = 1e-14  # a held voltage is stored as its set-point itself


@inlined
def _in_squares(table: Table, first: int) -> int:
    """How many columns can be copied a square at a time."""
    return table.shape[1] - table.shape[1] % WIDTH if first + WIDTH <= len(table) else 0


@kernel
def gather(table: Table, first: int, order: Indices, lanes: LaneArray) -> None:
    """`order` has the entry of `lanes` for each column."""
    first, last = first % len(table), len(table) - 1
    squared = _in_squares(table, first)
    for column in range(0, squared, WIDTH):
        read_square(lanes, order, table, first, column)
    for column in range(squared, len(order)):
        if last == 0:
            lanes[order[column]] = table[0, column]
        else:
            for lane in range(WIDTH):
                one_lane(lanes, lane)[order[column]] = table[min(first + lane, last), column]


@kernel
def scatter(lanes: LaneArray, first: int, order: Indices, table: Table) -> None:
    """The reverse."""
    squared = _in_squares(table, first)
    for column in range(0, squared, WIDTH):
        write_square(lanes, order, table, first, column)
    for lane in range(min(WIDTH, len(table) - first)):
        for column in range(squared, len(order)):
            table[first + lane, column] = one_lane(lanes, lane)[order[column]]


@kernel
def load(network: Network, given: Given, first: int, work: Work) -> None:
    nodes, plants, order = work.nodes, work.plants, network.node
    _number_islands(network, given, first, work)
    _load_branches(given, first, work)
    _load_demand(given.p_load, given.p_fixed, first, order, nodes.p_load, nodes.p_demand)
    _load_demand(given.q_load, given.q_fixed, first, order, nodes.q_load, nodes.q_demand)
    _load_voltages(network, given, first, work)
    for plant in range(len(plants.vm)):
        plants.q_before[plant] = plants.q_min[plant] = plants.q_max[plant] = 0.0
    _load_sources(network, given, first, work)
    for plant in range(len(plants.vm)):
        below = plants.set_point[plant] - math.sqrt(squared_voltage(work, signed(network.plant_node[plant])))
        side = (below > AT_SET_POINT) - (below < -AT_SET_POINT)
        if given.keeps_q_max:
            side = where(side, side, plants.q_before[plant] > plants.q_max[plant] - MISMATCH_TOLERANCE)
        plants.side[plant] = where(plants.q_max[plant] > plants.q_min[plant], side, 1.0)


@inlined
def _is_new(table: Table, first: int) -> bool:
    """Or else the lanes hold these rows from last time."""
    return first == 0 or len(table) > WIDTH


@inlined
def _gather_if_new(table: Table, first: int, order: Indices, lanes: LaneArray) -> None:
    """For lanes that nothing changes."""
    if _is_new(table, first):
        gather(table, first, order, lanes)


@inlined
def _load_demand(
    load: Table, fixed: Table, first: int, order: Indices, load_lanes: LaneArray, demand: LaneArray
) -> None:
    if _is_new(load, first) or _is_new(fixed, first):
        gather(load, first, order, load_lanes)
        gather(fixed, first, order, demand)
        for node in range(len(demand)):
            demand[node] = load_lanes[node] - demand[node]


@inlined
def _load_voltages(network: Network, given: Given, first: int, work: Work) -> None:
    nodes = work.nodes
    if _is_new(given.set_point, first):
        gather(given.set_point, first, network.node, nodes.real)
        for plant in range(len(network.plant_node)):
            work.plants.set_point[plant] = nodes.real[network.plant_node[plant]]
    if _is_new(given.vm, first) or _is_new(given.va, first):
        gather(given.vm, first, network.node, nodes.first_real)
        gather(given.va, first, network.node, nodes.first_va)
        for node in range(len(network.bus)):
            vm, (cos, sin) = nodes.first_real[node], any_turn(nodes.first_va[node])
            nodes.first_real[node], nodes.first_imaginary[node] = vm * cos, vm * sin
    for node in range(len(network.bus)):
        is_live, nodes.va[node] = island_of(work, node), nodes.first_va[node]
        nodes.real[node] = where(is_live, nodes.first_real[node], 0.0)
        nodes.imaginary[node] = where(is_live, nodes.first_imaginary[node], 0.0)


@inlined
def _number_islands(network: Network, given: Given, first: int, work: Work) -> None:
    islands, most = work.islands, 0
    for node in range(len(network.bus)):
        work.nodes.slot[node] = 0
    islands.numbers[0], islands.slots_used = 1.0, 1
    for number in range(1, islands.count + 1):
        islands.reference[number] = -1.0
    for lane in range(WIDTH):
        row = min(first + lane, len(given.island) - 1)
        most = max(most, _number_lane(network, given.island[row], given.energised[row], lane, work))
    islands.count = most


@inlined
def _number_lane(network: Network, labels: Indices, energised: Flags, lane: int, work: Work) -> int:
    """Returns how many islands there are. The first is that of the last node with supply."""
    islands, references, last = work.islands, one_lane(work.islands.reference, lane), len(network.bus) - 1
    while last > 0 and not energised[network.bus[last]]:
        last -= 1
    count, main, others = 0, labels[network.bus[last]], 0
    if energised[network.bus[last]]:
        count, references[1] = 1, last
    for bus in range(len(labels)):  # quick, as it has no branches
        others += (labels[bus] != main) | (not energised[bus])
    for bus in range(len(labels) if others else 0):
        if not energised[bus]:
            _set_island(work, signed(network.node[bus]), lane, np.int64(0))
        elif labels[bus] != main:
            if islands.number_of[labels[bus]] == 0:
                count += 1
                islands.number_of[labels[bus]] = count
            node, number = signed(network.node[bus]), signed(islands.number_of[labels[bus]])
            references[number] = max(references[number], node)
            _set_island(work, node, lane, number)
    for number in range(1, count + 1):
        islands.number_of[labels[network.bus[int(references[number])]]] = 0
        _set_island(work, int(references[number]), lane, number)
    return count


@inlined
def _set_island(work: Work, node: int, lane: int, number: Any) -> None:
    islands, slot = work.islands, work.nodes.slot
    if not slot[node]:
        slot[node], islands.numbers[islands.slots_used] = islands.slots_used, 1.0
        islands.slots_used += 1
    one_lane(islands.numbers, lane)[slot[node]] = number


@inlined
def _load_branches(given: Given, first: int, work: Work) -> None:
    for branch in range(len(work.closed)):
        work.closed[branch] = 0
    for lane in range(WIDTH):
        closed = given.closed[min(first + lane, len(given.closed) - 1)]
        for branch in range(len(closed)):
            work.closed[branch] |= closed[branch] << lane


@inlined
def _load_sources(network: Network, given: Given, first: int, work: Work) -> None:
    plants, sources, order = work.plants, work.sources, network.sources
    for source in range(len(order)):
        running = 0
        for lane in range(WIDTH):
            running |= given.running[min(first + lane, len(given.running) - 1), source] << lane
        sources.island[source] = work.bits[running]
    _gather_if_new(given.share, first, order, sources.share)
    gather(given.p_min, first, order, sources.p_min)
    gather(given.p_max, first, order, sources.p_max)
    _gather_if_new(given.p_before, first, order, sources.p_before)
    _gather_if_new(given.q_before, first, order, sources.q_before)
    _gather_if_new(given.q_min, first, order, sources.q_min)
    _gather_if_new(given.q_max, first, order, sources.q_max)
    for source in range(len(sources.p)):
        plant, running = network.source_plant[source], sources.island[source]
        sources.island[source] = running * island_of(work, signed(network.plant_node[plant]))
        responds, before = sources.share[source] > 0.0, sources.p_before[source]
        sources.p_min[source] = where(responds, sources.p_min[source], before)
        sources.p_max[source] = where(responds, sources.p_max[source], before)
        sources.p[source] = 0.0
        plants.q_before[plant] += running * sources.q_before[source]
        plants.q_min[plant] += running * sources.q_min[source]
        plants.q_max[plant] += running * sources.q_max[source]


@kernel
def unload(network: Network, work: Work, first: int, found: Found) -> None:
    plants, sources, vm = work.plants, work.sources, work.nodes.first_spare
    for node in range(len(vm)):
        vm[node] = math.sqrt(squared_voltage(work, node))
    for plant in range(len(plants.vm)):
        held, own = plants.set_point[plant], plants.vm[plant]
        vm[network.plant_node[plant]] = where(abs(own - held) < _ROUNDING, held, own)
    scatter(vm, first, network.node, found.vm)
    scatter(work.nodes.va, first, network.node, found.va)
    scatter(work.largest_flow, first, network.edge, found.largest_flow)
    scatter(sources.p, first, network.sources, found.p)
    scatter(sources.q, first, network.sources, found.q)
    for source in range(len(sources.p)):
        sources.p[source] = of_island(work, work.islands.delta, sources.island[source])
        sources.q[source] = of_island(work, work.islands.overflow, sources.island[source])
    scatter(sources.p, first, network.sources, found.delta)
    scatter(sources.q, first, network.sources, found.overflow)
    for lane in range(min(WIDTH, len(found.vm) - first)):
        row, ending = first + lane, one_lane(work.ending, lane)
        found.mismatch[row], found.iterations[row], found.orientation[row] = ending[0], ending[1], ending[2]
