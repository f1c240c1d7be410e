"""How the sources answer the present voltages: MW by participation, and MVAr within their limits."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import Lanes, any_lane, in_every_lane, where
from newtonopf.powerflow.data import MISMATCH_TOLERANCE, Network, Work
from newtonopf.powerflow.flows import island_of, squared_voltage
from newtonopf.sparse.indexing import signed

_BALANCED = 1e-11
_MOST_PASSES = 200
# A bus at a Q limit holds its voltage again once that is this far on the wrong side of the set-point.
_PAST_SET_POINT = 1e-9


@inlined
def is_island(numbers: Lanes, number: int) -> Lanes:
    return abs(numbers - number) < 0.5


@inlined
def of_island(work: Work, values: LaneArray, numbers: Lanes) -> Lanes:
    """In each lane, the value of the island with that lane's number; 0 for none."""
    chosen = in_every_lane(0.0)
    for number in range(1, work.islands.count + 1):
        chosen = where(is_island(numbers, number), values[number], chosen)
    return chosen


@kernel
def balance(network: Network, work: Work) -> None:
    """Meet each island's load and present losses, and leave what each plant must give."""
    nodes, plants = work.nodes, work.plants
    _clear_columns(network, work)
    for number in range(1, work.islands.count + 1):
        needed = in_every_lane(0.0)
        for node in range(len(network.bus)):
            if number == 1 or nodes.slot[node]:
                needed += where(is_island(island_of(work, node), number), nodes.p_short[node], 0.0)
        left, is_exhausted = _share_out(network, work, number, needed)
        work.islands.overflow[number] = 0.0
        if any_lane(is_exhausted):
            _overflow(network, work, number, left, is_exhausted)
    for plant in range(len(plants.vm)):
        node = signed(network.plant_node[plant])
        plants.q_needed[plant], plants.vm[plant] = nodes.q_short[node], math.sqrt(squared_voltage(work, node))


@inlined
def _clear_columns(network: Network, work: Work) -> None:
    nodes = work.nodes
    for plant in range(len(network.plant_node)):
        nodes.p_column[network.plant_node[plant]] = 0.0
    for node in range(len(network.bus) if nodes.has_columns_anywhere else 0):
        nodes.p_column[node] = nodes.q_column[node] = 0.0
    nodes.has_columns_anywhere = False


@inlined
def _output(work: Work, source: int, delta: Lanes, is_rising: Lanes) -> tuple[Lanes, Lanes]:
    """Its MW, and its share if it can still move that way."""
    sources = work.sources
    low, high, share = sources.p_min[source], sources.p_max[source], sources.share[source]
    wanted = sources.p_before[source] + share * delta
    return min(max(wanted, low), high), share * where(is_rising, wanted < high, wanted > low)


@inlined
def _share_out(network: Network, work: Work, number: int, needed: Lanes) -> tuple[Lanes, Lanes]:
    """Find the island's delta. Returns what is left over, in the lanes whose units have no more to give.

    Units only drop out as delta leaves zero, so Newton's method never overshoots from there.
    """
    sources, nodes = work.sources, work.nodes
    delta, slope, left, is_rising = in_every_lane(0.0), in_every_lane(0.0), needed, in_every_lane(1.0)
    for turn in range(_MOST_PASSES):
        left, slope = needed, in_every_lane(0.0)
        for source in range(len(sources.p)):
            p, share = _output(work, source, delta, is_rising)
            is_member = is_island(sources.island[source], number)
            left, slope = left - where(is_member, p, 0.0), slope + where(is_member, share, 0.0)
        if turn == 0:
            is_rising = left > 0.0
            continue
        moves = (abs(left) > _BALANCED) * (slope > 0.0)
        if not any_lane(moves):
            break
        delta = where(moves, delta + left / slope, delta)
    for source in range(len(sources.p)):
        p, share = _output(work, source, delta, is_rising)
        is_member = is_island(sources.island[source], number)
        node = signed(network.plant_node[network.source_plant[source]])
        sources.p[source] = where(is_member, p, sources.p[source])
        nodes.p_short[node] -= where(is_member, p, 0.0)
        nodes.p_column[node] += where(is_member, share, 0.0)
    work.islands.delta[number] = delta
    return left, (1.0 - (slope > 0.0)) * (work.islands.reference[number] > -0.5)


