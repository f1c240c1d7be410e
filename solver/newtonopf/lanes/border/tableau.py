"""The border's own equations, kept solved as its columns come and go.

A column is *stiff* if its force depends on its change, as force = offset + stiffness * change, and
otherwise its force is known. The tableau starts as compliance + 1 / stiffness and is swept on each
stiff column, so that one product gives the stiff columns' forces and the others' changes. A switch
is one sweep, and the same sweep backwards undoes it.
"""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.jit.vectors import WIDTH
from newtonopf.lanes.data import Border
from newtonopf.sparse.blocks import load_piece, minus, scaled, store
from newtonopf.sparse.matrix import clear, dot


@inlined
def _subtract(source: Floats, multiple: float, target: Floats, count: int) -> None:
    """In whole vectors. What lies beyond `count` is never read."""
    for at in range(0, count, WIDTH):
        store(
            target, at, minus(load_piece(target, at, WIDTH), scaled(load_piece(source, at, WIDTH), multiple))
        )


@kernel
def sweep(border: Border, column: int) -> None:
    """Make a column stiff, or no longer so."""
    tableau, count = border.tableau, border.count
    own, inverse = tableau[column], 1.0 / tableau[column, column]
    for row in range(count):
        if row != column:
            _subtract(own, own[row] * inverse, tableau[row], count)
    scale = -inverse if border.is_stiff[column] else inverse
    for row in range(count):
        tableau[row, column] = own[row] = own[row] * scale
    own[column], border.is_stiff[column] = -inverse, not border.is_stiff[column]


@kernel
def insert(border: Border, column: int) -> None:
    """Bring a column that is not stiff into the tableau, from its compliances."""
    tableau, count, compliance, swept = border.tableau, border.count, border.compliance, border.product
    for row in range(count):
        swept[row] = 0.0 if border.is_stiff[row] else compliance[row]
    for row in range(count):
        if border.is_stiff[row]:
            _subtract(tableau[row], compliance[row], swept, count)
    own = compliance[column] + border.give[column]
    for row in range(count):
        tableau[row, column] = tableau[column, row] = swept[row]
        own -= compliance[row] * swept[row] if border.is_stiff[row] else 0.0
    tableau[column, column] = own


@kernel
def sweep_outages(border: Border) -> None:
    """Their stiffness S has no inverse, so their block is found as -inverse(I + S G) S."""
    count, tableau, left = border.outages, border.tableau, border.outage_equations
    for row in range(count):
        for column in range(count):
            left[row, column] = dot(border.outage_stiffness[row], tableau[column], count) + (row == column)
    for row in range(count):
        border.is_stiff[row] = True
        for column in range(count):
            tableau[row, column] = -border.outage_stiffness[row, column]
    for stage in range(count):
        best = stage
        for row in range(stage + 1, count):
            best = row if abs(left[row, stage]) > abs(left[best, stage]) else best
        inverse = 1.0 / left[best, stage]
        for table in (left, tableau):
            for column in range(count):
                table[best, column], table[stage, column] = (
                    table[stage, column],
                    table[best, column] * inverse,
                )
        for row in range(count):
            multiple = left[row, stage]
            if row != stage:
                _subtract(left[stage], multiple, left[row], count)
                _subtract(tableau[stage], multiple, tableau[row], count)


@kernel
def solve_border(border: Border) -> None:
    count, product = border.count, border.product
    clear(product, count)
    for column in range(count):
        offset = border.offset[column]
        given = (
            border.free_change[column] + offset * border.give[column] if border.is_stiff[column] else offset
        )
        if given:
            _subtract(border.tableau[column], given, product, count)
    for column in range(count):
        offset, give, is_stiff = border.offset[column], border.give[column], border.is_stiff[column]
        border.force[column] = product[column] if is_stiff else offset
        loose = border.free_change[column] + product[column] + offset * give
        border.change[column] = (product[column] - offset) * give if is_stiff else loose
