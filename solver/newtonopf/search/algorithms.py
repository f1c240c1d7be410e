"""The paper's Algorithms I, II and III: Newton's method with penalties on a changing set of limits.

I    switches every offender between main iterations.
II   does the same, but stops each step at the first limit that it meets.
III  settles the set by trial iterations before it takes each step.

From cold, limits come in by the stages of the paper's test, and the penalties start soft and the
steps short. From a neighbour or from the barrier, everything is hard at once.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, kernel
from newtonopf.model.data import Model
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import advance, factorise_step, refine_step, solve_step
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
    harmless_drag,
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

# Penalty weights, relative to a typical price.
_SOFTEST, _HARD, _HARDEST = 1e2, 1e8, 1e11
_RUNAWAY_PRICE = 1e9
# With two more for each node. Without a total, a search that zigzags could run for many minutes.
_MOST_TRIALS = 2000
# After a step this short, the set has settled and W has stopped changing.
_SETTLED = 1e-4


@entry_point
def run_algorithm(model: Model, system: System, active: ActiveSet, progress: Progress) -> int:
    system.least_damping = 0.0
    hardness, cold_drag = (_SOFTEST, 1.0) if active.from_cold else (_HARD, 0.0)
    move, last_error, switched, is_shifted, is_fading = math.inf, math.inf, 1, False, False
    last_trial = progress.trials + _MOST_TRIALS + 2 * model.pattern.nodes
    for iteration in range(active.iterations + 1):
        # Check for a solution: the first four Kuhn-Tucker conditions.
        if not measure(model, system, progress):
            return DIVERGED
        if iteration == 0:
            read_states(model, active)
        stage = iteration if active.from_cold else LAST_STAGE + iteration
        error, level = max(infeasibility(progress), complementarity_error(model)), progress.price_level
        is_stationary = progress.gradient <= GRADIENT_TOLERANCE
        if stage > LAST_STAGE and error <= FEASIBILITY_TOLERANCE and is_stationary and not is_fading:
            return CONVERGED
        if level > _RUNAWAY_PRICE:
            return STALLED
        if iteration == active.iterations or progress.trials > last_trial:
            break

        # Choose the limits to enforce, and how hard.
        if active.from_cold:
            admit_stage(model, active, stage)
        if active.algorithm != 3:
            switched = switch_offenders(model, active, iteration)
        may_harden = active.algorithm == 3 or switched == 0
        if may_harden and (
            hardness < _HARD or (is_shifted and error > 0.1 * last_error and hardness < _HARDEST)
        ):
            hardness *= 10.0
        is_shifted, last_error = (
            is_shifted or (move < _SETTLED and hardness >= _HARD and not is_fading),
            error,
        )
        active.hardness = hardness * min(max(0.1 * level, 1.0), 100.0)
        set_penalties(model, active, is_shifted, system.stiffest_entry / _HARD)

        # The main iteration, then the trials.
        drag = (
            harmless_drag(model, system.step, 0.3 * GRADIENT_TOLERANCE) if iteration else GRADIENT_TOLERANCE
        )
        system.drag = cold_drag + progress.least_price * (
            min(drag, CURVATURE_TOLERANCE) if iteration < 3 else drag
        )
        tolerance = max(1e-3 * min(max(error, progress.gradient), 1.0), 1e-10)
        if not _main_iteration(model, system, tolerance, move < _SETTLED and switched == 0):
            return DIVERGED
        if active.algorithm == 3:
            before = progress.trials
            if not run_trials(model, system, active, progress, tolerance):
                return STALLED
            switched = progress.trials - before

        # Advance.
        voltage, angle = largest_moves(model, system.step)
        move, length = max(voltage, angle), trusted_length(voltage, angle, 0.6)
        if active.from_cold and length < 1.0:
            cold_drag = 4.0 * max(cold_drag, 1e-3)
        elif may_harden:
            cold_drag *= 0.25
        if active.algorithm == 2:
            length = min(length, room_before_limit(model, active))
        held, is_fading = take_multipliers(model, active, length)
        record(model, system, progress, held, voltage, length, 0.0)
        advance(model, system, length, length)
    return OUT_OF_ITERATIONS


@kernel
def _main_iteration(model: Model, system: System, tolerance: float, has_settled: bool) -> bool:
    """Evaluate W and solve for a step, with the last factors if they are still good enough."""
    assemble(model, system.unweighted, system.source_curvature)
    if has_settled and system.damping == 0.0:
        weigh(model, system)
        if refine_step(model, system, tolerance, False):
            return True
    return factorise_step(model, system) and solve_step(model, system, tolerance, False)
