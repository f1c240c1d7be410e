"""Small dense blocks, and the pieces of vector they multiply, held in vector registers.

Numba leaves 4x4 arithmetic scalar, so these few operations are written as LLVM vector instructions.
Blocks are row-major. The size, 2 or 4, must be a compile-time constant.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from newtonopf.jit.vectors import FUSED, LANES, WIDTH, Packed, operation, pick, spread


def _address(context: Any, builder: Any, signature: Any, arguments: Any, stored: Any) -> Any:
    """The first two arguments are always an array and a position in it."""
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    start = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [start]), stored.as_pointer())


def _loader(kind: Packed, row_stride: int) -> Callable[..., Any]:
    places = [row * row_stride + column for row in range(kind.rows) for column in range(kind.columns)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        span = ir.VectorType(ir.DoubleType(), places[-1] + 1)
        return pick(
            builder, builder.load(_address(context, builder, signature, arguments, span), align=8), places
        )

    return generate


@operation
def load_piece(_: Any, array: Any, start: Any, size: Any) -> Any:
    """`size` consecutive numbers, as a column; from an array of lanes, a column for each lane."""
    kind = Packed(size.literal_value, WIDTH if array.dtype == LANES else 1)
    return kind(array, start, size), _loader(kind, kind.columns)


@operation
def load_block(_: Any, array: Any, start: Any, size: Any) -> Any:
    kind = Packed(size.literal_value, size.literal_value)
    return kind(array, start, size), _loader(kind, kind.columns)


@operation
def load_corner(_: Any, array: Any, start: Any, size: Any) -> Any:
    """A square part of a 4x4 block."""
    kind = Packed(size.literal_value, size.literal_value)
    return kind(array, start, size), _loader(kind, 4)


def _constant_block(size: Any, diagonal: float) -> Any:
    kind = Packed(size.literal_value, size.literal_value)
    numbers = [diagonal * (row == column) for row in range(kind.rows) for column in range(kind.columns)]
    return kind(size), lambda *_: ir.Constant(kind.stored, numbers)


@operation
def zero_block(_: Any, size: Any) -> Any:
    return _constant_block(size, 0.0)


@operation
def identity_block(_: Any, size: Any) -> Any:
    return _constant_block(size, 1.0)


@operation
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, value.stored), align=8)

    return types.void(array, start, value), generate


@operation
def minus(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda _, builder, __, values: builder.fsub(*values)


@operation
def scaled(_: Any, value: Any, factor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(arguments[0], spread(builder, arguments[1], value))

    return value(value, types.float64), generate


def _product(left: Packed, right: Packed, transposed: bool) -> Any:
    size, flags = left.rows, FUSED if right.columns == WIDTH else ()
    cells = [divmod(cell, right.columns) for cell in range(size * right.columns)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = []
        for inner in range(size):
            first = [inner * size + row if transposed else row * size + inner for row, _ in cells]
            second = [inner * right.columns + column for _, column in cells]
            factors = pick(builder, arguments[0], first), pick(builder, arguments[1], second)
            terms.append(builder.fmul(*factors, flags=flags))
        total = terms[0]
        for term in terms[1:]:
            total = builder.fadd(total, term, flags=flags)
        return total

    return right(left, right), generate


@operation
def times(_: Any, left: Any, right: Any) -> Any:
    """A block times a block or a piece."""
    return _product(left, right, transposed=False)


@operation
def transposed_times(_: Any, left: Any, right: Any) -> Any:
    return _product(left, right, transposed=True)
