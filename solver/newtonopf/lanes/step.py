"""One part's step in every lane: the right-hand side, the substitutions, and the limits that it crosses."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, any_lane, in_every_lane, where
from newtonopf.lanes.border.slopes import is_in_part, moves
from newtonopf.lanes.data import (
    AT_UPPER,
    GOES,
    INSIDE,
    MOVE,
    SHIFT,
    SLOPE_ENTRIES,
    Anchor,
    LaneSet,
    Part,
)
from newtonopf.model.data import P_PRICE, Q_PRICE, VOLTAGE
from newtonopf.sparse.factors import backward, forward
from newtonopf.sparse.indexing import signed

# A multiplier that is wrong by less than this is well inside the gradient's tolerance.
_HARMLESS = 1e-8
# Among limits crossed at once, this puts the worst offender first.
_LEAST_MARGIN = 1e-6


@kernel
def solve_forwards(anchor: Anchor, part: Part, lanes: LaneSet) -> None:
    """Every quantity that is not watched is taken to stay on the anchor's piece."""
    model, system, quantities, step = anchor.model, anchor.system, anchor.quantities, lanes.step
    first_source = 4 * model.pattern.nodes
    for at in range(part.slot, first_source, 4):
        for unknown in range(at, at + part.size):
            step[unknown] = -lanes.gradient[unknown]
    for source in part.sources:
        step[first_source + source] = -lanes.gradient[first_source + source]
    for bound in part.bounds:
        if abs(quantities.piece[bound]) == AT_UPPER:
            unknown = quantities.unknown[bound]
            step[unknown] -= _rise_in_multiplier(anchor, lanes, signed(bound), lanes.state[unknown])
    for row in quantities.standing[: quantities.standing_count]:
        if abs(quantities.piece[row]) == AT_UPPER and moves(anchor, part, signed(row)):
            rise = _rise_in_multiplier(anchor, lanes, signed(row), lanes.value[row])
            for entry in range(SLOPE_ENTRIES):
                if quantities.slope[row, entry]:
                    step[quantities.slope_unknown[row, entry]] -= quantities.slope[row, entry] * rise
    for source in part.sources:
        at, moved = (
            4 * model.sources.node[source],
            system.source_compliance[source] * step[first_source + source],
        )
        step[at + P_PRICE] += model.sources.p_share[source] * moved
        step[at + Q_PRICE] += model.sources.q_share[source] * moved
    if part.size == 4:
        forward(system.whole, step, system.all_rows)
    else:
        forward(system.reactive if part.slot else system.active, step, system.all_rows)


@inlined
def _rise_in_multiplier(anchor: Anchor, lanes: LaneSet, quantity: int, value: Lanes) -> Lanes:
    """Of a quantity that the anchor holds, if its value stayed as it is."""
    quantities = anchor.quantities
    limit = lanes.upper[quantity] if quantities.piece[quantity] == AT_UPPER else lanes.lower[quantity]
    unshifted = (lanes.signals[SHIFT] - 1.0) * lanes.state[anchor.model.size + quantity]
    return where(
        lanes.is_watched[quantity], 0.0, unshifted + quantities.stiffness[quantity] * (value - limit)
    )


@kernel
def solve_backwards(anchor: Anchor, part: Part, lanes: LaneSet) -> None:
    """Completes the step, for the multipliers too, and lists the offenders."""
    model, system, quantities, step = anchor.model, anchor.system, anchor.quantities, lanes.step
    first_source, lanes.offender_count = 4 * model.pattern.nodes, 0
    if part.size == 4:
        backward(system.whole, step, system.all_rows)
    else:
        backward(system.reactive if part.slot else system.active, step, system.all_rows)
    for source in part.sources:
        at, total = 4 * model.sources.node[source], step[first_source + source]
        if is_in_part(part, P_PRICE):
            total += model.sources.p_share[source] * step[at + P_PRICE]
        if is_in_part(part, Q_PRICE):
            total += model.sources.q_share[source] * step[at + Q_PRICE]
        step[first_source + source] = system.source_compliance[source] * total
    for bound in part.bounds:
        unknown = quantities.unknown[bound]
        _follow(anchor, lanes, signed(bound), lanes.state[unknown], step[unknown])
    for row in lanes.tracked[: lanes.tracked_count]:
        step[model.size + row] = 0.0
    for row in quantities.standing[: quantities.standing_count]:
        if moves(anchor, part, signed(row)):
            change = in_every_lane(0.0)
            for entry in range(SLOPE_ENTRIES):
                unknown = signed(quantities.slope_unknown[row, entry])
                if quantities.slope[row, entry] and is_in_part(part, unknown):
                    change += quantities.slope[row, entry] * step[unknown]
            _follow(anchor, lanes, signed(row), lanes.value[row], change)
    move = in_every_lane(0.0)
    for at in range(part.slot, first_source, 4):
        move = max(move, abs(step[at]) * (1.0 if part.slot else 0.1))
        if part.size == 4:
            move = max(move, abs(step[at + VOLTAGE]))
    lanes.signals[MOVE] = move


@inlined
def _follow(anchor: Anchor, lanes: LaneSet, quantity: int, value: Lanes, change: Lanes) -> None:
    """Step a multiplier along the anchor's piece, and note the lanes in which it leaves that piece."""
    quantities, index = anchor.quantities, anchor.model.size + quantity
    piece, multiplier, rise = quantities.piece[quantity], lanes.state[index], in_every_lane(0.0)
    lower, upper = lanes.lower[quantity], lanes.upper[quantity]
    if piece == INSIDE:
        margin = where(change > 0.0, upper - value, value - lower)
        overshoot = max(value + change - upper, lower - value - change)
        offends = overshoot > _HARMLESS / quantities.stiffness[quantity]
    elif abs(piece) == AT_UPPER:
        rise = _rise_in_multiplier(anchor, lanes, quantity, value) + quantities.stiffness[quantity] * change
        margin, held = abs(multiplier), piece * (multiplier + rise)
        overshoot = max(where(upper > lower, -held, 0.0), abs(held) - quantities.price[quantity])
        offends = overshoot > _HARMLESS
    else:
        margin = value - upper if piece > INSIDE else lower - value
        overshoot = -margin - change * (0.5 * piece)
        offends = overshoot > _HARMLESS / quantities.stiffness[quantity]
    lanes.step[index], offends = rise, offends * (1.0 - lanes.is_watched[quantity])
    if any_lane(offends):
        margin = max(margin, 0.0) + _LEAST_MARGIN
        lanes.offenders[lanes.offender_count] = quantity
        lanes.crossing[lanes.offender_count] = where(offends, margin / (margin + overshoot), math.inf)
        lanes.offender_count += 1


@kernel
def advance_lanes(anchor: Anchor, part: Part, lanes: LaneSet) -> None:
    model, state, step, goes = anchor.model, lanes.state, lanes.step, lanes.signals[GOES]
    first_source, taken = 4 * model.pattern.nodes, lanes.history.step
    for at in range(part.slot, first_source, 4):
        for unknown in range(at, at + part.size):
            state[unknown] += where(goes, step[unknown], 0.0)
            taken[unknown] = where(goes, step[unknown], taken[unknown])
    for source in part.sources:
        state[first_source + source] += where(goes, step[first_source + source], 0.0)
    for bound in part.bounds:
        state[model.size + bound] += where(goes, step[model.size + bound], 0.0)
    for row in lanes.tracked[: lanes.tracked_count]:
        state[model.size + row] += where(goes, step[model.size + row], 0.0)
