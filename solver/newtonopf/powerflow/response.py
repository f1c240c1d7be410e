"""How the sources answer the present voltages: MW by participation, and MVAr within their limits."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, any_lane, in_every_lane, where
from newtonopf.powerflow.data import MISMATCH_TOLERANCE, Network, Work

_BALANCED = 1e-11
_MOST_PASSES = 200
# A bus at a Q limit holds its voltage again once that is this far on the wrong side of the set-point.
_PAST_SET_POINT = 1e-9


@inlined
def is_island(numbers: Lanes, number: int) -> Lanes:
    return abs(numbers - number) < 0.5


@kernel
def balance(network: Network, work: Work) -> None:
    """Meet each island's load and present losses, and leave each node's mismatch and needs."""
    nodes = work.nodes
    for node in range(len(network.bus)):
        nodes.p_short[node] = nodes.p_out[node] + nodes.p_load[node] - nodes.p_fixed[node]
        nodes.q_needed[node] = nodes.q_out[node] + nodes.q_load[node] - nodes.q_fixed[node]
        nodes.p_column[node] = nodes.q_column[node] = 0.0
    for number in range(1, work.islands.count + 1):
        needed = in_every_lane(0.0)
        for node in range(len(network.bus)):
            needed += where(is_island(nodes.island[node], number), nodes.p_short[node], 0.0)
        left, is_exhausted = _share_out(network, work, number, needed)
        work.islands.overflow[number] = 0.0
        if any_lane(is_exhausted):
            _overflow(work, number, left, is_exhausted)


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
    nodes, sources = work.nodes, work.sources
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
        is_member, node = is_island(sources.island[source], number), network.source_node[source]
        sources.p[source] = where(is_member, p, sources.p[source])
        nodes.p_short[node] -= where(is_member, p, 0.0)
        nodes.p_column[node] += where(is_member, share, 0.0)
    work.islands.delta[number] = delta
    return left, (1.0 - (slope > 0.0)) * (work.islands.reference[number] > -0.5)


@inlined
def _overflow(work: Work, number: int, left: Lanes, is_exhausted: Lanes) -> None:
    """A deficit is taken from all loads alike, and an excess from all supplies."""
    nodes, is_short, total = work.nodes, left > 0.0, in_every_lane(0.0)
    for node in range(len(nodes.vm)):
        is_member = is_exhausted * is_island(nodes.island[node], number)
        supply = nodes.p_out[node] + nodes.p_load[node] - nodes.p_short[node]
        weight = where(is_short, nodes.p_load[node], max(supply, 0.0))
        nodes.p_column[node] = where(is_member, weight, nodes.p_column[node])
        nodes.q_column[node] = where(is_member * is_short, nodes.q_load[node], nodes.q_column[node])
        total += where(is_member, weight, 0.0)
    work.islands.overflow[number] = share = where(total > 0.0, min(max(left / total, -1.0), 1.0), 0.0)
    for node in range(len(nodes.vm)):
        is_member = is_exhausted * is_island(nodes.island[node], number)
        nodes.p_short[node] -= where(is_member, share * nodes.p_column[node], 0.0)
        nodes.q_needed[node] -= where(is_member, share * nodes.q_column[node], 0.0)


@inlined
def q_short(work: Work, node: int) -> Lanes:
    """The reactive mismatch; at a node that holds its voltage, how far that is from the set-point."""
    nodes, side = work.nodes, work.nodes.side[node]
    limit = where(side > 0.0, nodes.q_max[node], nodes.q_min[node])
    return where(side, nodes.q_needed[node] - limit, nodes.vm[node] - nodes.set_point[node])


@kernel
def largest_mismatch(work: Work) -> Lanes:
    """NaN if any is."""
    largest, total = in_every_lane(0.0), in_every_lane(0.0)
    for node in range(len(work.nodes.vm)):
        p, q = abs(work.nodes.p_short[node]), abs(q_short(work, node))
        largest, total = max(max(p, q), largest), total + (p + q)
    return largest + 0.0 * total


@kernel
def switch_sides(network: Network, work: Work, may_switch: Lanes) -> Lanes:
    """Put each bus in the mode that its Q and voltage call for. Returns the lanes in which any changed."""
    nodes, changed = work.nodes, in_every_lane(0.0)
    for node in network.supplied:
        side, needed = nodes.side[node], nodes.q_needed[node]
        low, high = nodes.q_min[node], nodes.q_max[node]
        passed = (needed > high + MISMATCH_TOLERANCE) - (needed < low - MISMATCH_TOLERANCE)
        returns = (side * (nodes.vm[node] - nodes.set_point[node]) > _PAST_SET_POINT) * (high > low)
        wanted = where(may_switch, where(side, side * (1.0 - returns), passed), side)
        nodes.side[node], changed = wanted, max(changed, abs(wanted - side))
    return changed


@kernel
def share_reactive_power(network: Network, work: Work) -> None:
    """The sources of a bus move from their earlier Q in proportion to the room that each has left."""
    nodes, sources = work.nodes, work.sources
    for source in range(len(sources.q)):
        node, own = network.source_node[source], sources.q_before[source]
        side, change = nodes.side[node], nodes.q_needed[node] - nodes.q_before[node]
        is_up = where(side, side, change) > 0.0
        room = where(is_up, nodes.q_max[node], nodes.q_min[node]) - nodes.q_before[node]
        used = where(side, 1.0, where(room, min(change / room, 1.0), 0.0))
        limit = where(is_up, sources.q_max[source], sources.q_min[source])
        sources.q[source] = sources.running[source] * where(used < 1.0, own + used * (limit - own), limit)
