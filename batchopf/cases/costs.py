"""Cost curves: their value and slopes, and their rows in a MATPOWER cost matrix."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import isfinite

import numpy as np

from batchopf.cases.formats.matlab.constants import COST_MODELS
from batchopf.cases.model import CostCurve, Floats
from batchopf.errors import InputError

_PIECEWISE, _POLYNOMIAL = COST_MODELS["PW_LINEAR"], COST_MODELS["POLYNOMIAL"]
_HEAD = 4  # model, start-up cost, shut-down cost, count


def cost_at(curve: CostCurve, output: float) -> float:
    """$/h at this output."""
    if curve.points:
        piece = bisect_right(curve.points, output, 1, len(curve.points) - 1, key=lambda point: point[0])
        (x0, y0), (x1, y1) = curve.points[piece - 1 : piece + 1]
        return float(y0 + (y1 - y0) * (output - x0) / (x1 - x0))
    cost = 0.0
    for coefficient in reversed(curve.coefficients):
        cost = cost * output + coefficient
    return float(cost)


def piece_slopes(curve: CostCurve) -> list[float]:
    """$/MWh along each straight piece of a curve with points. One point is a fixed cost."""
    return [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(curve.points)] or [0.0]


def piecewise_curve(points: Sequence[tuple[float, float]], where: str) -> CostCurve:
    """The curve through (output, cost) points. One point is a fixed cost."""
    distinct = [*points[:1], *(point for before, point in pairwise(points) if point != before)]
    for (x0, _), (x1, _) in pairwise(distinct):
        if x1 <= x0:
            raise InputError(
                f"{where}: the points of a cost curve must rise in MW, but {x1:g} follows {x0:g}"
            )
    if len(distinct) < 2:
        return CostCurve(coefficients=tuple(cost for _, cost in distinct))
    return CostCurve(points=tuple(distinct))


def curves_from_matrix(matrix: Floats, where: str) -> tuple[CostCurve, ...]:
    if matrix.shape[1] < _HEAD:
        raise InputError(f"{where} has {matrix.shape[1]} columns and needs at least {_HEAD}")
    return tuple(_curve(row, f"{where} row {number}") for number, row in enumerate(matrix.tolist(), 1))


def _curve(row: list[float], where: str) -> CostCurve:
    model, count, data = row[0], row[_HEAD - 1], row[_HEAD:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{where}: the cost model is {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    if count < 0 or not count.is_integer():
        raise InputError(f"{where}: NCOST is {count:g}, which is not a count")
    needed = int(count) * (2 if model == _PIECEWISE else 1)
    if needed > len(data):
        raise InputError(f"{where}: NCOST = {count:g} needs {needed} values, but the row has {len(data)}")
    values = data[:needed]
    if not all(map(isfinite, values)):
        raise InputError(f"{where}: a cost is not a finite number")
    if model == _POLYNOMIAL:
        return CostCurve(coefficients=tuple(reversed(values)))
    return piecewise_curve(list(zip(values[::2], values[1::2], strict=True)), where)


def curves_to_matrix(curves: Sequence[CostCurve]) -> Floats:
    rows = [_row(curve) for curve in curves]
    matrix = np.zeros((len(rows), max(map(len, rows), default=_HEAD)))
    for padded, row in zip(matrix, rows, strict=True):
        padded[: len(row)] = row
    return matrix


def _row(curve: CostCurve) -> list[float]:
    if curve.points:
        return [_PIECEWISE, 0, 0, len(curve.points), *(value for point in curve.points for value in point)]
    return [_POLYNOMIAL, 0, 0, len(curve.coefficients), *reversed(curve.coefficients)]
