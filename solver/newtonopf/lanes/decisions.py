"""What each lane decides for itself in a pass. Each function returns its ending, or UNDER_WAY."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.border.columns import apply_forces, read_free_changes
from newtonopf.lanes.border.slopes import moves
from newtonopf.lanes.border.switching import new_multiplier, relinearise, settle, watch
from newtonopf.lanes.confirmation import Referee, confirm
from newtonopf.lanes.data import (
    COMPLETES,
    ERROR,
    GOES,
    INSIDE,
    LIMIT,
    LOOKS_INFEASIBLE,
    MOVE,
    PARTLY_SOLVED,
    SHIFT,
    SOLVED,
    UNDER_WAY,
    UNSOLVED,
    Anchor,
    Lane,
    LaneSet,
    Part,
)
from newtonopf.sparse.indexing import signed

# Errors are in tolerances. The first leaves room for the check's own rounding. From the second, two
# iterations with fresh factors finish.
_CONVERGED, _NEAR = 0.9, 1e5
# Past these budgets, fresh factors are quicker. The halves switch wildly where they do not converge.
_MOST_ITERATIONS, _MOST_DECOUPLED_ITERATIONS, _MOST_PASSES = 30, 20, 90
_MOST_SWITCHES, _MOST_DECOUPLED_SWITCHES = 200, 40
# An iteration makes progress if it brings the error to this share of its best. So many may make none.
_PROGRESS, _PATIENCE, _DECOUPLED_PATIENCE = 0.5, 4, 2
# The penalties start unshifted, so that limits that depend on one another share their price equally.
_UNSHIFTED_ITERATIONS = 2
# In p.u. of voltage or tens of radians: the longest step, and one after which flows are linearised afresh.
_LONGEST_MOVE, _BRISK_MOVE = 0.3, 1e-2
# A pass watches only the worst offenders, since relieving those usually relieves the rest.
_NEW_BOUNDS, _NEW_ROWS = 8, 4
# Where the linearised limits cannot all be kept, only their penalties bound the multipliers. This is
# relative to the anchor's highest price.
_RUNAWAY_MULTIPLIER = 1e3


@kernel
def review(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane, referee: Referee) -> int:
    """After the gradient: check for a solution or for lack of progress, and watch rows that are exceeded."""
    signals = one_lane(lanes.signals, lane.index)
    lane.passes += 1
    most_switches = _MOST_DECOUPLED_SWITCHES if lanes.is_decoupled else _MOST_SWITCHES
    if lane.passes > _MOST_PASSES or lane.switches > most_switches or signals[ERROR] == math.inf:
        return UNSOLVED
    if not lane.has_moved:
        return UNDER_WAY
    lane.has_moved = False
    if signals[ERROR] <= _CONVERGED:
        lane.iterations += lane.turn  # an active half alone counts as one
        return SOLVED if confirm(anchor, lanes, lane, referee) else PARTLY_SOLVED
    if lane.turn == 0:
        if _has_stalled(lane, signals[ERROR], lanes.is_decoupled):
            return PARTLY_SOLVED if signals[ERROR] < _NEAR else UNSOLVED
        signals[SHIFT] = lane.iterations >= _UNSHIFTED_ITERATIONS
    if lane.last_move > _BRISK_MOVE:
        relinearise(anchor, part, lanes, lane)
    return UNDER_WAY if _watch_exceeded_rows(anchor, part, lanes, lane) else UNSOLVED


@inlined
def _has_stalled(lane: Lane, error: float, is_decoupled: bool) -> bool:
    lane.idle_iterations += 1
    if error < _PROGRESS * lane.best_error:
        lane.best_error, lane.idle_iterations = error, 0
    if is_decoupled:
        return lane.iterations >= _MOST_DECOUPLED_ITERATIONS or lane.idle_iterations > _DECOUPLED_PATIENCE
    return lane.iterations >= _MOST_ITERATIONS or lane.idle_iterations > _PATIENCE


@inlined
def _watch_exceeded_rows(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane) -> bool:
    values, is_watched = one_lane(lanes.value, lane.index), one_lane(lanes.is_watched, lane.index)
    lower, upper = one_lane(lanes.lower, lane.index), one_lane(lanes.upper, lane.index)
    for _ in range(_NEW_ROWS):
        worst, its_excess = -1, 0.0
        for index in range(lanes.tracked_count):
            row = signed(lanes.tracked[index])
            excess = max(values[row] - upper[row], lower[row] - values[row])
            # The order of tracking depends on the other lanes, so it must not break ties.
            is_worse = excess > its_excess or (excess == its_excess and row < worst)
            if (
                is_worse
                and not is_watched[row]
                and anchor.quantities.piece[row] == INSIDE
                and moves(anchor, part, row)
            ):
                worst, its_excess = row, excess
        if worst < 0:
            break
        if not watch(anchor, part, lanes, lane, worst):
            return False
    return True


@kernel
def compensate(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane) -> int:
    """Between the two substitutions: correct the lane's forward solution for its border."""
    border = lane.borders[lane.turn]
    read_free_changes(anchor, part, border, lanes, lane.index)
    if not settle(anchor, lanes, lane, border):
        return UNSOLVED
    apply_forces(anchor, part, border, lanes, lane.index)
    return UNDER_WAY


