"""Factorise with the right inertia and solve for a step, recoupling only when the sweeps fail."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.model.data import Model
from newtonopf.model.limits import lagrangian_gradient, measure_changes
from newtonopf.newton.bordering import begin_bordered_step, end_bordered_step, factorise_border
from newtonopf.newton.sweeps import solve_by_sweeps
from newtonopf.newton.system import System, eliminate_sources, recover_sources, weigh
from newtonopf.sparse.factors import Rows, factorise, substitute
from newtonopf.sparse.matrix import add_multiple, clear, copy, subtract_product

_FIRST_DAMPING = 1e-4
_MOST_DAMPING = 1e12
_REFINEMENTS = 3
# A residual this far below the right-hand side's largest terms is rounding error.
_ROUNDING = 1e-15
# An inexact Newton step: the linear equations are solved to this share of the present error.
_LINEAR_ACCURACY, _FINEST_TOLERANCE = 1e-3, 1e-10


@inlined
def linear_tolerance(error: float) -> float:
    return max(_LINEAR_ACCURACY * min(error, 1.0), _FINEST_TOLERANCE)


@kernel
def has_minimum(model: Model, system: System, rows: Rows) -> bool:
    """Factorise `rows` of the matrices in use. True if there is one negative eigenvalue per equation."""
    nodes = model.pattern.nodes
    if system.decoupled:
        active = factorise(system.active, system.blocks, rows)
        return factorise(system.reactive, system.blocks, rows) == nodes and active == nodes
    surplus = factorise(system.whole, system.blocks, rows) - 2 * nodes
    if model.border.count:  # its rows may block directions of negative curvature
        return 0 <= surplus <= factorise_border(model, system)
    return surplus == 0


@kernel
def factorise_step(model: Model, system: System) -> bool:
    """Damp the Hessian until the step is one towards a minimum. False if no damping is enough."""
    system.damping = system.least_damping
    while system.damping < _MOST_DAMPING:
        weigh(model, system)
        if has_minimum(model, system, system.all_rows):
            system.last_needed_damping = system.damping or system.last_needed_damping
            return True
        if system.decoupled and system.may_recouple:
            system.decoupled = False
        elif system.damping:
            system.damping *= 4.0 if system.last_needed_damping else 10.0
        else:
            system.damping = (
                max(system.last_needed_damping / 3.0, 1e-8) if system.last_needed_damping else _FIRST_DAMPING
            )
    return False


@kernel
def solve_step(model: Model, system: System, tolerance: float, from_last: bool) -> bool:
    """Solve for the present estimates, into `system.step` and `limits.change`. False if W has no factors.

    `from_last` says that the previous step is a good first guess.
    """
    if not refine_step(model, system, tolerance, from_last) and system.decoupled and system.may_recouple:
        system.decoupled = False
        if not factorise_step(model, system):
            return False
        refine_step(model, system, tolerance, False)
    return True


@kernel
def refine_step(model: Model, system: System, tolerance: float, from_last: bool) -> bool:
    """As `solve_step`, with the factors as they are. True if the true residual meets the tolerance."""
    lagrangian_gradient(model, model.limits.estimate, -1.0, system.right_side)
    if model.border.count:
        begin_bordered_step(model, system)
    while True:
        is_accurate = solve_right_side(model, system, tolerance, from_last)
        if not model.border.count or end_bordered_step(model, system, tolerance):
            break
    measure_changes(model, system.step)
    return is_accurate


@kernel
def solve_right_side(model: Model, system: System, tolerance: float, from_last: bool) -> bool:
    size, step, correction = 4 * model.pattern.nodes, system.step, system.correction
    eliminate_sources(model, system, system.right_side)
    if from_last and system.decoupled:
        _residual(model, system)
    else:
        clear(step, size)
        copy(system.right_side, correction, size)
    budget, is_accurate = system.sweep_budget, False
    for _ in range(_REFINEMENTS):
        if system.decoupled:
            budget -= solve_by_sweeps(model, system, correction, tolerance, budget)
        else:
            substitute(system.whole, correction, system.all_rows)
        for unknown in range(size):
            step[unknown] += correction[unknown] if model.free[unknown] else 0.0
        is_accurate = tolerance == math.inf or _residual(model, system) <= tolerance
        if is_accurate or budget <= 0:
            break
    recover_sources(model, system, system.right_side, step)
    return is_accurate


@inlined
def _residual(model: Model, system: System) -> float:
    """Leave the residual in `system.correction` and return its largest entry, rounding aside."""
    size, residual, largest = 4 * model.pattern.nodes, system.correction, 0.0
    copy(system.right_side, residual, size)
    subtract_product(model.pattern, system.blocks, system.step, residual)
    for unknown in range(size):
        if not model.free[unknown]:
            residual[unknown] = 0.0
        excess = abs(residual[unknown]) - _ROUNDING * abs(system.right_side[unknown])
        largest = excess if not excess <= largest else largest
    return largest


@kernel
def advance(model: Model, system: System, length: float, price_length: float) -> None:
    point, step, size = model.point, system.step, 4 * model.pattern.nodes
    for unknown in range(0, size, 2):
        point[unknown] += length * step[unknown]
        point[unknown + 1] += price_length * step[unknown + 1]
    add_multiple(step[size:], length, point[size:], model.size - size)
