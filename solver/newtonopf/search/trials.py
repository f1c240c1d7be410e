"""Algorithm III's trial iterations: find the binding set of the present quadratic approximation.

The first trials enforce and release every offender at once. That can zigzag, so later ones move only
as far towards each trial solution as lowers the penalised objective, and switch only the limits met
on the way. The objective then falls at every trial, so no set can come back.
"""

from __future__ import annotations

from newtonopf.compilation import inlined, kernel
from newtonopf.model.data import Model
from newtonopf.newton.step import factorise_step, solve_step
from newtonopf.newton.system import System
from newtonopf.search.penalties import (
    EXCEEDED,
    HELD,
    NOT_YET,
    RELEASED,
    ActiveSet,
    apply_state,
    penalty_force,
    predicted,
    wanted_state,
)
from newtonopf.search.progress import Progress
from newtonopf.search.updates import mark_changes, mark_limit, refactorise, update_watched
from newtonopf.sparse.factors import list_marked, unmark

# A limit is watched once it has come within this share of its range.
_NEAR = 0.1


@kernel
def run_trials(model: Model, system: System, active: ActiveSet, progress: Progress, tolerance: float) -> bool:
    """Switch limits until the step keeps every one and holds none needlessly. False if the budget ends."""
    if _count_offenders(model, active) == 0:
        return True
    tune = progress.tune
    _start_watch(model, active)
    is_exact, forecasts_left, bold, fewest = True, int(tune[20]), int(tune[21]), model.limits.count + 1
    for _ in range(active.trial_budget):
        progress.trials += 1
        bold -= 1
        _switch(model, active, 1.0 if bold >= 0 else _best_length(model, active))
        if active.changed_count < fewest and bold >= 0 and tune[22]:
            fewest = active.changed_count
            bold += 1
        if active.changed_count and (forecasts_left > 0 or not system.decoupled) and update_watched(model, system, active):
            is_exact = False
            if _watched_offend(model, active):
                continue
        # The watched limits are satisfied, or cannot be forecast: solve in full and look at them all.
        mark_changes(model, active)
        if not refactorise(model, system, active) and not factorise_step(model, system, system.damping):
            return False
        if not solve_step(model, system, tolerance, True):
            return False
        if _count_offenders(model, active) == 0:
            return True
        forecasts_left -= 1
        if _extend_watch(model, active) or not is_exact:
            _drop_anchor(model, active)
        is_exact = True
    return False


@inlined
def _offends(model: Model, active: ActiveSet, limit: int) -> bool:
    value, force = predicted(model, limit)
    return wanted_state(model, active, limit, value, force) != active.state[limit]


@kernel
def _count_offenders(model: Model, active: ActiveSet) -> int:
    count = 0
    for limit in range(model.limits.count):
        count += _offends(model, active, limit)
    return count


@kernel
def _watched_offend(model: Model, active: ActiveSet) -> bool:
    for index in range(active.watched_count):  # noqa: SIM110  (kernels have no generators)
        if _offends(model, active, active.watched[index] + 0):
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
    _drop_anchor(model, active)


@kernel
def _extend_watch(model: Model, active: ActiveSet) -> bool:
    """Add the limits that are enforced, violated or nearly so. True if any was added."""
    limits, ranges, before = model.limits, model.ranges, active.watched_count
    for limit in range(limits.count):
        if active.is_watched[limit] or active.state[limit] == NOT_YET:
            continue
        index, value = limits.range[limit], limits.value[limit]
        width = limits.bound[limit] if limit >= limits.linear else min(ranges.upper[index] - ranges.lower[index], 1.0)
        if limit < limits.on_sources or max(value, value + limits.change[limit]) > -_NEAR * width or limits.pull[limit]:
            active.is_watched[limit] = True
            active.watched[active.watched_count] = limit
            active.watched_count += 1
            mark_limit(model, active.watched_rows, limit)
    list_marked(active.watched_rows)
    return active.watched_count > before


@kernel
def _drop_anchor(model: Model, active: ActiveSet) -> None:
    for index in range(active.watched_count):
        active.anchor_value[index], active.anchor_force[index] = predicted(model, active.watched[index] + 0)


@kernel
def _best_length(model: Model, active: ActiveSet) -> float:
    """How far from the anchor towards the trial solution the penalised objective keeps falling."""
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(30):
        slope, curvature = _objective_slope(model, active, length)
        if slope <= 0.0 and length == 1.0:
            break
        low, high = (length, high) if slope < 0.0 else (low, length)
        # The slope is piecewise linear and rising, so Newton's method lands on its root or a bend.
        guess = length - slope / curvature
        if abs(guess - length) <= 1e-13 * length:
            break
        length = guess if low < guess < high else 0.5 * (low + high)
    return length


@inlined
def _objective_slope(model: Model, active: ActiveSet, length: float) -> tuple[float, float]:
    slope = curvature = 0.0
    for index in range(active.watched_count):
        limit = active.watched[index] + 0
        value, force = predicted(model, limit)
        rise, force_rise = value - active.anchor_value[index], force - active.anchor_force[index]
        penalty = penalty_force(model, active, limit, active.anchor_value[index] + length * rise)
        slope += (penalty - active.anchor_force[index] - length * force_rise) * rise
        is_quadratic = 0.0 < penalty < model.limits.price[limit]
        curvature += (is_quadratic * active.stiffness[limit] * rise - force_rise) * rise
    return slope, curvature


@kernel
def _switch(model: Model, active: ActiveSet, length: float) -> None:
    """Move the anchor towards the trial solution, and give each limit the state that it needs there."""
    limits = model.limits
    active.changed_count = 0
    for index in range(active.watched_count):
        limit = active.watched[index] + 0
        value, force = predicted(model, limit)
        active.anchor_value[index] += length * (value - active.anchor_value[index])
        active.anchor_force[index] += length * (force - active.anchor_force[index])
        if length == 1.0:
            state = wanted_state(model, active, limit, value, force)
        else:
            penalty = penalty_force(model, active, limit, active.anchor_value[index])
            slack = min(active.state[limit], RELEASED)
            state = slack if penalty == 0.0 else EXCEEDED if penalty == limits.price[limit] else HELD
        if state != active.state[limit]:
            weight, active.state[limit] = limits.weight[limit], state
            apply_state(model, active, limit)
            active.changed[active.changed_count] = limit
            active.force_change[active.changed_count] = predicted(model, limit)[1] - force
            active.weight_change[active.changed_count] = limits.weight[limit] - weight
            active.changed_count += 1
