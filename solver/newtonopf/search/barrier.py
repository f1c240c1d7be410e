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
from newtonopf.newton.step import advance, factorise_step, linear_tolerance, solve_step
from newtonopf.newton.system import System
from newtonopf.search.line_search import Filter, search_line
from newtonopf.search.pairs import (
    Pairs,
    advance_pairs,
    aim,
    count_binding,
    follow,
    mu_after,
    recentre,
    undo_recentring,
    weigh_pairs,
)
from newtonopf.search.progress import (
    CONVERGED,
    DIVERGED,
    FEASIBILITY_TOLERANCE,
    GRADIENT_TOLERANCE,
    INFEASIBLE,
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

# Residuals within this multiple of the barrier parameter mu count as on the central path.
_CENTRED = 100.0
# Progress is a fall in the merit to this share of its best.
_PROGRESS = 0.9
# Below this price level and infeasibility (p.u.), a search without progress is still worth going on with.
_ORDINARY_PRICE, _NEARLY_FEASIBLE = 100.0, 0.1
# mu aims a little below the goal, so as to pass it.
_OVERSHOOT = 0.3
# Limits are loosened by this share of mu, up to a most in per unit.
_LOOSENING, _MOST_LOOSENING = 0.01, 1e-3
_REACH = 1.0  # radians across a branch in one step
# Mehrotra's centring parameter is kept within these.
_LEAST_CENTRING, _MOST_CENTRING = 0.01, 0.9
# A step below the first length is poor, and below the second it is short and worth recentring.
_POOR, _SHORT = 0.1, 0.5
_RECENTRINGS = 2


class BarrierRun(Struct):
    goal: float  # for mu
    iterations: int
    patience: int  # iterations without progress before it searches lines or, if far from feasible, gives up
    highest_price: float  # prices run away where there is no feasible point
    persists: bool = False  # never gives up for lack of progress
    stops_if_infeasible: bool = False


class Safeguard(Struct):
    """The watch on progress, and the line search that takes over without it."""

    accepted: Filter
    best_merit: float = 0.0
    idle: int = 0  # iterations since the last progress
    highest_mu: float = 0.0  # for the next line search, so that no barrier problem is solved twice


@entry_point
def run_barrier(
    model: Model, system: System, pairs: Pairs, safeguard: Safeguard, run: BarrierRun, progress: Progress
) -> int:
    _begin(system, safeguard)
    for _ in range(run.iterations):
        if not measure(model, system, progress):
            return DIVERGED
        if _has_arrived(pairs, run, progress):
            return CONVERGED
        if run.stops_if_infeasible and _is_infeasible(model, pairs, _error(progress)):
            return INFEASIBLE
        if _has_stalled(pairs, safeguard, run, progress):
            return STALLED
        _fix_or_free_mu(system, pairs, safeguard, run, progress)
        fixed_mu = safeguard.accepted.mu
        if not _factorise(model, system, pairs, progress, fixed_mu):
            return DIVERGED
        tolerance = linear_tolerance(max(_error(progress), pairs.mu))
        if fixed_mu:
            length, dual_length = _step_to_mu(model, system, pairs, fixed_mu, 0.0, tolerance)
        else:
            length, dual_length = _predict_and_correct(model, system, pairs, run, progress, tolerance)
        if length == 0.0:
            return DIVERGED
        _take_step(model, system, pairs, safeguard.accepted, progress, length, dual_length)
    return OUT_OF_ITERATIONS


@inlined
def _begin(system: System, safeguard: Safeguard) -> None:
    system.regularisation = system.least_damping = safeguard.accepted.mu = 0.0
    safeguard.best_merit, safeguard.idle, safeguard.highest_mu = math.inf, 0, math.inf


@inlined
def _error(progress: Progress) -> float:
    return max(infeasibility(progress), progress.gradient)


@inlined
def _merit(pairs: Pairs, progress: Progress) -> float:
    return max(_error(progress), pairs.mu / progress.price_level)


@inlined
def _has_arrived(pairs: Pairs, run: BarrierRun, progress: Progress) -> bool:
    return (
        pairs.mu <= run.goal
        and infeasibility(progress) <= max(_CENTRED * run.goal, FEASIBILITY_TOLERANCE)
        and progress.gradient <= max(_CENTRED * run.goal, GRADIENT_TOLERANCE)
    )


@inlined
def _is_infeasible(model: Model, pairs: Pairs, error: float) -> bool:
    """Near the central path, the objective can fall by no more than the sum of the products."""
    elastic = 0.0
    for unknown in range(4 * model.pattern.nodes + model.sources.controls, model.size):
        elastic += model.point[unknown]
    is_centred = error < min(1e-3, 0.1 * elastic)
    return is_centred and 2.0 * pairs.mu * pairs.count < model.costs.elastic_price * elastic


@inlined
def _has_stalled(pairs: Pairs, safeguard: Safeguard, run: BarrierRun, progress: Progress) -> bool:
    merit, level = _merit(pairs, progress), progress.price_level
    if merit < _PROGRESS * safeguard.best_merit:
        safeguard.best_merit, safeguard.idle = merit, 0
    else:
        safeguard.idle += 1
    is_promising = run.persists or (level < _ORDINARY_PRICE and infeasibility(progress) < _NEARLY_FEASIBLE)
    return level > run.highest_price or (safeguard.idle >= run.patience and not is_promising)


@inlined
def _fix_or_free_mu(
    system: System, pairs: Pairs, safeguard: Safeguard, run: BarrierRun, progress: Progress
) -> None:
    """Without progress, hold mu still until the barrier problem for it has been solved."""
    accepted = safeguard.accepted
    if accepted.mu and _error(progress) <= _CENTRED * accepted.mu:
        safeguard.best_merit, safeguard.idle = _merit(pairs, progress), 0
        safeguard.highest_mu, accepted.mu = 0.5 * accepted.mu, 0.0
    if safeguard.idle >= run.patience and not accepted.mu:
        accepted.mu, accepted.count = max(min(pairs.mu, safeguard.highest_mu), _OVERSHOOT * run.goal), 0
        # The halves cannot see all of W's negative curvature, which may be what holds things up.
        system.decoupled = system.decoupled and not system.may_recouple


@inlined
def _factorise(model: Model, system: System, pairs: Pairs, progress: Progress, fixed_mu: float) -> bool:
    """One factorisation serves the predictor and every corrector."""
    assemble(model, system.unweighted, system.source_curvature)
    weigh_pairs(model, pairs, system.stiffest_entry * progress.price_level)
    pairs.loosening = min(_LOOSENING * (fixed_mu or pairs.mu), _MOST_LOOSENING)
    return factorise_step(model, system)


@kernel
def _predict_and_correct(
    model: Model, system: System, pairs: Pairs, run: BarrierRun, progress: Progress, tolerance: float
) -> tuple[float, float]:
    rough = 10.0 * tolerance if system.decoupled else math.inf
    length, dual_length = _step_to_mu(model, system, pairs, 0.0, 0.0, rough)
    if length == 0.0:
        return 0.0, 0.0
    mu = _next_mu(system, pairs, run, progress, length, dual_length)
    # The prediction's second-order term is trusted only as far as it could be followed.
    trust = 1.0 if min(length, dual_length) > _POOR else math.sqrt(length * dual_length)
    length, dual_length = _step_to_mu(model, system, pairs, mu, trust, tolerance)
    return _lengthen(model, system, pairs, mu, length, dual_length, tolerance)


@inlined
def _next_mu(
    system: System, pairs: Pairs, run: BarrierRun, progress: Progress, length: float, dual_length: float
) -> float:
    """From how far the products would fall if they aimed straight at zero."""
    fall = mu_after(pairs, length, dual_length) / pairs.mu if pairs.count else 0.0
    mu = max(pairs.mu * min(max(fall * fall, _LEAST_CENTRING), _MOST_CENTRING), _OVERSHOOT * run.goal)
    if system.damping:  # damped steps are slow, and would jam if the limits hardened meanwhile
        mu = max(mu, min(_LEAST_CENTRING * progress.gradient * progress.price_level, pairs.mu))
    return mu


@inlined
def _lengthen(
    model: Model, system: System, pairs: Pairs, mu: float, length: float, dual_length: float, tolerance: float
) -> tuple[float, float]:
    """Recentre the pairs that block a short step, for as long as that helps."""
    for _ in range(_RECENTRINGS):
        if not 0.0 < min(length, dual_length) <= _SHORT:
            break
        recentre(model, pairs, mu, _hoped_for(length), _hoped_for(dual_length))
        solve_step(model, system, tolerance, True)
        longer, dual_longer = follow(model, pairs, _fraction_to_boundary(mu))
        if longer + dual_longer < length + dual_length:
            undo_recentring(model, pairs)
            solve_step(model, system, tolerance, True)
            return follow(model, pairs, _fraction_to_boundary(mu))
        length, dual_length = longer, dual_longer
    return length, dual_length


@inlined
def _hoped_for(length: float) -> float:
    return min(1.0, 1.5 * length + _POOR)


@kernel
def _step_to_mu(
    model: Model, system: System, pairs: Pairs, mu: float, second_order: float, tolerance: float
) -> tuple[float, float]:
    """Returns the lengths for the variables and for the multipliers; zero if there is no step."""
    aim(model, pairs, mu, second_order)
    if not solve_step(model, system, tolerance, second_order > 0.0):
        return 0.0, 0.0
    return follow(model, pairs, _fraction_to_boundary(mu))


@inlined
def _fraction_to_boundary(mu: float) -> float:
    return min(max(0.99, 1.0 - mu), 0.9999) if mu else 1.0


@inlined
def _take_step(
    model: Model,
    system: System,
    pairs: Pairs,
    accepted: Filter,
    progress: Progress,
    length: float,
    dual_length: float,
) -> None:
    """Go as far as the slacks, the multipliers and the linearisation allow."""
    voltage, angle = largest_moves(model, system.step)
    length = min(length, trusted_length(voltage, angle, _REACH))
    binding, mu, objective = count_binding(model, pairs), pairs.mu, model.costs.total  # for the log
    if accepted.mu:
        length = search_line(model, system, pairs, accepted, length, dual_length, progress.price_level)
    else:
        advance(model, system, length, min(length, dual_length))
        advance_pairs(model, pairs, length, dual_length)
    model.costs.total = objective
    record(model, system, progress, binding, voltage, length, mu)
    harmless = harmless_regularisation(model, system.step, GRADIENT_TOLERANCE)
    system.regularisation = progress.least_price * harmless
    system.least_damping = _lasting_damping(system.damping, length)


@inlined
def _lasting_damping(damping: float, length: float) -> float:
    """A damped step that was cut short shows that W is close to singular, so the damping stays."""
    kept = damping if length < _POOR else 0.3 * damping if length < _SHORT else 0.0
    return kept if 1e-4 <= kept <= 1e6 else 0.0
