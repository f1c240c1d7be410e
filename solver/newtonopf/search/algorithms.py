"""The paper's Algorithms I, II and III: Newton's method with penalties on a changing set of limits.

I    switches every offender between main iterations.
II   does the same, but stops each step at the first limit that it meets.
III  settles the set by trial iterations before it takes each step.
"""

from __future__ import annotations

import math

from newtonopf.compilation import entry_point, kernel
from newtonopf.model.data import Model
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import advance, factorise_step, refine_step, solve_step
from newtonopf.newton.system import System, weigh
from newtonopf.search.penalties import (
    EXCEEDED,
    HELD,
    NOT_YET,
    RELEASED,
    SLACK,
    ActiveSet,
    predicted,
    set_penalties,
    wanted_state,
)
from newtonopf.search.progress import (
    CONVERGED,
    DIVERGED,
    FEASIBILITY_TOLERANCE,
    GRADIENT_TOLERANCE,
    OUT_OF_ITERATIONS,
    STALLED,
    Progress,
    infeasibility,
    largest_moves,
    measure,
    record,
)
from newtonopf.search.trials import run_trials


@entry_point
def run_algorithm(model: Model, system: System, active: ActiveSet, progress: Progress) -> int:
    """Start from the limits whose multipliers outweigh their distance from the point."""
    tune = progress.tune
    move, switched, damping, shifted = math.inf, 1, tune[23] if active.from_cold else 0.0, False
    hardness, last_error = tune[25] if active.from_cold else tune[24], math.inf
    for iteration in range(active.iterations + 1):
        if not measure(model, system, progress):
            return DIVERGED
        if iteration == 0:
            _read_states(model, active, progress.price_level)
        staged = _admit(model, active, iteration if active.from_cold else 2)
        error = max(infeasibility(progress), _held_error(model, active))
        if iteration and error <= FEASIBILITY_TOLERANCE and progress.gradient <= GRADIENT_TOLERANCE and not staged:
            return CONVERGED
        if iteration == active.iterations:
            break
        if progress.price_level > tune[3]:
            return STALLED

        # Harden the penalties step by step, and further if shifting them is slow to make them exact.
        if hardness < tune[24] or (shifted and error > 0.1 * last_error and hardness < 1e3 * tune[24]):
            hardness *= tune[26]
        shifted, last_error = shifted or (move < tune[27] and hardness >= tune[24]), error
        active.hardness = hardness
        if active.algorithm != 3 and iteration:
            switched = _switch_offenders(model, active)
        set_penalties(model, active, shifted)

        # The main iteration. Once W has stopped changing, its last factors serve.
        assemble(model, system.unweighted, system.source_curvature)
        tolerance = max(tune[28] * min(max(error, progress.gradient), 1.0), 1e-10)
        reuses = move < tune[29] and switched == 0 and system.damping == 0.0
        if reuses:
            weigh(model, system)
            reuses = refine_step(model, system, tolerance, False)
        if not reuses and not (factorise_step(model, system, damping) and solve_step(model, system, tolerance, False)):
            return DIVERGED

        if active.algorithm == 3:
            switched = -progress.trials
            if not run_trials(model, system, active, progress, tolerance):
                return STALLED
            switched += progress.trials
        voltage, angle = largest_moves(model, system.step)
        move = max(voltage, angle)
        length = min(1.0, tune[30] / max(voltage, 1e-30), tune[31] / max(angle, 1e-30))
        if active.from_cold:
            damping = 4.0 * max(damping, 1e-3) if length < 1.0 else damping * tune[32] if damping > 1e-6 else 0.0
        if active.algorithm == 2:
            length = min(length, _room(model, active))
        record(model, system, progress, _take_multipliers(model, active, length), voltage, length, 0.0)
        advance(model, system, length, length)
    return OUT_OF_ITERATIONS


@kernel
def _read_states(model: Model, active: ActiveSet, price_level: float) -> None:
    limits = model.limits
    for limit in range(limits.count):
        value, multiplier = limits.value[limit], limits.multiplier[limit]
        if active.from_cold:
            active.state[limit] = NOT_YET
        elif multiplier > 0.5 * limits.price[limit] and value > limits.price[limit] - multiplier:
            active.state[limit] = EXCEEDED
        else:
            active.state[limit] = HELD if multiplier > max(-value, 0.0) else SLACK
        if active.state[limit] == SLACK:
            limits.multiplier[limit] = 0.0


@kernel
def _admit(model: Model, active: ActiveSet, stage: int) -> bool:
    """Bring in limits by the stages of the paper's test. True while any is still left out."""
    if active.from_cold and stage <= 2:
        for limit in range(model.limits.count):
            if active.state[limit] == NOT_YET and model.ranges.stage[model.limits.range[limit]] <= stage:
                active.state[limit] = SLACK
    return stage < 2


@kernel
def _held_error(model: Model, active: ActiveSet) -> float:
    """The fourth condition: a limit with a multiplier is met, or is exceeded at exactly its price."""
    limits, error = model.limits, 0.0
    for limit in range(limits.count):
        if limits.multiplier[limit] > 0.0:
            error = max(error, -limits.value[limit])
        if limits.multiplier[limit] < limits.price[limit]:
            error = max(error, limits.value[limit])
    return error


@kernel
def _switch_offenders(model: Model, active: ActiveSet) -> int:
    """Against zigzagging, a limit that keeps coming back is released ever more rarely."""
    limits, switched = model.limits, 0
    for limit in range(limits.count):
        state = wanted_state(model, active, limit, limits.value[limit], predicted(model, limit)[1])
        switched += state != active.state[limit]
        active.state[limit] = state
    return switched


@kernel
def _room(model: Model, active: ActiveSet) -> float:
    """The share of the step that brings the first limit not yet enforced to its bound."""
    limits, length = model.limits, 1.0
    for limit in range(limits.count):
        if active.state[limit] <= RELEASED and limits.value[limit] < 0.0 < limits.change[limit]:
            length = min(length, (FEASIBILITY_TOLERANCE - limits.value[limit]) / limits.change[limit])
    return length


@kernel
def _take_multipliers(model: Model, active: ActiveSet, length: float) -> int:
    """Returns how many limits are held."""
    limits, held = model.limits, 0
    for limit in range(limits.count):
        force = min(max(predicted(model, limit)[1], 0.0), limits.price[limit])
        limits.multiplier[limit] = force if length == 1.0 else (1 - length) * limits.multiplier[limit] + length * force
        held += active.state[limit] == HELD
    return held
