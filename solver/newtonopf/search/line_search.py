"""Backtracking on the barrier problem for one fixed mean, with a filter.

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
    mean: float = 0.0  # the fixed mean; zero while there is none


@kernel
def search_line(
    model: Model, system: System, pairs: Pairs, seen: Filter, length: float, force_length: float, level: float
) -> float:
    """Move by `length`, halved until the point is acceptable. Returns the length taken."""
    infeasibility, objective = _standing(model, pairs, seen.mean)
    rounding, taken = 1e-13 * abs(objective), 0.0
    advance_pairs(model, pairs, 0.0, force_length)
    for halvings in range(_HALVINGS):
        taken = _move(model, system, pairs, taken, length / 2**halvings)
        evaluate(model)
        new_infeasibility, new_objective = _standing(model, pairs, seen.mean)
        rise = new_objective - objective - rounding
        is_cheaper = rise <= -_MARGIN * infeasibility and new_infeasibility <= max(infeasibility, 1.0)
        is_nearer = (
            new_infeasibility <= (1.0 - _MARGIN) * infeasibility and rise <= 2.0 * level * infeasibility
        )
        if (is_cheaper or is_nearer) and not _is_dominated(seen, new_infeasibility, new_objective):
            if not is_cheaper and seen.count < len(seen.objective):
                seen.infeasibility[seen.count], seen.objective[seen.count] = infeasibility, objective
                seen.count += 1
            return taken
    # Rounding or the filter itself is in the way, and standing still would not help.
    seen.count = 0
    return _move(model, system, pairs, taken, length)


@inlined
def _move(model: Model, system: System, pairs: Pairs, taken: float, wanted: float) -> float:
    advance(model, system, wanted - taken, wanted - taken)
    advance_pairs(model, pairs, wanted - taken, 0.0)
    return wanted


@inlined
def _is_dominated(seen: Filter, infeasibility: float, objective: float) -> bool:
    dominators = 0
    for entry in range(seen.count):
        dominators += infeasibility >= seen.infeasibility[entry] and objective >= seen.objective[entry]
    return dominators > 0


@kernel
def _standing(model: Model, pairs: Pairs, mean: float) -> tuple[float, float]:
    """The sum of all mismatches at the evaluated point, and the objective with its barrier."""
    limits, infeasibility, objective = model.limits, 0.0, model.costs.total
    for equation in range(1, 4 * model.pattern.nodes, 2):
        infeasibility += abs(model.gradient[equation]) * model.free[equation]
    for limit in range(limits.count):
        if limits.price[limit] == math.inf:
            infeasibility += abs(limits.value[limit] + pairs.gap[limit] - pairs.loosening)
    for soft in range(limits.soft_count):
        limit, excess = limits.soft[soft], pairs.gap[limits.count + soft]
        infeasibility += abs(limits.value[limit] + pairs.gap[limit] - excess - pairs.loosening)
        objective += limits.price[limit] * excess
    for pair in range(pairs.count):
        objective -= mean * math.log(pairs.gap[pair])
    return infeasibility, objective
