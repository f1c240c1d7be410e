"""The Kuhn-Tucker residuals, the iteration log and the counters that every search shares."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats, Struct, Table
from newtonopf.model.data import ANGLE, P_PRICE, Q_PRICE, VOLTAGE, Model
from newtonopf.model.gradient import evaluate
from newtonopf.model.limits import lagrangian_gradient
from newtonopf.newton.system import System

# How a search ends.
CONVERGED, OUT_OF_ITERATIONS, STALLED, DIVERGED, NOT_A_MINIMUM, INFEASIBLE = range(6)
ENDINGS = {
    OUT_OF_ITERATIONS: "did not converge",
    STALLED: "could not settle which limits bind",
    DIVERGED: "diverged",
    NOT_A_MINIMUM: "reached a point that it could not show to be a minimum",
}

# What `optimal` means, in per unit and relative to the prices.
FEASIBILITY_TOLERANCE = 1e-8
GRADIENT_TOLERANCE = 1e-7
PRICE_FLOOR = 1e-6  # a smaller multiplier cannot be told from zero

_MOST_REGULARISATION = 1e-2
# Rounding errors from the highest price reach every bus, so each tolerance is at least this share of it.
_SPILLOVER = 1e-3

LOG_COLUMNS = (
    "trials",
    "binding",
    "objective",
    "p_mismatch",
    "q_mismatch",
    "gradient_rms",
    "voltage_step",
    "decoupled",
    "sweeps",
    "step_length",
    "damping",
    "barrier",
)
_TRIALS, _BINDING, _OBJECTIVE, _P_MISMATCH, _Q_MISMATCH, _GRADIENT_RMS = range(6)
_VOLTAGE_STEP, _DECOUPLED, _SWEEPS, _STEP_LENGTH, _DAMPING, _BARRIER = range(6, len(LOG_COLUMNS))


class Progress(Struct):
    log: Table
    p_mismatch: float = 0.0
    q_mismatch: float = 0.0
    violation: float = 0.0  # of the hard limits
    gradient: float = 0.0  # relative to each bus's own prices, or to `least_price` if that is more
    gradient_rms: float = 0.0
    price_level: float = 1.0  # the largest bus price, and at least 1
    least_price: float = 1.0
    decoupled_iterations: int = 0
    coupled_iterations: int = 0
    trials: int = 0
    logged_trials: int = 0
    logged_sweeps: int = 0


@kernel
def measure(model: Model, system: System, progress: Progress) -> bool:
    """Evaluate the point and the first three Kuhn-Tucker conditions. False if it is not finite."""
    evaluate(model)
    limits, residual, size = model.limits, system.residual, 4 * model.pattern.nodes
    lagrangian_gradient(model, limits.multiplier, 1.0, residual)
    p_mismatch = q_mismatch = gradient = squares = violation = 0.0
    level = 1.0
    for at in range(0, size, 4):
        level = max(level, _local_price(model, at))
    least = max(1.0, _SPILLOVER * level)
    for at in range(0, size, 4):
        p_mismatch = max(p_mismatch, abs(residual[at + P_PRICE]))
        q_mismatch = max(q_mismatch, abs(residual[at + Q_PRICE]))
        slope = max(abs(residual[at + ANGLE]), abs(residual[at + VOLTAGE]))
        gradient = max(gradient, slope / max(least, _local_price(model, at)))
        squares += residual[at + ANGLE] ** 2 + residual[at + VOLTAGE] ** 2
    for source in range(model.sources.count):
        slope = abs(residual[size + source])
        gradient = max(gradient, slope / max(least, _local_price(model, 4 * model.sources.node[source])))
        squares += slope**2
    for limit in range(limits.count):
        if limits.value[limit] > violation and limits.price[limit] == math.inf:
            violation = limits.value[limit]
    progress.p_mismatch, progress.q_mismatch, progress.violation = p_mismatch, q_mismatch, violation
    progress.gradient, progress.price_level, progress.least_price = gradient, level, least
    progress.gradient_rms = math.sqrt(squares / (model.size - size // 2))
    return math.isfinite(squares + model.costs.total)


@inlined
def _local_price(model: Model, at: int) -> float:
    return max(abs(model.point[at + P_PRICE]), abs(model.point[at + Q_PRICE]))


@inlined
def infeasibility(progress: Progress) -> float:
    return max(progress.p_mismatch, progress.q_mismatch, progress.violation)


@inlined
def trusted_length(voltage: float, angle: float, reach: float) -> float:
    """Step control: at most `reach` radians across any branch, and 0.3 of that in any voltage."""
    return reach / max(reach, angle, voltage / 0.3)


@kernel
def largest_moves(model: Model, step: Floats) -> tuple[float, float]:
    """A step's largest change in a voltage or tap, and in the angle across a branch."""
    lines, voltage, angle = model.lines, 0.0, 0.0
    for node in model.nodes.of_bus:
        voltage = max(voltage, abs(step[4 * node + VOLTAGE]))
    for line in lines.controlled:
        voltage = max(voltage, abs(step[4 * lines.control_node[line] + VOLTAGE]))
    for line in range(len(lines.block)):
        if lines.admittance[line, 1] or lines.admittance[line, 0]:
            angle = max(
                angle, abs(step[4 * lines.from_node[line] + ANGLE] - step[4 * lines.to_node[line] + ANGLE])
            )
    return voltage, angle


@kernel
def harmless_regularisation(model: Model, step: Floats, gradient: float) -> float:
    """The most regularisation that would leave no more than this gradient after a step like the last.

    Where costs tie, the objective is flat and undamped steps wander without ever closing the
    mismatches. This regularisation grows until they stop, and fades wherever there is a real slope to follow.
    """
    move = 1e-12
    for unknown in range(0, 4 * model.pattern.nodes, 2):
        move = max(move, abs(step[unknown]))
    for source in range(4 * model.pattern.nodes, model.size):
        move = max(move, abs(step[source]))
    return min(gradient / move, _MOST_REGULARISATION)


@kernel
def record(
    model: Model, system: System, progress: Progress, binding: int, move: float, length: float, barrier: float
) -> None:
    """Count a main iteration and log it, with the residuals that it started from."""
    iteration = progress.decoupled_iterations + progress.coupled_iterations
    if system.decoupled:
        progress.decoupled_iterations += 1
    else:
        progress.coupled_iterations += 1
    if iteration < len(progress.log):
        row = progress.log[iteration]
        row[_TRIALS], row[_BINDING] = progress.trials - progress.logged_trials, binding
        row[_OBJECTIVE], row[_GRADIENT_RMS] = model.costs.total / model.costs.weight, progress.gradient_rms
        row[_P_MISMATCH], row[_Q_MISMATCH] = progress.p_mismatch, progress.q_mismatch
        row[_VOLTAGE_STEP], row[_STEP_LENGTH] = move * length, length
        row[_DECOUPLED], row[_SWEEPS] = system.decoupled, system.sweeps - progress.logged_sweeps
        row[_DAMPING], row[_BARRIER] = system.damping, barrier
    progress.logged_trials, progress.logged_sweeps = progress.trials, system.sweeps
