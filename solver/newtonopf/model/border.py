"""The dense terms of some sums. They would fill W in, so they are kept beside it, by rows."""

from __future__ import annotations

from typing import Any

from newtonopf.jit.compilation import kernel
from newtonopf.jit.structs import Floats, LaneArray
from newtonopf.model.data import Border, Model


@kernel
def row_product(border: Border, row: int, vector: Floats | LaneArray) -> Any:
    """In two running sums, which the processor can add side by side."""
    start, stop = border.start[row], border.start[row + 1]
    first = second = 0.0
    for pair in range((stop - start) // 2):
        at = start + 2 * pair
        first += border.slope[at] * vector[border.unknown[at]]
        second += border.slope[at + 1] * vector[border.unknown[at + 1]]
    if (stop - start) % 2:
        first += border.slope[stop - 1] * vector[border.unknown[stop - 1]]
    return first + second


@kernel
def add_row(border: Border, row: int, multiple: float, vector: Floats) -> None:
    for at in range(border.start[row], border.start[row + 1]):
        vector[border.unknown[at]] += multiple * border.slope[at]


@kernel
def add_border(model: Model) -> None:
    """To the gradient."""
    border, point, gradient = model.border, model.point, model.gradient
    for row in range(border.count):
        equation = border.equation[row]
        gradient[equation] += border.offset[row] + row_product(border, row, point)
        add_row(border, row, point[equation], gradient)