@kernel
def decide(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane) -> int:
    """Take the step, unless it crosses limits that were not watched: then watch them, and solve again."""
    border, signals = lane.borders[lane.turn], one_lane(lanes.signals, lane.index)
    if not _watch_offenders(anchor, part, lanes, lane):
        return UNSOLVED
    if border.count > lane.settled_columns:
        return UNDER_WAY
    step = one_lane(lanes.step, lane.index)
    for column in range(border.outages, border.count):
        if border.kind[column] == LIMIT:
            rise = new_multiplier(anchor, border, column) - border.multiplier[column]
            step[anchor.model.size + border.quantity[column]] = rise
    if not signals[MOVE] < _LONGEST_MOVE or _looks_infeasible(anchor, lane):
        return UNSOLVED
    signals[GOES], lane.has_moved = 1.0, True
    lane.settled_columns = 0
    lane.last_move = max(signals[MOVE], lane.last_move if lane.turn else 0.0)
    lane.turn = 1 - lane.turn if lanes.is_decoupled else 0
    if lane.turn == 0:
        signals[COMPLETES] = 1.0
        lane.iterations += 1
        if lane.has_switched:  # the earlier steps were those of another problem
            lane.remembered, lane.has_switched = 0, False
            lane.idle_iterations = lane.idle_iterations if lanes.is_decoupled else 0
    return UNDER_WAY


@inlined
def ending_without_solution(anchor: Anchor, lanes: LaneSet, lane: Lane) -> int:
    """Even a few coupled steps make a better start for fresh factors than the anchor does."""
    if _looks_infeasible(anchor, lane):
        return LOOKS_INFEASIBLE
    has_advanced = lane.iterations > 0 and one_lane(lanes.signals, lane.index)[ERROR] < math.inf
    return PARTLY_SOLVED if has_advanced and not lanes.is_decoupled else UNSOLVED


@kernel
def _looks_infeasible(anchor: Anchor, lane: Lane) -> bool:
    """By the lane's last solution. Until every offender is watched, more limits may yet let go."""
    border, highest = lane.borders[lane.turn], 0.0
    for column in range(border.outages, lane.settled_columns):
        if border.kind[column] == LIMIT:
            highest = max(highest, abs(new_multiplier(anchor, border, column)))
    return highest > _RUNAWAY_MULTIPLIER * anchor.price_level


@inlined
def _watch_offenders(anchor: Anchor, part: Part, lanes: LaneSet, lane: Lane) -> bool:
    """Those that the step crosses first."""
    crossing = one_lane(lanes.crossing, lane.index)
    for _ in range(_NEW_BOUNDS):
        nearest, share = -1, math.inf
        for index in range(lanes.offender_count):
            if crossing[index] < share:
                nearest, share = index, crossing[index]
        if nearest < 0:
            break
        crossing[nearest] = math.inf
        if not watch(anchor, part, lanes, lane, signed(lanes.offenders[nearest])):
            return False
    return True
