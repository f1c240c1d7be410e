"""MATLAB's operators, functions and indexing, on two-dimensional NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.formats.matlab.budget import MAX_MATRIX_NUMBERS, PER_NUMBER, PER_SLOW_NUMBER, check_size
from batchopf.cases.formats.matlab.syntax import ScriptError

Array = NDArray[Any]  # of numbers, of booleans, or of objects for a cell array
Value = Array | str | dict[str, Any]

_SLOW = {"^", ".^", "sin", "cos", "tan", "asin", "acos", "atan", "exp", "log", "log10", "ismember", "sparse"}
_OF_SHAPE_ALONE = {"size", "length", "numel", "isempty"}

_PREFIX: dict[str, Callable[[Array], Array]] = {
    "-": np.negative,
    "+": np.positive,
    "~": np.logical_not,
    "!": np.logical_not,
}
_INFIX: dict[str, Callable[[Array, Array], Array]] = {
    **dict.fromkeys(["*", ".*"], np.multiply),
    **dict.fromkeys(["/", "./"], np.divide),
    **dict.fromkeys(["^", ".^"], np.power),
    **dict.fromkeys(["&", "&&"], np.logical_and),
    **dict.fromkeys(["|", "||"], np.logical_or),
    **dict.fromkeys(["~=", "!="], np.not_equal),
    "+": np.add,
    "-": np.subtract,
    "==": np.equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def as_array(value: Any) -> Array:
    if isinstance(value, str | dict):
        raise ScriptError("a number or a matrix is needed here")
    return np.atleast_2d(value)


def numeric(value: Any) -> Array:
    array = as_array(value)
    if array.dtype == object:
        raise ScriptError("numbers are needed here, not a cell array")
    return array.astype(float, copy=False)


def boxed(value: Value) -> Array:
    cell = np.empty((1, 1), dtype=object)
    cell[0, 0] = value
    return cell


def work_of(name: str, operands: list[Value]) -> int:
    """What an operator or a function will cost, apart from storing its result."""
    shapes = [operand.shape for operand in operands if isinstance(operand, np.ndarray)]
    if name in _OF_SHAPE_ALONE or not shapes:
        return 0
    numbers = sum(rows * columns for rows, columns in shapes)
    if name == "*" and len(shapes) == 2 and shapes[0][1] == shapes[1][0]:
        return numbers * PER_NUMBER + shapes[0][0] * shapes[0][1] * shapes[1][1]
    if name == ".^":
        numbers = min(math.prod(map(max, zip(*shapes, strict=True))), MAX_MATRIX_NUMBERS)
    return numbers * (PER_SLOW_NUMBER if name in _SLOW else PER_NUMBER)


def call(name: str, arguments: list[Value]) -> Array:
    matrices = [as_array(argument) for argument in arguments]
    if name not in _OF_SHAPE_ALONE and any(matrix.dtype == object for matrix in matrices):
        raise ScriptError(f"{name} needs numbers, not a cell array")
    result = as_array(FUNCTIONS[name](*matrices))
    return result if result.dtype == bool else numeric(result)


def operate(operator: str, operands: list[Value]) -> Array:
    if operator == "'":
        return as_array(operands[0]).T
    arrays = [numeric(operand) for operand in operands]
    if operator == ":":
        return _range(*(array.item() for array in arrays))
    if len(arrays) == 1:
        return _PREFIX[operator](arrays[0])
    left, right = arrays
    if operator == "*" and left.size != 1 and right.size != 1:
        check_size(left.shape[0], right.shape[1])
        return left @ right
    if (operator in ("/", "^") and right.size != 1) or (operator == "^" and left.size != 1):
        raise ScriptError(f"{operator} between matrices is not read; .{operator} works cell by cell")
    check_size(*np.broadcast_shapes(left.shape, right.shape))
    return _INFIX[operator](left, right)


def _range(*bounds: float) -> Array:
    first, last = bounds[0], bounds[-1]
    step = bounds[1] if len(bounds) == 3 else 1.0
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    check_size(count)
    return first + step * np.arange(count)[None, :]


def join(parts: list[Array], axis: int) -> Array:
    filled = [part for part in parts if part.size]
    check_size(sum(part.size for part in filled))
    if len({part.shape[1 - axis] for part in filled}) > 1:
        raise ScriptError("the parts of this matrix differ in size")
    return np.concatenate(filled, axis) if filled else np.zeros((0, 0))


def _positions(index: Array) -> Array:
    flat = index.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if flat.dtype == object or not np.all((flat >= 1) & (flat < 2**53) & (flat == np.floor(flat))):
        raise ScriptError("an index must be a whole number from 1 up")
    return flat.astype(np.int64) - 1


def select(array: Array, indices: list[Array]) -> Array:
    positions = [_positions(index) for index in indices]
    if len(positions) == 2:
        check_size(*(len(axis) for axis in positions))
        return array[np.ix_(*positions)]
    picked = array.ravel(order="F")[positions[0]]
    if array.size > 1 and 1 in array.shape and 1 in indices[0].shape:
        return picked[None, :] if array.shape[0] == 1 else picked[:, None]
    return picked[:, None] if indices[0].dtype == bool else picked.reshape(indices[0].shape, order="F")


def replaced(array: Array, indices: list[Array], value: Array, in_place: bool) -> Array:
    """`array` with `value` written at `indices`, grown with zeros where they lie outside.

    The result is a copy, unless `in_place` allows otherwise and the value fits.
    """
    positions = [_positions(index) for index in indices]
    if len(positions) == 2:
        rows, columns = np.ix_(*positions)
    elif array.shape[0] <= 1:
        rows, columns = np.zeros_like(positions[0]), positions[0]
    elif array.shape[1] == 1:
        rows, columns = positions[0], np.zeros_like(positions[0])
    else:
        rows, columns = np.unravel_index(positions[0], array.shape, order="F")
    shape = np.maximum(array.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1))
    target = np.broadcast_shapes(rows.shape, columns.shape)
    check_size(*target)
    result, kind = array, np.result_type(array, value)
    if not (in_place and tuple(shape) == array.shape and kind == array.dtype):
        if tuple(shape) != array.shape:
            check_size(*shape)
        result = np.zeros(shape, dtype=kind)
        result[: array.shape[0], : array.shape[1]] = array
    if value.size != 1:
        if len(target) == 2 and [n for n in target if n != 1] != [n for n in value.shape if n != 1]:
            raise ScriptError("the two sides of this assignment differ in size")
        result[rows, columns] = value.reshape(target, order="F")
    else:
        result[rows, columns] = value.ravel()
    return result


def removed(array: Array, indices: list[Array]) -> Array:
    """What `array(indices) = []` leaves."""
    positions = [_positions(index) for index in indices]
    if len(positions) == 1 and 1 in array.shape:
        return np.delete(array, positions[0], axis=int(array.shape[0] == 1))
    for axis in (0, 1):
        if len(positions) == 2 and len(positions[1 - axis]) == array.shape[1 - axis]:
            return np.delete(array, positions[axis], axis)
    raise ScriptError("only whole rows or columns can be deleted")


def _filled(value: float) -> Callable[..., Array]:
    def make(*sizes: Array) -> Array:
        shape = [int(size) for part in sizes for size in part.ravel()[:3]] or [1]
        rows, columns = shape * 2 if len(shape) == 1 else shape
        check_size(rows, columns)
        return np.full((rows, columns), value)

    return make


def _sparse(*arguments: Array) -> Array:
    """`sparse(matrix)`, `sparse(m, n)` or `sparse(i, j, values, m, n)`, as a full matrix."""
    if len(arguments) < 3:
        return arguments[0] if len(arguments) == 1 else _filled(0.0)(*arguments)
    rows, columns, values, *shape = arguments
    matrix = _filled(0.0)(*(shape or [rows.max(), columns.max()]))
    np.add.at(matrix, (_positions(rows), _positions(columns)), values.ravel(order="F"))
    return matrix


def _find(array: Array) -> Array:
    found = np.flatnonzero(array.ravel(order="F")) + 1.0
    return found[None, :] if array.shape[0] == 1 else found[:, None]


def _reduction(reduce: Callable[..., Any]) -> Callable[[Array], Any]:
    return lambda array: reduce(array, axis=int(array.shape[0] == 1), keepdims=True)


def _extreme(pairwise: np.ufunc) -> Callable[..., Any]:
    def pick(first: Array, second: Array | None = None) -> Any:
        if second is None:
            return _reduction(pairwise.reduce)(first)
        check_size(*np.broadcast_shapes(first.shape, second.shape))
        return pairwise(first, second)

    return pick


def _cellwise(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    return lambda array: function(array)  # a ufunc would take a second argument as its output


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: _cellwise(getattr(np, name))
        for name in "sqrt sin cos tan asin acos atan exp log log10 abs floor ceil sign isinf isnan".split()  # noqa: SIM905
    },
    **dict.fromkeys(["Inf", "inf"], _filled(np.inf)),
    **dict.fromkeys(["NaN", "nan"], _filled(np.nan)),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(True),
    "false": _filled(False),
    "pi": lambda: np.pi,
    "eps": lambda: np.finfo(float).eps,
    "round": lambda array: np.trunc(array + np.copysign(0.5, array)),
    "size": lambda array, axis=None: array.shape if axis is None else array.shape[int(axis.item()) - 1],
    "length": lambda array: max(array.shape) if array.size else 0,
    "numel": lambda array: array.size,
    "isempty": lambda array: array.size == 0,
    "ismember": lambda array, members: np.isin(array, members),
    "find": _find,
    "sparse": _sparse,
    "sum": _reduction(np.sum),
    "any": _reduction(np.any),
    "all": _reduction(np.all),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
}
