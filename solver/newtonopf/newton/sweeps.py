"""The decoupled solution: the paper's P-angle and Q-voltage half cycles, accelerated by GMRES.

One sweep solves W', passes its effect to the reactive half, and solves W''. That leaves a residual
in the active half alone. Plain repetition diverges on some networks, so GMRES chooses the best mix
of the sweeps made so far. It is preconditioned on the right, so the residual that it minimises is
the true one. Only W' and W'' are ever factorised.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.model.data import Model
from newtonopf.newton.system import Krylov, System
from newtonopf.sparse.factors import substitute
from newtonopf.sparse.matrix import add_multiple, clear, dot, subtract_coupling

_ACTIVE, _REACTIVE = 0, 2


@kernel
def sweep(model: Model, system: System, vector: Floats) -> None:
    substitute(system.active, vector, system.all_rows)
    subtract_coupling(model.pattern, system.blocks, vector, _ACTIVE, vector)
    substitute(system.reactive, vector, system.all_rows)
    system.sweeps += 1


@kernel
def solve_by_sweeps(model: Model, system: System, vector: Floats, tolerance: float, budget: int) -> int:
    """Replace a right-hand side by its solution, as nearly as `budget` allows. Returns the sweeps used."""
    krylov, length = system.krylov, 2 * model.pattern.nodes
    sweep(model, system, vector)
    _leftover(model, system, vector, krylov.basis[0])
    krylov.target[0] = _normalise(krylov.basis[0], length)
    used = 0
    while used < budget and abs(krylov.target[used]) > tolerance:
        _spread(krylov.basis[used], krylov.trial)
        sweep(model, system, krylov.trial)
        # The next basis vector comes from W times the sweep's result, which is its input less the leftover.
        following = krylov.basis[used + 1]
        _leftover(model, system, krylov.trial, following)
        column = krylov.triangle[used]
        for earlier in range(used + 1):
            column[earlier] = -dot(following, krylov.basis[earlier], length)
            add_multiple(krylov.basis[earlier], column[earlier], following, length)
        column[used] += 1.0
        _rotate(krylov, used, -_normalise(following, length))
        used += 1
    if used:
        _mix(krylov, used, length)
        _spread(krylov.basis[used], krylov.trial)
        sweep(model, system, krylov.trial)
        add_multiple(krylov.trial, 1.0, vector, 2 * length)
    return used + 1


@kernel
def _leftover(model: Model, system: System, swept: Floats, result: Floats) -> None:
    """The active half's residual after a sweep: the effect of the reactive half, which it had not seen."""
    spare = system.residual
    clear(spare, 4 * model.pattern.nodes)
    subtract_coupling(model.pattern, system.blocks, swept, _REACTIVE, spare)
    for node in range(model.pattern.nodes):
        result[2 * node] = spare[4 * node] if model.free[4 * node] else 0.0
        result[2 * node + 1] = spare[4 * node + 1] if model.free[4 * node + 1] else 0.0


@inlined
def _spread(half: Floats, vector: Floats) -> None:
    for node in range(len(half) // 2):
        vector[4 * node], vector[4 * node + 1] = half[2 * node], half[2 * node + 1]
        vector[4 * node + 2] = vector[4 * node + 3] = 0.0


@inlined
def _normalise(vector: Floats, length: int) -> float:
    norm = math.sqrt(dot(vector, vector, length))
    scale = 1.0 / norm if norm else 0.0
    for index in range(length):
        vector[index] *= scale
    return norm


@inlined
def _rotate(krylov: Krylov, last: int, below: float) -> None:
    """Givens rotations keep the least-squares problem triangular, and its residual in `target`."""
    column, cos, sin = krylov.triangle[last], krylov.cos, krylov.sin
    for row in range(last):
        upper, lower = column[row], column[row + 1]
        column[row], column[row + 1] = (
            cos[row] * upper + sin[row] * lower,
            cos[row] * lower - sin[row] * upper,
        )
    radius = math.sqrt(column[last] ** 2 + below**2)
    cos[last], sin[last], column[last] = column[last] / radius, below / radius, radius
    krylov.target[last + 1] = -sin[last] * krylov.target[last]
    krylov.target[last] *= cos[last]


@inlined
def _mix(krylov: Krylov, used: int, length: int) -> None:
    """Leave the best combination of the basis in its first unused row."""
    target, mixed = krylov.target, krylov.basis[used]
    clear(mixed, length)
    for row in range(used - 1, -1, -1):
        for later in range(row + 1, used):
            target[row] -= krylov.triangle[later, row] * target[later]
        target[row] /= krylov.triangle[row, row]
        add_multiple(krylov.basis[row], target[row], mixed, length)