@inlined
def _overflow(network: Network, work: Work, number: int, left: Lanes, is_exhausted: Lanes) -> None:
    """A deficit is taken from all loads alike, and an excess from all supplies."""
    nodes, plants, is_short, total = work.nodes, work.plants, left > 0.0, in_every_lane(0.0)
    nodes.has_columns_anywhere = True
    for plant in range(len(plants.p)):
        plants.p[plant] = 0.0
    for source in range(len(work.sources.p)):
        plants.p[network.source_plant[source]] += work.sources.p[source]
    for node in range(len(network.bus)):
        is_member = is_exhausted * is_island(island_of(work, node), number)
        supply = nodes.p_load[node] - nodes.p_demand[node]
        if network.node_plant[node] >= 0:
            supply += plants.p[network.node_plant[node]]
        weight = where(is_member, where(is_short, nodes.p_load[node], max(supply, 0.0)), 0.0)
        nodes.p_column[node] += weight
        nodes.q_column[node] += where(is_member * is_short, nodes.q_load[node], 0.0)
        total += weight
    work.islands.overflow[number] = share = where(total > 0.0, min(max(left / total, -1.0), 1.0), 0.0)
    for node in range(len(network.bus)):
        is_member = is_exhausted * is_island(island_of(work, node), number)
        nodes.p_short[node] -= where(is_member, share * nodes.p_column[node], 0.0)
        nodes.q_short[node] -= where(is_member, share * nodes.q_column[node], 0.0)


@kernel
def supply_reactive_power(network: Network, work: Work, stiffness: float) -> None:
    """Leave each plant's reactive mismatch. If it holds its voltage, that is its error times `stiffness`."""
    plants = work.plants
    for plant in range(len(plants.vm)):
        side, vm = plants.side[plant], plants.vm[plant]
        short = plants.q_needed[plant] - where(side > 0.0, plants.q_max[plant], plants.q_min[plant])
        error = stiffness * (vm - plants.set_point[plant]) / vm
        work.nodes.q_short[network.plant_node[plant]] = where(side, short, error)


@kernel
def largest_mismatch(network: Network, work: Work) -> Lanes:
    """NaN if any is."""
    largest, total = in_every_lane(0.0), in_every_lane(0.0)
    for node in range(len(network.bus)):
        p, q = abs(work.nodes.p_short[node]), abs(work.nodes.q_short[node])
        largest, total = max(max(p, q), largest), total + (p + q)
    return largest + 0.0 * total


@kernel
def switch_sides(work: Work, may_switch: Lanes) -> Lanes:
    """Put each plant in the mode that its Q and voltage call for. Returns the lanes in which any changed."""
    plants, changed = work.plants, in_every_lane(0.0)
    for plant in range(len(plants.vm)):
        side, needed = plants.side[plant], plants.q_needed[plant]
        low, high = plants.q_min[plant], plants.q_max[plant]
        passed = (needed > high + MISMATCH_TOLERANCE) - (needed < low - MISMATCH_TOLERANCE)
        returns = (side * (plants.vm[plant] - plants.set_point[plant]) > _PAST_SET_POINT) * (high > low)
        wanted = where(may_switch, where(side, side * (1.0 - returns), passed), side)
        plants.side[plant], changed = wanted, max(changed, abs(wanted - side))
    return changed


@kernel
def share_reactive_power(network: Network, work: Work) -> None:
    """The sources of a plant move from their earlier Q in proportion to the room that each has left."""
    plants, sources = work.plants, work.sources
    for source in range(len(sources.q)):
        plant, own = network.source_plant[source], sources.q_before[source]
        side, change = plants.side[plant], plants.q_needed[plant] - plants.q_before[plant]
        is_up = where(side, side, change) > 0.0
        room = where(is_up, plants.q_max[plant], plants.q_min[plant]) - plants.q_before[plant]
        used = where(side, 1.0, where(room, min(change / room, 1.0), 0.0))
        limit = where(is_up, sources.q_max[source], sources.q_min[source])
        sources.q[source] = where(
            sources.island[source], where(used < 1.0, own + used * (limit - own), limit), 0.0
        )
