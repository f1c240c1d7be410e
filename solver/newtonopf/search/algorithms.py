"""The paper's Algorithms I, II and III: Newton's method with penalties on a changing set of limits.

I    switches every offender between main iterations.
II   does the same, but stops each step at the first limit that it meets.
III  settles the set by trial iterations before it takes each step.

From cold, limits come in by the stages of the paper's test, and the penalties start soft and the
steps short. From a neighbour or from the barrier, everything is hard at once.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.model.data import Model
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import advance, factorise_step, linear_tolerance, refine_step, solve_step
from newtonopf.newton.system import System, weigh
from newtonopf.search.curvature import CURVATURE_TOLERANCE
from newtonopf.search.penalties import ActiveSet, set_penalties
from newtonopf.search.progress import (
    CONVERGED,
    DIVERGED,
    FEASIBILITY_TOLERANCE,
    GRADIENT_TOLERANCE,
    OUT_OF_ITERATIONS,
    STALLED,
    Progress,
    harmless_regularisation,
    infeasibility,
    largest_moves,
    measure,
    record,
    trusted_length,
)
from newtonopf.search.states import (
    LAST_STAGE,
    admit_stage,
    complementarity_error,
    read_states,
    room_before_limit,
    switch_offenders,
    take_multipliers,
)
from newtonopf.search.trials import run_trials
from newtonopf.settings import Algorithm

# Penalty weights, relative to a typical price. They rise tenfold at a time, and past HARD only while
# shifted penalties fail to cut the error tenfold.
_SOFTEST, HARD, _HARDEST = 1e2, 1e8, 1e11
_HARDENING = 10.0
# High prices need harder penalties for the same excess, but only as far as W keeps its digits.
_HARDNESS_BY_PRICE, _MOST_FOR_PRICES = 0.1, 100.0
_RUNAWAY_PRICE = 1e9
# With two more for each node. Without a total, a search that zigzags could run for many minutes.
_MOST_TRIALS = 2000
# After a step this short, the set has settled and W has stopped changing.
_SETTLED = 1e-4
# In radians across a branch. Penalties, unlike a barrier, do nothing to hold a long step back.
_REACH = 0.6
# From cold, regularisation grows by this factor after a step that was cut short, and otherwise falls by it.
_COLD_FACTOR, _LEAST_COLD_REGULARISATION = 4.0, 1e-3
# Regularisation may leave this much gradient. At first it stays small enough to show the curvature too.
_HARMLESS_GRADIENT, _EARLY_ITERATIONS = 0.3 * GRADIENT_TOLERANCE, 3


@entry_point
def run_algorithm(model: Model, system: System, active: ActiveSet, progress: Progress) -> int:
    _begin(system, active)
    last_trial = progress.trials + _MOST_TRIALS + 2 * model.pattern.nodes
    for iteration in range(active.iterations + 1):
        if not measure(model, system, progress):
            return DIVERGED
        if iteration == 0:
            read_states(model, active)
        if _is_solved(model, active, progress, iteration):
            return CONVERGED
        if progress.price_level > _RUNAWAY_PRICE:
            return STALLED
        if iteration == active.iterations or progress.trials > last_trial:
            break
        _choose_limits(model, active, iteration)
        _choose_penalties(model, system, active, progress)
        _choose_regularisation(model, system, active, progress, iteration)
        tolerance = linear_tolerance(max(active.schedule.error, progress.gradient))
        if not _main_iteration(model, system, active, tolerance):
            return DIVERGED
        if not _trial_iterations(model, system, active, progress, tolerance):
            return STALLED
        _take_step(model, system, active, progress)
    return OUT_OF_ITERATIONS


@inlined
def _begin(system: System, active: ActiveSet) -> None:
    schedule, system.least_damping = active.schedule, 0.0
    schedule.hardness, schedule.cold_regularisation = (_SOFTEST, 1.0) if active.from_cold else (HARD, 0.0)
    schedule.move, schedule.last_error, schedule.switched = math.inf, math.inf, 1
    schedule.is_shifted = schedule.is_fading = False


@inlined
def _is_solved(model: Model, active: ActiveSet, progress: Progress, iteration: int) -> bool:
    """The first four Kuhn-Tucker conditions, once every limit has been admitted."""
    schedule = active.schedule
    schedule.error = max(infeasibility(progress), complementarity_error(model))
    return (
        iteration > (LAST_STAGE if active.from_cold else 0)
        and schedule.error <= FEASIBILITY_TOLERANCE
        and progress.gradient <= GRADIENT_TOLERANCE
        and not schedule.is_fading
    )


@inlined
def _choose_limits(model: Model, active: ActiveSet, iteration: int) -> None:
    if active.from_cold:
        admit_stage(model, active, iteration)
    if active.algorithm != Algorithm.III:
        active.schedule.switched = switch_offenders(model, active, iteration)


@inlined
def _may_harden(active: ActiveSet) -> bool:
    return active.algorithm == Algorithm.III or active.schedule.switched == 0


@inlined
def _choose_penalties(model: Model, system: System, active: ActiveSet, progress: Progress) -> None:
    schedule = active.schedule
    is_slow = schedule.is_shifted and schedule.error > schedule.last_error / _HARDENING
    if _may_harden(active) and schedule.hardness < (_HARDEST if is_slow else HARD):
        schedule.hardness *= _HARDENING
    if schedule.move < _SETTLED and schedule.hardness >= HARD and not schedule.is_fading:
        schedule.is_shifted = True
    schedule.last_error = schedule.error
    enforce(model, system, active, progress, schedule.hardness, schedule.is_shifted)


@inlined
def enforce(
    model: Model, system: System, active: ActiveSet, progress: Progress, hardness: float, is_shifted: bool
) -> None:
    active.hardness = hardness * min(max(_HARDNESS_BY_PRICE * progress.price_level, 1.0), _MOST_FOR_PRICES)
    set_penalties(model, active, is_shifted, system.stiffest_entry / HARD)


@inlined
def _choose_regularisation(
    model: Model, system: System, active: ActiveSet, progress: Progress, iteration: int
) -> None:
    harmless = GRADIENT_TOLERANCE
    if iteration:
        harmless = harmless_regularisation(model, system.step, _HARMLESS_GRADIENT)
    if iteration < _EARLY_ITERATIONS:
        harmless = min(harmless, CURVATURE_TOLERANCE)
    system.regularisation = active.schedule.cold_regularisation + progress.least_price * harmless


@kernel
def _main_iteration(model: Model, system: System, active: ActiveSet, tolerance: float) -> bool:
    """Evaluate W and solve for a step, with the last factors if they are still good enough."""
    assemble(model, system.unweighted, system.source_curvature)
    has_settled = active.schedule.move < _SETTLED and active.schedule.switched == 0
    if has_settled and system.damping == 0.0:
        weigh(model, system)
        if refine_step(model, system, tolerance, False):
            return True
    return factorise_step(model, system) and solve_step(model, system, tolerance, False)


@inlined
def _trial_iterations(
    model: Model, system: System, active: ActiveSet, progress: Progress, tolerance: float
) -> bool:
    if active.algorithm != Algorithm.III:
        return True
    before = progress.trials
    has_settled = run_trials(model, system, active, progress, tolerance)
    active.schedule.switched = progress.trials - before
    return has_settled


@inlined
def _take_step(model: Model, system: System, active: ActiveSet, progress: Progress) -> None:
    schedule = active.schedule
    voltage, angle = largest_moves(model, system.step)
    schedule.move, length = max(voltage, angle), trusted_length(voltage, angle, _REACH)
    if active.from_cold and length < 1.0:
        least = max(schedule.cold_regularisation, _LEAST_COLD_REGULARISATION)
        schedule.cold_regularisation = _COLD_FACTOR * least
    elif _may_harden(active):
        schedule.cold_regularisation /= _COLD_FACTOR
    if active.algorithm == Algorithm.II:
        length = min(length, room_before_limit(model, active))
    held, schedule.is_fading = take_multipliers(model, active, length)
    record(model, system, progress, held, voltage, length, 0.0)
    advance(model, system, length, length)
