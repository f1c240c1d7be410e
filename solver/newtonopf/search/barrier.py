"""Soft limits that harden: a primal-dual barrier with Mehrotra's predictor and corrector.

This is the robust way to come near the binding set from far away. Its cautious form, for restarts,
takes shorter steps, backtracks when the mismatches grow, and hardens only as the residuals fall.
"""

from __future__ import annotations

import math

from newtonopf.compilation import entry_point, inlined, kernel
from newtonopf.model.data import Model
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import advance, factorise_step, solve_step
from newtonopf.newton.system import System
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
from newtonopf.structs import Struct

# The linear equations are solved to this share of the present error.
_LINEAR_ACCURACY = 1e-3
_HARDEST = 1e12  # the most that a flow limit adds to an entry of W, relative to the prices
_RECENTRINGS = 2
_BACKTRACKS = 4


class BarrierRun(Struct):
    goal: float  # for the mean of gap * force; the residuals must fall to 100 times this
    iterations: int
    patience: int  # iterations without progress before giving up
    highest_price: float  # prices run away where there is no feasible point
    cautious: bool = False
    stops_if_slack_is_needed: bool = False


@entry_point
def run_barrier(model: Model, system: System, pairs: Pairs, run: BarrierRun, progress: Progress) -> int:
    system.drag = system.least_damping = 0.0
    best, cheapest, idle = math.inf, math.inf, 0
    is_finite = measure(model, system, progress)
    for _ in range(run.iterations):
        # Stop at the goal, or where there is no hope of it.
        error, level = max(infeasibility(progress), progress.gradient), progress.price_level
        if not is_finite:
            return DIVERGED
        if _has_arrived(pairs, run, progress):
            return CONVERGED
        if run.stops_if_slack_is_needed and _slack_is_needed(model, pairs, error):
            return SLACK_IS_NEEDED
        merit = max(error, pairs.mean / level)
        if error < 0.1 and model.costs.total + 1e-6 * abs(model.costs.total) < cheapest:
            cheapest, idle = model.costs.total, 0
        best, idle = (merit, 0) if merit < 0.9 * best else (best, idle + 1)
        if idle > run.patience or level > run.highest_price:
            return STALLED

        # One factorisation serves the predictor and every corrector.
        assemble(model, system.unweighted, system.source_curvature)
        weigh_pairs(model, pairs, _HARDEST * level)
        if not factorise_step(model, system):
            return DIVERGED
        length, force_length = _find_step(model, system, pairs, run, progress, error)
        if length == 0.0:
            return DIVERGED

        # Go as far as the gaps, the forces and the linearisation allow.
        voltage, angle = largest_moves(model, system.step)
        length = min(length, trusted_length(voltage, angle, 0.3 if run.cautious else 1.0))
        record(model, system, progress, count_binding(model, pairs), voltage, length, pairs.mean)
        system.drag = progress.least_price * harmless_drag(model, system.step, GRADIENT_TOLERANCE)
        system.least_damping = _lasting_damping(system.damping, length)
        is_finite = _take_step(model, system, pairs, run, progress, length, force_length)
    return OUT_OF_ITERATIONS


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
def _find_step(
    model: Model, system: System, pairs: Pairs, run: BarrierRun, progress: Progress, error: float
) -> tuple[float, float]:
    """Returns the lengths for the variables and for the multipliers; zero if there is no step."""
    tolerance = max(_LINEAR_ACCURACY * min(max(error, pairs.mean), 1.0), 1e-10)

    # Predict: how far could the products fall if they aimed straight at zero?
    aim(model, pairs, 0.0, 0.0)
    if not solve_step(model, system, 10.0 * tolerance if system.decoupled else math.inf, False):
        return 0.0, 0.0
    length, force_length = follow(model, pairs, 1.0)
    fall = mean_after(pairs, length, force_length) / pairs.mean if pairs.count else 0.0

    # Choose the next mean. Damped steps are slow, and would jam if the limits hardened meanwhile.
    mean = max(pairs.mean * min(max(fall * fall, 0.01), 0.9), 0.3 * run.goal)
    if system.damping or run.cautious:
        unsettled = error if run.cautious else progress.gradient
        mean = max(mean, min(0.01 * unsettled * progress.price_level, pairs.mean))

    # Correct, trusting the prediction's second-order term only as far as it could be followed.
    aim(model, pairs, mean, 1.0 if min(length, force_length) > 0.1 else math.sqrt(length * force_length))
    if not solve_step(model, system, tolerance, True):
        return 0.0, 0.0
    keep = min(max(0.99, 1.0 - mean), 0.9999)
    length, force_length = follow(model, pairs, keep)

    # Lengthen a short step by recentring the pairs that block it.
    for _ in range(_RECENTRINGS):
        if min(length, force_length) > 0.5:
            break
        recentre(model, pairs, mean, min(1.0, 1.5 * length + 0.1), min(1.0, 1.5 * force_length + 0.1))
        solve_step(model, system, tolerance, True)
        longer, force_longer = follow(model, pairs, keep)
        if longer + force_longer < length + force_length:
            undo_recentring(model, pairs)
            solve_step(model, system, tolerance, True)
            return follow(model, pairs, keep)
        length, force_length = longer, force_longer
    return length, force_length


@kernel
def _take_step(
    model: Model,
    system: System,
    pairs: Pairs,
    run: BarrierRun,
    progress: Progress,
    length: float,
    force_length: float,
) -> bool:
    """Move and measure the new point. False if it is not finite."""
    tolerable = max(progress.p_mismatch, progress.q_mismatch, 0.1 * math.sqrt(pairs.mean))
    advance(model, system, length, length if run.cautious else force_length)
    advance_pairs(model, pairs, length, force_length)
    is_finite = measure(model, system, progress)
    for _ in range(_BACKTRACKS if run.cautious else 0):
        if max(progress.p_mismatch, progress.q_mismatch) <= tolerable:
            break
        length, force_length = 0.5 * length, 0.5 * force_length
        advance(model, system, -length, -length)
        advance_pairs(model, pairs, -length, -force_length)
        is_finite = measure(model, system, progress)
    return is_finite
