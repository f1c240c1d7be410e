"""From the rows of a batch into lanes, and back. Spare lanes repeat the batch's last row."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import FlagTable, Indices, LaneArray, Table
from newtonopf.jit.vectors import WIDTH, one_lane, where
from newtonopf.powerflow.data import AT_SET_POINT, Found, Given, Network, Work
from newtonopf.powerflow.flows import any_turn, squared_voltage, start_sums
from newtonopf.powerflow.response import of_island
from newtonopf.sparse.indexing import signed

_ROUNDING = 1e-14  # a held voltage is stored as its set-point itself


@kernel
def gather(table: Table | FlagTable, first: int, order: Indices, lanes: LaneArray) -> None:
    """`order` has the column of each entry of `lanes`. If it is empty, the order is the same."""
    last, is_ordered = len(table) - 1, len(order) > 0
    first %= len(table)
    for index in range(len(lanes)):
        column = signed(order[index]) if is_ordered else index
        if last == 0:
            lanes[index] = 1.0 * table[0, column]
        else:
            for lane in range(WIDTH):
                one_lane(lanes, lane)[index] = table[min(first + lane, last), column]


@kernel
def scatter(lanes: LaneArray, first: int, order: Indices, table: Table) -> None:
    """`order` has the entry of `lanes` for each column, likewise."""
    last, is_ordered = len(table) - 1, len(order) > 0
    for column in range(len(lanes)):
        index = signed(order[column]) if is_ordered else column
        for lane in range(WIDTH):
            table[min(first + lane, last), column] = one_lane(lanes, lane)[index]


@kernel
def load(network: Network, given: Given, first: int, work: Work) -> None:
    nodes, plants, bus = work.nodes, work.plants, network.bus
    _number_islands(network, given, first, work)
    _load_branches(network, given, first, work)
    _load_demand(given.p_load, given.p_fixed, first, bus, nodes.p_load, nodes.p_demand)
    _load_demand(given.q_load, given.q_fixed, first, bus, nodes.q_load, nodes.q_demand)
    _gather_if_new(given.set_point, first, network.plant_bus, plants.set_point)
    gather(given.vm, first, bus, nodes.real)
    gather(given.va, first, bus, nodes.va)
    for node in range(len(bus)):
        cos, sin = any_turn(nodes.va[node])
        nodes.imaginary[node] = where(nodes.island[node], nodes.real[node] * sin, 0.0)
        nodes.real[node] = where(nodes.island[node], nodes.real[node] * cos, 0.0)
        start_sums(network, work, node)
    for plant in range(len(plants.vm)):
        plants.q_before[plant] = plants.q_min[plant] = plants.q_max[plant] = 0.0
    _load_sources(network, given, first, work)
    for plant in range(len(plants.vm)):
        below = plants.set_point[plant] - math.sqrt(squared_voltage(work, signed(network.plant_node[plant])))
        side = (below > AT_SET_POINT) - (below < -AT_SET_POINT)
        plants.side[plant] = where(plants.q_max[plant] > plants.q_min[plant], side, 1.0)


@inlined
def _gather_if_new(table: Table, first: int, order: Indices, lanes: LaneArray) -> None:
    """For lanes that nothing changes."""
    if first == 0 or len(table) > WIDTH:
        gather(table, first, order, lanes)


@inlined
def _load_demand(
    load: Table, fixed: Table, first: int, order: Indices, load_lanes: LaneArray, demand: LaneArray
) -> None:
    if first == 0 or len(load) > WIDTH or len(fixed) > WIDTH:
        gather(load, first, order, load_lanes)
        gather(fixed, first, order, demand)
        for node in range(len(demand)):
            demand[node] = load_lanes[node] - demand[node]


@inlined
def _number_islands(network: Network, given: Given, first: int, work: Work) -> None:
    """Most buses are in the first island, so only the others are written one lane at a time."""
    islands, most = work.islands, 0
    for node in range(len(network.bus)):
        work.nodes.island[node] = 1.0
    for number in range(1, islands.count + 1):
        islands.reference[number] = -1.0
    for lane in range(WIDTH):
        row, count, main = min(first + lane, len(given.island) - 1), 0, -1
        labels, energised = given.island[row], given.energised[row]
        numbers, references = one_lane(work.nodes.island, lane), one_lane(islands.reference, lane)
        for node in range(len(network.bus) - 1, -1, -1):
            bus = network.bus[node]
            if not energised[bus]:
                numbers[node] = 0.0
            elif signed(labels[bus]) != main:
                if islands.number_of[labels[bus]] == 0:
                    count += 1
                    islands.number_of[labels[bus]], references[count] = count, node
                    main = signed(labels[bus]) if count == 1 else main
                numbers[node] = islands.number_of[labels[bus]]
        for number in range(1, count + 1):
            islands.number_of[labels[network.bus[int(references[number])]]] = 0
        most = max(most, count)
    islands.count = most


@inlined
def _load_branches(network: Network, given: Given, first: int, work: Work) -> None:
    for edge in range(len(work.closed)):
        work.closed[edge] = 1.0
    for lane in range(WIDTH):
        closed = given.closed[min(first + lane, len(given.closed) - 1)]
        for branch in range(len(closed)):
            if not closed[branch]:
                one_lane(work.closed, lane)[network.edge[branch]] = 0.0


@inlined
def _load_sources(network: Network, given: Given, first: int, work: Work) -> None:
    plants, sources, order = work.plants, work.sources, network.unordered
    gather(given.running, first, order, sources.island)
    gather(given.share, first, order, sources.share)
    gather(given.p_min, first, order, sources.p_min)
    gather(given.p_max, first, order, sources.p_max)
    _gather_if_new(given.p_before, first, order, sources.p_before)
    _gather_if_new(given.q_before, first, order, sources.q_before)
    _gather_if_new(given.q_min, first, order, sources.q_min)
    _gather_if_new(given.q_max, first, order, sources.q_max)
    for source in range(len(sources.p)):
        plant, running = network.source_plant[source], sources.island[source]
        sources.island[source] = running * work.nodes.island[network.plant_node[plant]]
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
    scatter(sources.p, first, network.unordered, found.p)
    scatter(sources.q, first, network.unordered, found.q)
    for source in range(len(sources.p)):
        sources.p[source] = of_island(work, work.islands.delta, sources.island[source])
        sources.q[source] = of_island(work, work.islands.overflow, sources.island[source])
    scatter(sources.p, first, network.unordered, found.delta)
    scatter(sources.q, first, network.unordered, found.overflow)
    for lane in range(min(WIDTH, len(found.vm) - first)):
        row, ending = first + lane, one_lane(work.ending, lane)
        found.mismatch[row], found.iterations[row], found.orientation[row] = ending[0], ending[1], ending[2]
