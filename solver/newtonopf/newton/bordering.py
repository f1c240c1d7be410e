"""A step with dense rows A in the border, by their Schur complement.

A row's equation makes its total equal to A x + offset, and its limit gives that total a weight w.
With the total eliminated, the steps y of the rows' prices solve (1 / w + A inverse(W) A') y = gap.
A row with no weight takes no part. This needs the coupled matrix.
"""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import WIDTH, one_lane
from newtonopf.model.border import add_row, row_product
from newtonopf.model.data import ANGLE, P_PRICE, Model
from newtonopf.newton.system import System, diagonal_damping, eliminate_sources, recover_sources
from newtonopf.sparse.factors import substitute
from newtonopf.sparse.indexing import diagonal_entry, signed
from newtonopf.sparse.matrix import copy, dot

# Rows may depend on one another, and a pivot below this share of its diagonal is then only rounding.
_LEAST_PIVOT = 1e-11
_MOST_PASSES = 4


@inlined
def _total(model: Model, row: int) -> int:
    return signed(model.border.equation[row]) - P_PRICE + ANGLE


@kernel
def factorise_border(model: Model, system: System) -> int:
    """L D L' of the complement, from W's factors. Returns how many of its eigenvalues are negative."""
    schur, negatives = system.schur, 0
    schur.count = 0
    for row in range(model.border.count):
        schur.is_weighted[row] = _weight(model, system, row) > diagonal_damping(system)
        if schur.is_weighted[row]:
            schur.rows[schur.count] = row
            schur.count += 1
    lower, scaled = schur.lower, schur.gap
    for place in range(schur.count):
        if place % WIDTH == 0:
            _multiply_out(model, system, place, min(place + WIDTH, schur.count))
        products = one_lane(schur.products, place % WIDTH)
        for earlier in range(place):
            scaled[earlier] = products[earlier] - dot(lower[earlier], scaled, earlier)
            lower[place, earlier] = scaled[earlier] / lower[earlier, earlier]
        diagonal = products[place] + 1.0 / _weight(model, system, signed(schur.rows[place]))
        pivot, least = diagonal - dot(lower[place], scaled, place), _LEAST_PIVOT * abs(diagonal)
        lower[place, place] = pivot if abs(pivot) > least else least
        negatives += lower[place, place] < 0.0
    return negatives


@inlined
def _weight(model: Model, system: System, row: int) -> float:
    return system.blocks[diagonal_entry(_total(model, row))]


@kernel
def _multiply_out(model: Model, system: System, start: int, stop: int) -> None:
    """These columns of A inverse(W) A', one in each lane, down to the diagonal."""
    border, schur, columns = model.border, system.schur, system.schur.columns
    for unknown in range(model.size):
        columns[unknown] = 0.0
    for place in range(start, stop):
        add_row(border, signed(schur.rows[place]), 1.0, one_lane(columns, place - start))
    eliminate_sources(model, system, columns)
    substitute(system.whole, columns, system.all_rows)
    recover_sources(model, system, columns, columns)
    for place in range(stop):
        schur.products[place] = row_product(border, signed(schur.rows[place]), columns)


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
            allowed = (wanted[total] + step[equation]) / _weight(model, system, row)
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
