"""Anderson acceleration: go to the mix of the last few iterates whose steps most nearly cancel.

Each lane fills its own slots from the first, so its arithmetic is the same whatever its partners do.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import any_lane, in_every_lane, one_lane, where
from newtonopf.lanes.data import COMPLETES, INSIDE, Anchor, History, Lane, LaneSet
from newtonopf.sparse.indexing import signed

# Added to the normal equations' diagonal, relative to it, since old steps are nearly dependent.
_RIDGE = 1e-10


@inlined
def choose_slots(history: History, lane: Lane, completes: bool) -> None:
    is_written, is_valid = one_lane(history.is_written, lane.index), one_lane(history.is_valid, lane.index)
    differences = lane.remembered if completes else 0
    lane.remembered += completes
    for slot in range(len(is_valid)):
        is_valid[slot] = slot < differences
        is_written[slot] = differences > 0 and slot == (differences - 1) % len(is_valid)


@kernel
def accelerate(anchor: Anchor, lanes: LaneSet) -> None:
    """For the lanes that have just completed an iteration."""
    history, quantities, size, slots = lanes.history, anchor.quantities, anchor.model.size, 0
    for slot in range(len(history.is_valid)):
        slots = slot + 1 if any_lane(history.is_valid[slot]) else slots
    _update_products(history, lanes, slots)
    _choose_weights(history, slots)
    for index in range(size):
        _mix(history, lanes, index, slots)
    for bound in range(quantities.couplings_at):
        if quantities.piece[bound] != INSIDE:
            _mix(history, lanes, size + bound, slots)
        elif any_lane(lanes.is_watched[bound]):
            # Its history is whole in the lanes that give it a multiplier, since its switch restarted theirs.
            reached = lanes.state[size + bound]
            _mix(history, lanes, size + bound, slots)
            lanes.state[size + bound] = where(reached, lanes.state[size + bound], 0.0)
    for row in lanes.tracked[: lanes.tracked_count]:
        _mix(history, lanes, size + signed(row), slots)


@kernel
def _update_products(history: History, lanes: LaneSet, slots: int) -> None:
    """Leaves each slot's product with the newest step in `weights`."""
    step, completes = history.step, lanes.signals[COMPLETES]
    for slot in range(slots):
        changes, is_written = history.step_changes[slot], history.is_written[slot]
        with_newest, with_step = in_every_lane(0.0), in_every_lane(0.0)
        for index in range(len(step)):
            newest = step[index] - history.last_step[index]
            changes[index] = change = where(is_written, newest, changes[index])
            with_newest, with_step = with_newest + change * newest, with_step + change * step[index]
        history.weights[slot] = where(history.is_valid[slot], with_step, 0.0)
        for other in range(slots):
            product = where(
                history.is_written[other] * history.is_valid[slot], with_newest, history.products[slot, other]
            )
            history.products[slot, other] = history.products[other, slot] = product
    for index in range(len(step)):
        history.last_step[index] = where(completes, step[index], history.last_step[index])


@kernel
def _choose_weights(history: History, slots: int) -> None:
    """Least squares by Cholesky's method. A slot that a lane has not filled gets no weight."""
    factors, weights = history.factors, history.weights
    for row in range(slots):
        for column in range(row + 1):
            entry = where(history.is_valid[row], history.products[row, column], 0.0)
            ridge = _RIDGE * entry
            for earlier in range(column):
                entry -= factors[row, earlier] * factors[column, earlier]
            if column < row:
                factors[row, column] = entry / factors[column, column]
                weights[row] -= factors[row, column] * weights[column]
            else:
                factors[row, row] = where(entry + ridge > 0.0, math.sqrt(entry + ridge), math.inf)
        weights[row] /= factors[row, row]
    for row in range(slots - 1, -1, -1):
        for later in range(row + 1, slots):
            weights[row] -= factors[later, row] * weights[later]
        weights[row] /= factors[row, row]


@inlined
def _mix(history: History, lanes: LaneSet, index: int, slots: int) -> None:
    reached, last = lanes.state[index], history.last_state[index]
    mixed, history.last_state[index] = reached, where(lanes.signals[COMPLETES], reached, last)
    for slot in range(slots):
        change = where(history.is_written[slot], reached - last, history.state_changes[slot, index])
        history.state_changes[slot, index] = change
        mixed -= where(history.is_valid[slot], history.weights[slot] * change, 0.0)
    lanes.state[index] = mixed
