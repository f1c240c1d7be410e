"""A step with dense rows A in the border, by their Schur complement.

A row's equation makes its total equal to A x + offset, and its limit gives that total a weight w.
With the total eliminated, the steps y of the rows' prices solve (1 / w + A inverse(W) A') y = gap.
A row with no weight takes no part. This needs the coupled matrix.
"""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.model.border import add_row, row_product
from newtonopf.model.data import ANGLE, P_PRICE, Model
from newtonopf.newton.system import System, diagonal_damping, eliminate_sources, recover_sources
from newtonopf.sparse.factors import substitute
from newtonopf.sparse.indexing import diagonal_entry, signed
from newtonopf.sparse.matrix import clear, copy, dot

# Rows may depend on one another, and a pivot below this share of its diagonal is then only rounding.
_LEAST_PIVOT = 1e-11
_MOST_PASSES = 4


@inlined
def _total(model: Model, row: int) -> int:
    return signed(model.border.equation[row]) - P_PRICE + ANGLE


@kernel
def factorise_border(model: Model, system: System) -> int:
    """L D L' of the complement, from W's factors. Returns how many of its eigenvalues are negative."""
    border, schur, negatives = model.border, system.schur, 0
    column, lower, scaled, count = schur.vector, schur.lower, schur.gap, 0
    for row in range(border.count):
        weight = system.blocks[diagonal_entry(_total(model, row))]
        schur.is_weighted[row] = weight > diagonal_damping(system)
        if not schur.is_weighted[row]:
            continue
        clear(column, model.size)
        add_row(border, row, 1.0, column)
        eliminate_sources(model, system, column)
        substitute(system.whole, column, system.all_rows)
        recover_sources(model, system, column, column)
        for earlier in range(count):
            entry = row_product(border, signed(schur.rows[earlier]), column)
            scaled[earlier] = entry - dot(lower[earlier], scaled, earlier)
            lower[count, earlier] = scaled[earlier] / lower[earlier, earlier]
        diagonal = row_product(border, row, column) + 1.0 / weight
        pivot, least = diagonal - dot(lower[count], scaled, count), _LEAST_PIVOT * abs(diagonal)
        lower[count, count] = pivot if abs(pivot) > least else least
        negatives += lower[count, count] < 0.0
        schur.rows[count] = row
        count += 1
    schur.count = count
    return negatives


@kernel
def begin_bordered_step(model: Model, system: System) -> None:
    """Keep the right-hand side. A row with no weight has its price's step at once."""
    schur = system.schur
    copy(system.right_side, schur.vector, model.size)
    schur.passes = 0
    for row in range(model.border.count):
        schur.price_step[row] = 0.0 if schur.is_weighted[row] else -schur.vector[_total(model, row)]
    _move_prices_across(model, system)


@kernel
def _move_prices_across(model: Model, system: System) -> None:
    copy(system.schur.vector, system.right_side, model.size)
    for row in range(model.border.count):
        add_row(model.border, row, -system.schur.price_step[row], system.right_side)


@kernel
def end_bordered_step(model: Model, system: System, tolerance: float) -> bool:
    """Complete W's solution. If the rows' equations are not met, correct their prices and return False."""
    border, schur, step = model.border, system.schur, system.step
    wanted, gap, lower, count, largest = schur.vector, schur.gap, schur.lower, 0, 0.0
    for row in range(border.count):
        equation, total = border.equation[row], _total(model, row)
        step[equation] = schur.price_step[row]
        step[total] = row_product(border, row, step) - wanted[equation]
        if schur.is_weighted[row]:
            allowed = (wanted[total] + step[equation]) / system.blocks[diagonal_entry(total)]
            gap[count], step[total] = step[total] - allowed, allowed
            largest = max(largest, abs(gap[count]))
            count += 1
    schur.passes += 1
    if count == 0 or schur.passes == _MOST_PASSES or (schur.passes > 1 and largest <= tolerance):
        return True
    for row in range(count):
        gap[row] -= dot(lower[row], gap, row)
    for row in range(count - 1, -1, -1):
        gap[row] /= lower[row, row]
        for later in range(row + 1, count):
            gap[row] -= lower[later, row] * gap[later]
        schur.price_step[schur.rows[row]] += gap[row]
    _move_prices_across(model, system)
    return False
