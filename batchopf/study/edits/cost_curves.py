"""Scaling and shifting a cost curve, or changing one of its numbers."""

from __future__ import annotations

from collections.abc import Callable

from numpy.polynomial import Polynomial

from batchopf.cases.model import CostCurve


def stretched(curve: CostCurve, *, output: float = 1.0, cost: float = 1.0) -> CostCurve:
    """The curve with its two axes multiplied."""
    if output == 0:  # a unit scaled to nothing has no curve left
        return CostCurve((0.0,))
    return CostCurve(
        tuple(value * cost / output**power for power, value in enumerate(curve.coefficients)),
        tuple((x * output, y * cost) for x, y in curve.points),
    )


def moved(curve: CostCurve, *, output: float = 0.0, cost: float = 0.0) -> CostCurve:
    """The curve moved along its two axes."""
    if curve.points:
        return CostCurve(points=tuple((x + output, y + cost) for x, y in curve.points))
    given = curve.coefficients or (0.0,)
    coefficients = (Polynomial(given)(Polynomial([-output, 1.0])) + cost).coef.astype(float).tolist()
    return CostCurve((*coefficients, *[0.0] * (len(given) - len(coefficients))))


def with_parameter(curve: CostCurve, position: int, change: Callable[[float], float]) -> CostCurve:
    """Change one number, counted as MATPOWER lists them: highest power first, or x1, y1, x2, y2...

    Numbers past the curve's last are padding, so changing them changes nothing.
    """
    numbers = [value for point in curve.points for value in point] or list(curve.coefficients[::-1])
    if position >= len(numbers):
        return curve
    numbers[position] = float(change(numbers[position]))
    if curve.points:
        return CostCurve(points=tuple(zip(numbers[0::2], numbers[1::2], strict=True)))
    return CostCurve(tuple(numbers[::-1]))
