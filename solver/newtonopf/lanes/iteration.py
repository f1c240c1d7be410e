"""The iteration with constant factors, for as many scenarios at a time as there are lanes.

Each pass evaluates the exact gradient and makes one substitution, with the whole W or with one half.
A decoupled iteration is a pass of each half. A lane that finishes is given the next scenario at once.
"""

from __future__ import annotations

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.acceleration import accelerate, choose_slots
from newtonopf.lanes.confirmation import Referee, unload
from newtonopf.lanes.data import (
    COMPLETES,
    GOES,
    PARTLY_SOLVED,
    SOLVED,
    UNDER_WAY,
    UNSOLVED,
    Anchor,
    Lane,
    LaneSet,
    Tally,
)
from newtonopf.lanes.decisions import compensate, decide, ending_without_solution, review
from newtonopf.lanes.gradient import evaluate_lanes, track
from newtonopf.lanes.loading import load_lane, part_in_turn
from newtonopf.lanes.step import advance_lanes, solve_backwards, solve_forwards
from newtonopf.sparse.indexing import signed


@entry_point
def run_lanes(anchor: Anchor, lanes: LaneSet, referee: Referee, tally: Tally, count: int) -> None:
    """Take each of the first `count` rows that is not yet solved as far as it will go."""
    _begin(anchor, lanes)
    while _refill(anchor, lanes, referee, tally, count):
        part = part_in_turn(anchor, lanes, lanes.turn)
        evaluate_lanes(anchor, lanes)
        for lane in lanes.lanes:
            if _has_turn(lanes, lane):
                _end_if_over(anchor, lanes, lane, tally, review(anchor, part, lanes, lane, referee))
        solve_forwards(anchor, part, lanes)
        for lane in lanes.lanes:
            if _has_turn(lanes, lane):
                _end_if_over(anchor, lanes, lane, tally, compensate(anchor, part, lanes, lane))
        solve_backwards(anchor, part, lanes)
        lanes.signals[GOES] = lanes.signals[COMPLETES] = 0.0
        for lane in lanes.lanes:
            if _has_turn(lanes, lane):
                _end_if_over(anchor, lanes, lane, tally, decide(anchor, part, lanes, lane))
            choose_slots(lanes.history, lane, one_lane(lanes.signals, lane.index)[COMPLETES] != 0.0)
        advance_lanes(anchor, part, lanes)
        lanes.turn = 1 - lanes.turn if lanes.is_decoupled else 0
        if lanes.turn == 0:
            accelerate(anchor, lanes)


@inlined
def _begin(anchor: Anchor, lanes: LaneSet) -> None:
    quantities = anchor.quantities
    for row in lanes.tracked[: lanes.tracked_count]:
        lanes.is_tracked[row] = False
    lanes.tracked_count = lanes.next_row = lanes.turn = 0
    for row in range(quantities.couplings_at, quantities.angles_at):
        track(anchor, lanes, row)
    for row in quantities.standing[: quantities.standing_count]:
        track(anchor, lanes, signed(row))


@inlined
def _refill(anchor: Anchor, lanes: LaneSet, referee: Referee, tally: Tally, count: int) -> bool:
    """False once every lane is idle."""
    is_busy = False
    for lane in lanes.lanes:
        while lane.row < 0 and lanes.next_row < count:
            if tally.ending[lanes.next_row] != SOLVED:
                lane.row = lanes.next_row
                if not load_lane(anchor, lanes, lane, referee.batch, referee.problem):
                    tally.ending[lane.row], lane.row = UNSOLVED, -1
            lanes.next_row += 1
        is_busy |= lane.row >= 0
    return is_busy


@inlined
def _has_turn(lanes: LaneSet, lane: Lane) -> bool:
    return lane.row >= 0 and lane.turn == lanes.turn


@kernel
def _end_if_over(anchor: Anchor, lanes: LaneSet, lane: Lane, tally: Tally, ending: int) -> None:
    if ending != UNDER_WAY:
        row = lane.row
        if ending == UNSOLVED:
            ending = ending_without_solution(anchor, lanes, lane)
        (tally.decoupled_iterations if lanes.is_decoupled else tally.coupled_iterations)[row] += (
            lane.iterations
        )
        tally.switches[row] += lane.switches
        tally.ending[row], lane.row = ending, -1
        if ending == PARTLY_SOLVED:
            unload(anchor, lanes, lane, tally.unknowns[row], tally.multipliers[row])
