"""Put a scenario into a lane, at the anchor's solution."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.anchor import anchor_limits
from newtonopf.lanes.border.columns import add_outage, has_room
from newtonopf.lanes.border.switching import watch
from newtonopf.lanes.border.tableau import sweep_outages
from newtonopf.lanes.data import AT_UPPER, INSIDE, Anchor, Lane, LaneSet, Part
from newtonopf.model.data import P_PRICE
from newtonopf.model.islands import label_components
from newtonopf.model.refresh import NARROWEST_RANGE, kink_position
from newtonopf.problem import Batch, Problem
from newtonopf.sparse.indexing import signed


@inlined
def part_in_turn(anchor: Anchor, lanes: LaneSet, turn: int) -> Part:
    return (anchor.reactive if turn else anchor.active) if lanes.is_decoupled else anchor.whole


@kernel
def load_lane(anchor: Anchor, lanes: LaneSet, lane: Lane, batch: Batch, problem: Problem) -> bool:
    """Of `lane.row`. False if the kept factors cannot serve it."""
    _reset(anchor, lanes, lane)
    has_dead_buses, fits = _load_buses(anchor, lanes, lane, batch)
    fits = fits and _load_branches(anchor, lanes, lane, batch, problem, has_dead_buses)
    _load_controls(anchor, lanes, lane, batch)
    return fits and _watch_lost_pieces(anchor, lanes, lane, has_dead_buses)


@kernel
def _reset(anchor: Anchor, lanes: LaneSet, lane: Lane) -> None:
    state, size = one_lane(lanes.state, lane.index), anchor.model.size
    for index in range(size + anchor.quantities.couplings_at):
        state[index] = anchor.state[index]
    for row in lanes.tracked[: lanes.tracked_count]:
        state[size + row] = anchor.state[size + row]
    for border in lane.borders:
        for column in range(border.outages, border.count):
            one_lane(lanes.is_watched, lane.index)[border.quantity[column]] = 0.0
        border.count = border.outages = 0
    lane.turn = lane.iterations = lane.passes = lane.switches = lane.remembered = lane.idle_iterations = 0
    lane.best_error, lane.last_move, lane.has_switched = math.inf, math.inf, False
    lane.has_moved, lane.settled_columns = True, 0


@kernel
def _set_limits(anchor: Anchor, lanes: LaneSet, lane: Lane, quantity: int, applies: bool) -> None:
    lower, upper = anchor_limits(anchor, quantity) if applies else (-math.inf, math.inf)
    one_lane(lanes.lower, lane.index)[quantity], one_lane(lanes.upper, lane.index)[quantity] = lower, upper


@kernel
def _load_buses(anchor: Anchor, lanes: LaneSet, lane: Lane, batch: Batch) -> tuple[bool, bool]:
    """Returns whether any bus has lost its supply, and whether none has gained one."""
    model, row, is_live = anchor.model, lane.row, one_lane(lanes.is_live, lane.index)
    p_demand, q_demand = one_lane(lanes.p_demand, lane.index), one_lane(lanes.q_demand, lane.index)
    has_lost = has_gained = False
    for bus in range(len(model.nodes.of_bus)):
        node, is_energised = model.nodes.of_bus[bus], batch.energised[row, bus]
        p_demand[node], q_demand[node] = batch.p_demand[row, bus], batch.q_demand[row, bus]
        if is_live[node] != is_energised:
            is_live[node] = is_energised
            _set_limits(anchor, lanes, lane, bus, is_energised)
        has_lost |= model.free[4 * node + P_PRICE] and not is_energised
        has_gained |= is_energised and not model.free[4 * node + P_PRICE]
    return has_lost, not has_gained


@kernel
def _load_branches(
    anchor: Anchor,
    lanes: LaneSet,
    lane: Lane,
    batch: Batch,
    problem: Problem,
    has_dead_buses: bool,
) -> bool:
    """The branch to a dead part stays in the factors, which would be singular without it."""
    lines, quantities, in_service = anchor.model.lines, anchor.quantities, batch.in_service[lane.row]
    is_on, fits = one_lane(lanes.is_on, lane.index), True
    if has_dead_buses:
        label_components(lines.from_node, lines.to_node, in_service, anchor.islands)
    for line in range(len(lines.block)):
        carries = in_service[line] and batch.energised[lane.row, problem.branches.from_bus[line]]
        if is_on[line] != carries:
            is_on[line], flow = carries, quantities.flows_at + 2 * line
            for row in (quantities.angles_at + line, flow, flow + 1):
                _set_limits(anchor, lanes, lane, row, carries)
        is_lost = not in_service[line] and (
            lines.admittance[line, 0] != 0.0 or lines.admittance[line, 1] != 0.0
        )
        if is_lost and not (has_dead_buses and _joins_islands(anchor, line)):
            fits &= has_room(lane.borders[0], 8)
            for turn in range((1 + lanes.is_decoupled) * fits):
                add_outage(anchor, part_in_turn(anchor, lanes, turn), lane.borders[turn], line)
    for border in lane.borders:
        sweep_outages(border)
    return fits


@inlined
def _joins_islands(anchor: Anchor, line: int) -> bool:
    """If it does, they count as one from now on."""
    label, one, other = anchor.islands, anchor.model.lines.from_node[line], anchor.model.lines.to_node[line]
    while label[one] != one:
        one = label[one]
    while label[other] != other:
        other = label[other]
    label[one] = other
    return one != other


@kernel
def _load_controls(anchor: Anchor, lanes: LaneSet, lane: Lane, batch: Batch) -> None:
    quantities, row, state = anchor.quantities, lane.row, one_lane(lanes.state, lane.index)
    lower, upper = one_lane(lanes.lower, lane.index), one_lane(lanes.upper, lane.index)
    for bound in range(quantities.controls_at, quantities.kinks_at):
        least, most = (
            batch.lower[row, bound - quantities.controls_at],
            batch.upper[row, bound - quantities.controls_at],
        )
        if most - least <= NARROWEST_RANGE:
            state[quantities.unknown[bound]] = most = least
        if anchor.model.free[quantities.unknown[bound]]:
            lower[bound], upper[bound] = least, most
    for kink in range(len(quantities.control)):
        control = quantities.control[kink]
        upper[quantities.kinks_at + kink] = kink_position(
            anchor.model, kink, batch.lower[row, control], batch.upper[row, control]
        )
    for coupling in range(quantities.angles_at - quantities.couplings_at):
        lower[quantities.couplings_at + coupling] = batch.coupling_lower[row, coupling]
        upper[quantities.couplings_at + coupling] = batch.coupling_upper[row, coupling]


@kernel
def _watch_lost_pieces(anchor: Anchor, lanes: LaneSet, lane: Lane, has_dead_buses: bool) -> bool:
    """Watch whatever cannot stay on the anchor's piece: its limit has gone, or it has become fixed."""
    quantities, fits = anchor.quantities, True
    lower, upper = one_lane(lanes.lower, lane.index), one_lane(lanes.upper, lane.index)
    first = 0 if has_dead_buses else quantities.controls_at
    for index in range(first, quantities.couplings_at + quantities.standing_count):
        quantity = (
            index
            if index < quantities.couplings_at
            else signed(quantities.standing[index - quantities.couplings_at])
        )
        piece = quantities.piece[quantity]
        has_gone = piece != INSIDE and abs(upper[quantity] if piece > INSIDE else lower[quantity]) == math.inf
        if has_gone or (lower[quantity] == upper[quantity] and abs(piece) != AT_UPPER):
            part = part_in_turn(anchor, lanes, int(quantities.is_reactive[quantity]))
            fits = fits and watch(anchor, part, lanes, lane, quantity)
    return fits
