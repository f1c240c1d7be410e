"""From the rows of a batch into lanes, and back. Spare lanes repeat the batch's last row."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import FlagTable, Indices, LaneArray, Table
from newtonopf.jit.vectors import WIDTH, one_lane, where
from newtonopf.powerflow.data import AT_SET_POINT, Found, Given, Network, Work


@kernel
def gather(table: Table | FlagTable, first: int, order: Indices, lanes: LaneArray) -> None:
    """An empty `order` keeps that of the table."""
    last, is_ordered = len(table) - 1, len(order) > 0
    for index in range(len(lanes)):
        column = order[index] if is_ordered else index
        if last == 0:
            lanes[index] = 1.0 * table[0, column]
        else:
            for lane in range(WIDTH):
                one_lane(lanes, lane)[index] = table[min(first + lane, last), column]


@kernel
def scatter(lanes: LaneArray, first: int, order: Indices, table: Table) -> None:
    for lane in range(min(WIDTH, len(table) - first)):
        values, row = one_lane(lanes, lane), table[first + lane]
        if len(order):
            for index in range(len(lanes)):
                row[order[index]] = values[index]
        else:
            for index in range(len(lanes)):
                row[index] = values[index]


@kernel
def load(network: Network, given: Given, first: int, work: Work) -> None:
    nodes, bus = work.nodes, network.bus
    _number_islands(network, given, first, work)
    gather(given.p_load, first, bus, nodes.p_load)
    gather(given.q_load, first, bus, nodes.q_load)
    gather(given.p_fixed, first, bus, nodes.p_fixed)
    gather(given.q_fixed, first, bus, nodes.q_fixed)
    gather(given.set_point, first, bus, nodes.set_point)
    gather(given.vm, first, bus, nodes.vm)
    gather(given.va, first, bus, nodes.va)
    gather(given.cos, first, bus, nodes.cos)
    gather(given.sin, first, bus, nodes.sin)
    for node in range(len(bus)):
        nodes.g_self[node], nodes.b_self[node] = network.g_shunt[bus[node]], network.b_shunt[bus[node]]
        nodes.q_before[node] = nodes.q_min[node] = nodes.q_max[node] = 0.0
    _load_branches(network, given, first, work)
    _load_sources(network, given, first, work)
    for node in range(len(bus)):
        is_live, below = nodes.island[node] > 0.0, nodes.set_point[node] - nodes.vm[node]
        side = (below > AT_SET_POINT) - (below < -AT_SET_POINT)
        nodes.side[node] = where(nodes.q_max[node] > nodes.q_min[node], side, 1.0)
        nodes.vm[node] *= is_live
        nodes.p_load[node] *= is_live
        nodes.q_load[node] *= is_live
        nodes.p_fixed[node] *= is_live
        nodes.q_fixed[node] *= is_live


@inlined
def _number_islands(network: Network, given: Given, first: int, work: Work) -> None:
    islands, bus, most = work.islands, network.bus, 0
    for lane in range(WIDTH):
        row, count = min(first + lane, len(given.island) - 1), 0
        labels, energised = given.island[row], given.energised[row]
        numbers, references = one_lane(work.nodes.island, lane), one_lane(islands.reference, lane)
        for number in range(1, islands.count + 1):
            references[number] = -1.0
        for node in range(len(bus) - 1, -1, -1):
            label = labels[bus[node]]
            if islands.number_of[label] == 0 and energised[bus[node]]:
                count += 1
                islands.number_of[label], references[count] = count, node
            numbers[node] = islands.number_of[label]
        for number in range(1, count + 1):
            islands.number_of[labels[bus[int(references[number])]]] = 0
        most = max(most, count)
    islands.count = most


@inlined
def _load_branches(network: Network, given: Given, first: int, work: Work) -> None:
    nodes = work.nodes
    gather(given.closed, first, network.unordered, work.closed)
    for branch in range(len(work.closed)):
        near, far, y = network.from_node[branch], network.to_node[branch], network.admittance[branch]
        closed = work.closed[branch]
        nodes.g_self[near] += closed * y[0]
        nodes.b_self[near] += closed * y[1]
        nodes.g_self[far] += closed * y[6]
        nodes.b_self[far] += closed * y[7]


@inlined
def _load_sources(network: Network, given: Given, first: int, work: Work) -> None:
    nodes, sources, order = work.nodes, work.sources, network.unordered
    gather(given.running, first, order, sources.running)
    gather(given.p_before, first, order, sources.p_before)
    gather(given.share, first, order, sources.share)
    gather(given.p_min, first, order, sources.p_min)
    gather(given.p_max, first, order, sources.p_max)
    gather(given.q_before, first, order, sources.q_before)
    gather(given.q_min, first, order, sources.q_min)
    gather(given.q_max, first, order, sources.q_max)
    for source in range(len(network.source_node)):
        node, running = network.source_node[source], sources.running[source]
        sources.island[source] = running * nodes.island[node]
        sources.share[source] *= running
        sources.p_before[source] *= running
        responds, before = sources.share[source] > 0.0, sources.p_before[source]
        sources.p_min[source] = where(responds, sources.p_min[source], before)
        sources.p_max[source] = where(responds, sources.p_max[source], before)
        sources.p[source] = 0.0
        nodes.q_before[node] += running * sources.q_before[source]
        nodes.q_min[node] += running * sources.q_min[source]
        nodes.q_max[node] += running * sources.q_max[source]


@kernel
def unload(network: Network, work: Work, given: Given, first: int, found: Found) -> None:
    islands = work.islands
    scatter(work.nodes.vm, first, network.bus, found.vm)
    scatter(work.nodes.va, first, network.bus, found.va)
    scatter(work.sources.p, first, network.unordered, found.p)
    scatter(work.sources.q, first, network.unordered, found.q)
    scatter(work.largest_flow, first, network.unordered, found.largest_flow)
    for lane in range(min(WIDTH, given.count - first)):
        row, ending = first + lane, one_lane(work.ending, lane)
        found.mismatch[row], found.iterations[row], found.orientation[row] = ending[0], ending[1], ending[2]
        for number in range(1, islands.count + 1):
            reference = int(one_lane(islands.reference, lane)[number])
            if reference >= 0:
                label = given.island[min(row, len(given.island) - 1), network.bus[reference]]
                found.delta[row, label] = one_lane(islands.delta, lane)[number]
                found.overflow[row, label] = one_lane(islands.overflow, lane)[number]
