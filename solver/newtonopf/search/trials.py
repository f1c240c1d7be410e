"""Algorithm III's trial iterations: find the binding set of the present quadratic approximation.

Switching every offender at once overshoots wildly where costs are linear. So the trials follow the
straight path from the present point, the *anchor*, towards each trial solution, and switch the
limits in the order in which that path crosses them, a group at a time. Once a limit starts to
zigzag the groups shrink to one limit, which is the guard suggested in the paper's closure.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.model.data import Model
from newtonopf.newton.step import factorise_step, solve_step
from newtonopf.newton.system import System
from newtonopf.search.penalties import (
    EXCEEDED,
    HELD,
    NOT_YET,
    ZIGZAG,
    ActiveSet,
    apply_state,
    predicted,
    wanted_state,
)
from newtonopf.search.progress import Progress
from newtonopf.search.updates import mark_changes, mark_limit, refactorise, update_watched
from newtonopf.sparse.factors import list_marked, unmark
from newtonopf.sparse.indexing import signed

# A limit is watched once it has come within this share of its range.
_NEAR = 0.1
# A group is the limits crossed within this many times the distance to the first. From cold, the
# penalties are still soft, and it is all of them.
_SPREAD, _COLD_SPREAD = 1e3, 1e9
# Among limits crossed at once, this puts the worst offender first.
_LEAST_MARGIN = 1e-6


@kernel
def run_trials(model: Model, system: System, active: ActiveSet, progress: Progress, tolerance: float) -> bool:
    """Switch limits until the step keeps every one and holds none needlessly. False if the budget ends."""
    if _count_offenders(model, active) == 0:
        return True
    _start_watch(model, active)
    spread = _COLD_SPREAD if active.from_cold else _SPREAD
    for _ in range(active.trial_budget):
        progress.trials += 1
        switches, is_coupled = _switch(model, active, spread), not system.decoupled
        if switches > 2 * ZIGZAG and not is_coupled and not _restore_convexity(model, system, active):
            return False
        if switches > ZIGZAG:
            spread, tolerance = max(1.0, 0.3 * spread), max(0.1 * tolerance, 1e-10)
        mark_changes(model, active)
        is_sparse = is_coupled and not model.border.count
        if is_sparse and update_watched(model, system, active) and _watched_offend(model, active):
            continue
        # Solve in full and look at every limit. Sweeps have no cheaper way that is accurate enough.
        if not refactorise(model, system, active) and not factorise_step(model, system):
            return False
        if not solve_step(model, system, tolerance, True):
            return False
        if _count_offenders(model, active) == 0:
            return True
        _extend_watch(model, active)
    return False


@kernel
def _restore_convexity(model: Model, system: System, active: ActiveSet) -> bool:
    """Endless zigzags mean negative curvature, which W can have although its halves do not."""
    if system.may_recouple:
        system.decoupled = False
    else:
        system.regularisation = max(4.0 * system.regularisation, 1e-2)
    for index in range(active.watched_count):
        active.switches[index] = 0
    return factorise_step(model, system)


@inlined
def _offends(model: Model, active: ActiveSet, limit: int) -> bool:
    value, multiplier = predicted(model, limit)
    return wanted_state(model, active, limit, value, multiplier) != active.state[limit]


@kernel
def _count_offenders(model: Model, active: ActiveSet) -> int:
    count = 0
    for limit in range(model.limits.count):
        count += _offends(model, active, limit)
    return count


@kernel
def _watched_offend(model: Model, active: ActiveSet) -> bool:
    for index in range(active.watched_count):  # noqa: SIM110  (kernels have no generators)
        if _offends(model, active, signed(active.watched[index])):
            return True
    return False


@kernel
def _start_watch(model: Model, active: ActiveSet) -> None:
    active.watched_count = active.compensated = 0
    unmark(active.watched_rows)
    unmark(active.stale_rows)
    for limit in range(model.limits.count):
        active.is_watched[limit] = False
    _extend_watch(model, active)


@kernel
def _extend_watch(model: Model, active: ActiveSet) -> None:
    """Add the limits that are enforced, violated or nearly so."""
    limits, ranges = model.limits, model.ranges
    for limit in range(limits.count):
        if active.is_watched[limit] or active.state[limit] == NOT_YET:
            continue
        index, value = limits.range[limit], limits.value[limit]
        width = (
            limits.bound[limit]
            if limit >= limits.linear
            else min(ranges.upper[index] - ranges.lower[index], 1.0)
        )
        if (
            limit < limits.on_sources
            or max(value, value + limits.change[limit]) > -_NEAR * width
            or limits.estimate[limit]
        ):
            place = active.watched_count
            active.watched_count += 1
            active.is_watched[limit], active.watched[place], active.switches[place] = True, limit, 0
            active.anchor_value[place], active.anchor_multiplier[place] = value, limits.multiplier[limit]
            mark_limit(model, active.watched_rows, limit)
    list_marked(active.watched_rows)


@inlined
def _crossing(model: Model, active: ActiveSet, index: int) -> float:
    """The share of the way from the anchor at which a watched limit must switch; infinite if never."""
    limit = signed(active.watched[index])
    value, multiplier = predicted(model, limit)
    state, wanted = active.state[limit], wanted_state(model, active, limit, value, multiplier)
    if wanted == state:
        return math.inf
    if state != HELD:
        margin = active.anchor_value[index] if state == EXCEEDED else -active.anchor_value[index]
        overshoot = abs(value)
    elif wanted == EXCEEDED:
        margin, overshoot = (
            model.limits.price[limit] - active.anchor_multiplier[index],
            multiplier - model.limits.price[limit],
        )
    else:
        margin, overshoot = active.anchor_multiplier[index], -multiplier
    margin = max(margin, 0.0) + _LEAST_MARGIN
    return margin / (margin + overshoot)


@kernel
def _switch(model: Model, active: ActiveSet, spread: float) -> int:
    """Switch the limits crossed within `spread` times the first. Returns the most that any has switched."""
    limits, first, most = model.limits, 1.0, 0
    for index in range(active.watched_count):
        active.crossing[index] = _crossing(model, active, index)
        first = min(first, active.crossing[index])
    active.changed_count = 0
    for index in range(active.watched_count):
        limit = signed(active.watched[index])
        value, multiplier = predicted(model, limit)
        active.anchor_value[index] += first * (value - active.anchor_value[index])
        active.anchor_multiplier[index] += first * (multiplier - active.anchor_multiplier[index])
        if active.crossing[index] <= first * spread * (1.0 + 1e-9):
            weight = limits.weight[limit]
            active.state[limit] = wanted_state(model, active, limit, value, multiplier)
            apply_state(model, active, limit)
            active.changed[active.changed_count] = limit
            active.multiplier_change[active.changed_count] = predicted(model, limit)[1] - multiplier
            active.weight_change[active.changed_count] = limits.weight[limit] - weight
            active.changed_count += 1
            active.switches[index] += 1
            most = max(most, active.switches[index])
    return most
