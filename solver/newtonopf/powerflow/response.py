"""How the sources answer the present voltages: MW by participation, and MVAr within their limits."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import LaneArray
from newtonopf.jit.vectors import Lanes, any_lane, in_every_lane, where
from newtonopf.powerflow.data import MISMATCH_TOLERANCE, P_COLUMN, P_SHORT, Q_COLUMN, Q_SHORT, Network, Work
from newtonopf.powerflow.flows import squared_voltage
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
    nodes, plants, vectors = work.nodes, work.plants, work.vectors
    for number in range(1, work.islands.count + 1):
        needed = in_every_lane(0.0)
        for node in range(len(network.bus)):
            needed += where(is_island(nodes.island[node], number), vectors[4 * node + P_SHORT], 0.0)
        left, is_exhausted = _share_out(network, work, number, needed)
        work.islands.overflow[number] = 0.0
        if any_lane(is_exhausted):
            _overflow(network, work, number, left, is_exhausted)
    for plant in range(len(plants.vm)):
        node = signed(network.plant_node[plant])
        plants.q_needed[plant], plants.vm[plant] = (
            vectors[4 * node + Q_SHORT],
            math.sqrt(squared_voltage(work, node)),
        )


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
    sources, vectors = work.sources, work.vectors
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
        vectors[4 * node + P_SHORT] -= where(is_member, p, 0.0)
        vectors[4 * node + P_COLUMN] += where(is_member, share, 0.0)
    work.islands.delta[number] = delta
    return left, (1.0 - (slope > 0.0)) * (work.islands.reference[number] > -0.5)


@inlined
def _overflow(network: Network, work: Work, number: int, left: Lanes, is_exhausted: Lanes) -> None:
    """A deficit is taken from all loads alike, and an excess from all supplies."""
    nodes, plants, vectors, is_short, total = (
        work.nodes,
        work.plants,
        work.vectors,
        left > 0.0,
        in_every_lane(0.0),
    )
    for plant in range(len(plants.p)):
        plants.p[plant] = 0.0
    for source in range(len(work.sources.p)):
        plants.p[network.source_plant[source]] += work.sources.p[source]
    for node in range(len(network.bus)):
        is_member = is_exhausted * is_island(nodes.island[node], number)
        supply = nodes.p_load[node] - nodes.p_demand[node]
        if network.node_plant[node] >= 0:
            supply += plants.p[network.node_plant[node]]
        weight = where(is_member, where(is_short, nodes.p_load[node], max(supply, 0.0)), 0.0)
        vectors[4 * node + P_COLUMN] += weight
        vectors[4 * node + Q_COLUMN] += where(is_member * is_short, nodes.q_load[node], 0.0)
        total += weight
    work.islands.overflow[number] = share = where(total > 0.0, min(max(left / total, -1.0), 1.0), 0.0)
    for node in range(len(network.bus)):
        is_member = is_exhausted * is_island(nodes.island[node], number)
        vectors[4 * node + P_SHORT] -= where(is_member, share * vectors[4 * node + P_COLUMN], 0.0)
        vectors[4 * node + Q_SHORT] -= where(is_member, share * vectors[4 * node + Q_COLUMN], 0.0)


@kernel
def supply_reactive_power(network: Network, work: Work, stiffness: float) -> None:
    """Leave each plant's reactive mismatch. If it holds its voltage, that is its error times `stiffness`."""
    plants = work.plants
    for plant in range(len(plants.vm)):
        side, vm = plants.side[plant], plants.vm[plant]
        short = plants.q_needed[plant] - where(side > 0.0, plants.q_max[plant], plants.q_min[plant])
        error = stiffness * (vm - plants.set_point[plant]) / vm
        work.vectors[4 * signed(network.plant_node[plant]) + Q_SHORT] = where(side, short, error)


@kernel
def largest_mismatch(network: Network, work: Work) -> Lanes:
    """NaN if any is."""
    largest, total = in_every_lane(0.0), in_every_lane(0.0)
    for node in range(len(network.bus)):
        p, q = abs(work.vectors[4 * node + P_SHORT]), abs(work.vectors[4 * node + Q_SHORT])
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
