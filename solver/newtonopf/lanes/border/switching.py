"""Which piece each watched quantity is on, settled on the border alone.

The straight path towards the present pieces' solution is followed to the first end of a piece. That
quantity switches, and the path goes on from there. Where the problem is convex this ends at the solution.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.border.columns import append_column, has_room, write_column
from newtonopf.lanes.border.slopes import write_slope
from newtonopf.lanes.border.tableau import solve_border, sweep
from newtonopf.lanes.data import (
    ABOVE,
    AT_LOWER,
    AT_UPPER,
    BELOW,
    FLOW_CURVATURE,
    INSIDE,
    LIMIT,
    SHIFT,
    Anchor,
    Border,
    Lane,
    LaneSet,
    Part,
)
from newtonopf.model.limits import ACTIVE
from newtonopf.sparse.indexing import signed

# A path that switches more often than this, for each column, is going round in circles.
_SWITCHES_A_COLUMN = 4
# Passing the end of a piece by less than the first is rounding; by less than the second, no new problem.
_ROUNDING, _IMMATERIAL = 1e-13, 1e-9


@kernel
def watch(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane, quantity: int) -> bool:
    """False if the border is full."""
    border, quantities = lane.borders[part.slot // 2], anchor.quantities
    if not has_room(border, 2):
        return False
    one_lane(lanes.is_watched, lane.index)[quantity] = 1.0
    lower, upper = _limits(lanes, lane, quantity)
    multipliers, piece = (
        one_lane(lanes.state, lane.index)[anchor.model.size :],
        signed(quantities.piece[quantity]),
    )
    is_standing = quantity >= quantities.couplings_at and piece != INSIDE
    if abs(piece) == AT_UPPER and multipliers[quantity]:
        piece = AT_UPPER if multipliers[quantity] > 0.0 else AT_LOWER
    if _is_fixed(anchor, quantity, lower, upper):
        piece = AT_UPPER
    elif abs(upper if piece > INSIDE else lower) == math.inf:
        piece, multipliers[quantity] = INSIDE, 0.0
    column = append_column(border, LIMIT, quantity)
    border.piece[column], border.was_switched[column] = piece, False
    is_kept = abs(quantities.piece[quantity]) == AT_UPPER
    border.give[column] = (-1.0 if is_kept else 1.0) / quantities.stiffness[quantity]
    if not is_standing:  # whose slope is the one in the factors
        write_slope(anchor, lanes, lane.index, quantity, False)
    write_column(anchor, part, border, column)
    if quantity >= quantities.flows_at and not is_standing and anchor.model.lines.measure != ACTIVE:
        write_slope(anchor, lanes, lane.index, quantity, True)
        write_column(anchor, part, border, append_column(border, FLOW_CURVATURE, quantity))
    return True


@kernel
def relinearise(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane) -> None:
    """Bring the columns of newly held flows up to date. A circle's curvature is 1 / its radius."""
    border, quantities = lane.borders[part.slot // 2], anchor.quantities
    multipliers, values = (
        one_lane(lanes.state, lane.index)[anchor.model.size :],
        one_lane(lanes.value, lane.index),
    )
    for column in range(border.outages, border.count):
        quantity = signed(border.quantity[column])
        if (
            quantity >= quantities.flows_at
            and quantities.piece[quantity] == INSIDE
            and multipliers[quantity] > 0.0
        ):
            is_across = border.kind[column] == FLOW_CURVATURE
            if border.is_stiff[column]:
                sweep(border, column)
            if is_across:
                border.give[column] = values[quantity] / multipliers[quantity]
            write_slope(anchor, lanes, lane.index, quantity, is_across)
            write_column(anchor, part, border, column)
            if is_across:
                sweep(border, column)


@inlined
def _limits(lanes: LaneSet, lane: Lane, quantity: int) -> tuple[float, float]:
    return one_lane(lanes.lower, lane.index)[quantity], one_lane(lanes.upper, lane.index)[quantity]


@inlined
def _is_fixed(anchor: Anchor, quantity: int, lower: float, upper: float) -> bool:
    return lower == upper and anchor.quantities.price[quantity] == math.inf


@kernel
def settle(anchor: Anchor, lanes: LaneSet, lane: Lane, border: Border) -> bool:
    """Leaves the border's forces, and each watched quantity's new multiplier. False if the path cycles."""
    # A pass that is repeated with more columns goes on from where the last one ended.
    for column in range(max(border.outages, lane.settled_columns), border.count):
        if border.kind[column] == LIMIT:
            _start_path(anchor, lanes, lane, border, column)
    lane.settled_columns = border.count
    for _ in range(_SWITCHES_A_COLUMN * (border.count - border.outages) + 1):
        solve_border(border)
        first, share, overshoot = _first_end(anchor, border)
        for column in range(border.outages, border.count):
            border.position[column] += min(share, 1.0) * (border.target[column] - border.position[column])
        if first < 0:
            return True
        border.piece[first] += 1 if overshoot > 0.0 else -1
        _enter_piece(anchor, border, first)
        border.position[first] = border.least[first] if overshoot > 0.0 else border.most[first]
        lane.switches += 1
        lane.has_switched |= abs(overshoot) > _IMMATERIAL or not border.was_switched[first]
        border.was_switched[first] = True
    return False


@inlined
def _start_path(anchor: Anchor, lanes: LaneSet, lane: Lane, border: Border, column: int) -> None:
    quantities, quantity, state = (
        anchor.quantities,
        signed(border.quantity[column]),
        one_lane(lanes.state, lane.index),
    )
    is_bound = quantity < quantities.couplings_at
    value = state[quantities.unknown[quantity]] if is_bound else one_lane(lanes.value, lane.index)[quantity]
    lower, upper = _limits(lanes, lane, quantity)
    border.room_below[column], border.room_above[column] = value - lower, upper - value
    border.is_fixed[column] = _is_fixed(anchor, quantity, lower, upper)
    border.multiplier[column] = state[anchor.model.size + quantity]
    border.shift[column] = one_lane(lanes.signals, lane.index)[SHIFT] * border.multiplier[column]
    _enter_piece(anchor, border, column)
    here = border.multiplier[column] if abs(border.piece[column]) == AT_UPPER else 0.0
    border.position[column] = min(max(here, border.least[column]), border.most[column])


@inlined
def _span(anchor: Anchor, border: Border, column: int) -> tuple[float, float]:
    """A held quantity's position is its multiplier. On the other pieces, it is the change in its value."""
    quantity, piece = border.quantity[column], border.piece[column]
    price, give = anchor.quantities.price[quantity], 1.0 / anchor.quantities.stiffness[quantity]
    if border.is_fixed[column]:
        return -math.inf, math.inf
    if piece == AT_UPPER:
        return 0.0, price
    if piece == AT_LOWER:
        return -price, 0.0
    down, up = (
        -border.room_below[column] - give * border.shift[column],
        border.room_above[column] - give * border.shift[column],
    )
    if piece == ABOVE:
        return up + give * price, math.inf
    return (-math.inf, down - give * price) if piece == BELOW else (down, up)


@inlined
def _kept_stiffness(anchor: Anchor, quantity: int) -> float:
    return (
        anchor.quantities.stiffness[quantity] if abs(anchor.quantities.piece[quantity]) == AT_UPPER else 0.0
    )


@kernel
def _enter_piece(anchor: Anchor, border: Border, column: int) -> None:
    """The column makes up the difference between its piece and what the factors and the gradient hold."""
    quantity, piece = signed(border.quantity[column]), border.piece[column]
    multiplier = 0.0
    if abs(piece) == AT_UPPER:
        excess = -border.room_above[column] if piece == AT_UPPER else border.room_below[column]
        multiplier = border.shift[column] + anchor.quantities.stiffness[quantity] * excess
    elif piece != INSIDE:
        multiplier = math.copysign(anchor.quantities.price[quantity], piece)
    border.offset[column] = multiplier - border.multiplier[column]
    border.least[column], border.most[column] = _span(anchor, border, column)
    if border.is_stiff[column] != ((abs(piece) == AT_UPPER) != (border.give[column] < 0.0)):
        sweep(border, column)


@inlined
def new_multiplier(anchor: Anchor, border: Border, column: int) -> float:
    quantity, piece = signed(border.quantity[column]), border.piece[column]
    if abs(piece) != AT_UPPER:
        return math.copysign(anchor.quantities.price[quantity], piece) if piece != INSIDE else 0.0
    return (
        border.multiplier[column]
        + border.force[column]
        + _kept_stiffness(anchor, quantity) * border.change[column]
    )


@inlined
def _target(anchor: Anchor, border: Border, column: int) -> float:
    return (
        new_multiplier(anchor, border, column)
        if abs(border.piece[column]) == AT_UPPER
        else border.change[column]
    )


@kernel
def _first_end(anchor: Anchor, border: Border) -> tuple[int, float, float]:
    """The column that leaves its piece first, the share of the path to there, and how far it would pass."""
    first, least_share, its_overshoot = -1, math.inf, 0.0
    for column in range(border.outages, border.count):
        if border.kind[column] == LIMIT:
            border.target[column] = target = _target(anchor, border, column)
            end = min(max(target, border.least[column]), border.most[column])
            if abs(target - end) > _ROUNDING:
                share = max((end - border.position[column]) / (target - border.position[column]), 0.0)
                if share < least_share or (share == least_share and abs(target - end) > abs(its_overshoot)):
                    first, least_share, its_overshoot = column, share, target - end
    return first, least_share, its_overshoot
