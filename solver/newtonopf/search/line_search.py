"""Backtracking on the barrier problem for one fixed barrier parameter, mu, with a filter.

A point is accepted if it is less infeasible, or cheaper, than every point in the filter. It may cost
more only by what closing its mismatches is worth. So the iteration cannot go round in circles, as
the predictor and corrector can where the problem is not convex.
"""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats, Struct
from newtonopf.model.data import Model
from newtonopf.model.gradient import evaluate
from newtonopf.newton.step import advance
from newtonopf.newton.system import System
from newtonopf.search.pairs import Pairs, advance_pairs

_HALVINGS = 10
_MARGIN = 1e-5


class Filter(Struct):
    infeasibility: Floats
    objective: Floats
    count: int = 0
    mu: float = 0.0  # the fixed barrier parameter; zero while there is none


@kernel
def search_line(
    model: Model,
    system: System,
    pairs: Pairs,
    accepted: Filter,
    length: float,
    dual_length: float,
    level: float,
) -> float:
    """Move by `length`, halved until the point is acceptable. Returns the length taken."""
    infeasibility, objective = _standing(model, pairs, accepted.mu)
    rounding, taken = 1e-13 * abs(objective), 0.0
    advance_pairs(model, pairs, 0.0, dual_length)
    for halvings in range(_HALVINGS):
        taken = _move(model, system, pairs, taken, length / 2**halvings)
        evaluate(model)
        new_infeasibility, new_objective = _standing(model, pairs, accepted.mu)
        rise = new_objective - objective - rounding
        is_cheaper = rise <= -_MARGIN * infeasibility and new_infeasibility <= max(infeasibility, 1.0)
        is_nearer = (
            new_infeasibility <= (1.0 - _MARGIN) * infeasibility and rise <= 2.0 * level * infeasibility
        )
        if (is_cheaper or is_nearer) and not _is_dominated(accepted, new_infeasibility, new_objective):
            if not is_cheaper and accepted.count < len(accepted.objective):
                accepted.infeasibility[accepted.count], accepted.objective[accepted.count] = (
                    infeasibility,
                    objective,
                )
                accepted.count += 1
            return taken
    # Rounding or the filter itself is in the way, and standing still would not help.
    accepted.count = 0
    return _move(model, system, pairs, taken, length)


@inlined
def _move(model: Model, system: System, pairs: Pairs, taken: float, wanted: float) -> float:
    advance(model, system, wanted - taken, wanted - taken)
    advance_pairs(model, pairs, wanted - taken, 0.0)
    return wanted


@inlined
def _is_dominated(accepted: Filter, infeasibility: float, objective: float) -> bool:
    dominators = 0
    for entry in range(accepted.count):
        dominators += (
            infeasibility >= accepted.infeasibility[entry] and objective >= accepted.objective[entry]
        )
    return dominators > 0


@kernel
def _standing(model: Model, pairs: Pairs, mu: float) -> tuple[float, float]:
    """The sum of all mismatches at the evaluated point, and the objective with its barrier."""
    limits, infeasibility, objective = model.limits, 0.0, model.costs.total
    for equation in range(1, 4 * model.pattern.nodes, 2):
        infeasibility += abs(model.gradient[equation]) * model.free[equation]
    for limit in range(limits.count):
        if limits.price[limit] == math.inf:
            infeasibility += abs(limits.value[limit] + pairs.slack[limit] - pairs.loosening)
    for soft in range(limits.soft_count):
        limit, excess = limits.soft[soft], pairs.slack[limits.count + soft]
        infeasibility += abs(limits.value[limit] + pairs.slack[limit] - excess - pairs.loosening)
        objective += limits.price[limit] * excess
    for pair in range(pairs.count):
        objective -= mu * math.log(pairs.slack[pair])
    return infeasibility, objective
