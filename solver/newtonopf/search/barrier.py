"""Soft limits that harden: a primal-dual barrier with Mehrotra's predictor and corrector.

This is the robust way to come near the binding set from far away. When it stops making progress it
can fall back on plain Newton steps with a line search, which are slower and surer.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.structs import Struct
from newtonopf.model.data import Model
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import advance, factorise_step, solve_step
from newtonopf.newton.system import System
from newtonopf.search.line_search import Filter, search_line
from newtonopf.search.pairs import (
    Pairs,
    advance_pairs,
    aim,
    count_binding,
    follow,
    mean_after,
    recentre,
    undo_recentring,
    weigh_pairs,
)
from newtonopf.search.progress import (
    CONVERGED,
    DIVERGED,
    FEASIBILITY_TOLERANCE,
    GRADIENT_TOLERANCE,
    OUT_OF_ITERATIONS,
    SLACK_IS_NEEDED,
    STALLED,
    Progress,
    harmless_drag,
    infeasibility,
    largest_moves,
    measure,
    record,
    trusted_length,
)

# The linear equations are solved to this share of the present error.
_LINEAR_ACCURACY = 1e-3
_RECENTRINGS = 2
_ORDINARY_PRICE = 100.0


class BarrierRun(Struct):
    goal: float  # for the mean of gap * force; the residuals must fall to 100 times this
    iterations: int
    patience: int  # iterations without progress before it searches lines or, if far from feasible, gives up
    highest_price: float  # prices run away where there is no feasible point
    persists: bool = False  # never gives up for lack of progress
    stops_if_slack_is_needed: bool = False


@entry_point
def run_barrier(
    model: Model, system: System, pairs: Pairs, seen: Filter, run: BarrierRun, progress: Progress
) -> int:
    system.drag = system.least_damping = 0.0
    best, idle, seen.mean, ceiling = math.inf, 0, 0.0, math.inf
    for _ in range(run.iterations):
        # Stop at the goal, or where there is no hope of it.
        if not measure(model, system, progress):
            return DIVERGED
        error, level = max(infeasibility(progress), progress.gradient), progress.price_level
        if _has_arrived(pairs, run, progress):
            return CONVERGED
        if run.stops_if_slack_is_needed and _slack_is_needed(model, pairs, error):
            return SLACK_IS_NEEDED
        merit = max(error, pairs.mean / level)
        best, idle = (merit, 0) if merit < 0.9 * best else (best, idle + 1)
        is_promising = run.persists or (level < _ORDINARY_PRICE and infeasibility(progress) < 0.1)
        if level > run.highest_price or (idle >= run.patience and not is_promising):
            return STALLED

        # Without progress, hold the mean still until the barrier problem for it has been solved.
        if seen.mean and error <= 100.0 * seen.mean:
            best, idle, seen.mean, ceiling = merit, 0, 0.0, 0.5 * seen.mean
        if idle >= run.patience and not seen.mean:
            seen.mean, seen.count = max(min(pairs.mean, ceiling), 0.3 * run.goal), 0
            # The halves cannot see all of W's negative curvature, which may be what holds things up.
            system.decoupled = system.decoupled and not system.may_recouple

        # One factorisation serves the predictor and every corrector.
        assemble(model, system.unweighted, system.source_curvature)
        weigh_pairs(model, pairs, system.stiffest_entry * level)
        pairs.loosening = min(0.01 * (seen.mean or pairs.mean), 1e-3)
        if not factorise_step(model, system):
            return DIVERGED
        tolerance = max(_LINEAR_ACCURACY * min(max(error, pairs.mean), 1.0), 1e-10)
        if seen.mean:
            length, force_length = _step_to_mean(model, system, pairs, seen.mean, 0.0, tolerance)
        else:
            length, force_length = _predict_and_correct(model, system, pairs, run, progress, tolerance)
        if length == 0.0:
            return DIVERGED

        # Go as far as the gaps, the forces and the linearisation allow.
        voltage, angle = largest_moves(model, system.step)
        length, binding, mean = (
            min(length, trusted_length(voltage, angle, 1.0)),
            count_binding(model, pairs),
            pairs.mean,
        )
        objective = model.costs.total  # the log wants the start's, which a line search overwrites
        if seen.mean:
            length = search_line(model, system, pairs, seen, length, force_length, level)
        else:
            advance(model, system, length, min(length, force_length))
            advance_pairs(model, pairs, length, force_length)
        model.costs.total = objective
        record(model, system, progress, binding, voltage, length, mean)
        system.drag = progress.least_price * harmless_drag(model, system.step, GRADIENT_TOLERANCE)
        system.least_damping = _lasting_damping(system.damping, length)
    return OUT_OF_ITERATIONS


@kernel
def _step_to_mean(
    model: Model, system: System, pairs: Pairs, mean: float, second_order: float, tolerance: float
) -> tuple[float, float]:
    """Returns the lengths for the variables and for the multipliers; zero if there is no step."""
    aim(model, pairs, mean, second_order)
    if not solve_step(model, system, tolerance, second_order > 0.0):
        return 0.0, 0.0
    return follow(model, pairs, _kept_share(mean))


@inlined
def _kept_share(mean: float) -> float:
    """Of the way to the nearest zero of a gap or force."""
    return min(max(0.99, 1.0 - mean), 0.9999) if mean else 1.0


@inlined
def _lasting_damping(damping: float, length: float) -> float:
    """A damped step that was cut short shows that W is close to singular, so the damping stays."""
    kept = damping if length < 0.1 else 0.3 * damping if length < 0.5 else 0.0
    return kept if 1e-4 <= kept <= 1e6 else 0.0


@kernel
def _has_arrived(pairs: Pairs, run: BarrierRun, progress: Progress) -> bool:
    is_feasible = infeasibility(progress) <= max(100.0 * run.goal, FEASIBILITY_TOLERANCE)
    return (
        pairs.mean <= run.goal
        and is_feasible
        and progress.gradient <= max(100.0 * run.goal, GRADIENT_TOLERANCE)
    )


@kernel
def _slack_is_needed(model: Model, pairs: Pairs, error: float) -> bool:
    """Near the central path, the objective can fall by no more than the sum of the products."""
    slack = 0.0
    for unknown in range(4 * model.pattern.nodes + model.sources.controls, model.size):
        slack += model.point[unknown]
    return error < min(1e-3, 0.1 * slack) and 2.0 * pairs.mean * pairs.count < model.costs.slack_price * slack


@kernel
def _predict_and_correct(
    model: Model, system: System, pairs: Pairs, run: BarrierRun, progress: Progress, tolerance: float
) -> tuple[float, float]:
    # Predict: how far could the products fall if they aimed straight at zero?
    rough = 10.0 * tolerance if system.decoupled else math.inf
    length, force_length = _step_to_mean(model, system, pairs, 0.0, 0.0, rough)
    if length == 0.0:
        return 0.0, 0.0
    fall = mean_after(pairs, length, force_length) / pairs.mean if pairs.count else 0.0

    # Choose the next mean. Damped steps are slow, and would jam if the limits hardened meanwhile.
    mean = max(pairs.mean * min(max(fall * fall, 0.01), 0.9), 0.3 * run.goal)
    if system.damping:
        mean = max(mean, min(0.01 * progress.gradient * progress.price_level, pairs.mean))

    # Correct, trusting the prediction's second-order term only as far as it could be followed.
    trust = 1.0 if min(length, force_length) > 0.1 else math.sqrt(length * force_length)
    length, force_length = _step_to_mean(model, system, pairs, mean, trust, tolerance)

    # Lengthen a short step by recentring the pairs that block it.
    for _ in range(_RECENTRINGS):
        if not 0.0 < min(length, force_length) <= 0.5:
            break
        recentre(model, pairs, mean, min(1.0, 1.5 * length + 0.1), min(1.0, 1.5 * force_length + 0.1))
        solve_step(model, system, tolerance, True)
        longer, force_longer = follow(model, pairs, _kept_share(mean))
        if longer + force_longer < length + force_length:
            undo_recentring(model, pairs)
            solve_step(model, system, tolerance, True)
            return follow(model, pairs, _kept_share(mean))
        length, force_length = longer, force_longer
    return length, force_length
