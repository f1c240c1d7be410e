"""Small dense blocks, and the pieces of vector they multiply, held in vector registers.

Numba leaves 4x4 arithmetic scalar, so these few operations are written as LLVM vector instructions.
Blocks are row-major. The size, 2 or 4, must be a compile-time constant.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, register_model

_LANE = ir.IntType(32)
_DOUBLE = ir.DoubleType()


class Packed(types.Type):
    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns = rows, columns
        super().__init__(f"Packed({rows}x{columns})")

    @property
    def stored(self) -> ir.VectorType:
        return ir.VectorType(_DOUBLE, self.rows * self.columns)


@register_model(Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Packed) -> None:
        super().__init__(manager, kind, kind.stored)


def _operation(typer: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(typer)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, stored: Any) -> Any:
    """The first two arguments are always an array and a position in it."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    start = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [start]), stored.as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, len(lanes)), lanes))


def _loader(kind: Packed, row_stride: int) -> Callable[..., Any]:
    lanes = [row * row_stride + column for row in range(kind.rows) for column in range(kind.columns)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        span = ir.VectorType(_DOUBLE, lanes[-1] + 1)
        return _pick(
            builder, builder.load(_address(context, builder, signature, arguments, span), align=8), lanes
        )

    return generate


@_operation
def load_piece(_: Any, array: Any, start: Any, size: Any) -> Any:
    """`size` consecutive numbers, as a column."""
    kind = Packed(size.literal_value, 1)
    return kind(array, start, size), _loader(kind, 1)


@_operation
def load_block(_: Any, array: Any, start: Any, size: Any) -> Any:
    kind = Packed(size.literal_value, size.literal_value)
    return kind(array, start, size), _loader(kind, kind.columns)


@_operation
def load_corner(_: Any, array: Any, start: Any, size: Any) -> Any:
    """A square part of a 4x4 block."""
    kind = Packed(size.literal_value, size.literal_value)
    return kind(array, start, size), _loader(kind, 4)


def _constant_block(size: Any, diagonal: float) -> Any:
    kind = Packed(size.literal_value, size.literal_value)
    numbers = [diagonal * (row == column) for row in range(kind.rows) for column in range(kind.columns)]
    return kind(size), lambda *_: ir.Constant(kind.stored, numbers)


@_operation
def zero_block(_: Any, size: Any) -> Any:
    return _constant_block(size, 0.0)


@_operation
def identity_block(_: Any, size: Any) -> Any:
    return _constant_block(size, 1.0)


@_operation
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, value.stored), align=8)

    return types.void(array, start, value), generate


@_operation
def minus(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda _, builder, __, values: builder.fsub(*values)


@_operation
def scaled(_: Any, value: Any, factor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = builder.insert_element(ir.Constant(value.stored, None), arguments[1], _LANE(0))
        return builder.fmul(arguments[0], _pick(builder, single, [0] * value.stored.count))

    return value(value, types.float64), generate


def _product(left: Packed, right: Packed, transposed: bool) -> Any:
    size = left.rows
    cells = [divmod(cell, right.columns) for cell in range(size * right.columns)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = []
        for inner in range(size):
            first = [inner * size + row if transposed else row * size + inner for row, _ in cells]
            second = [inner * right.columns + column for _, column in cells]
            factors = _pick(builder, arguments[0], first), _pick(builder, arguments[1], second)
            terms.append(builder.fmul(*factors))
        total = terms[0]
        for term in terms[1:]:
            total = builder.fadd(total, term)
        return total

    return right(left, right), generate


@_operation
def times(_: Any, left: Any, right: Any) -> Any:
    """A block times a block or a piece."""
    return _product(left, right, transposed=False)


@_operation
def transposed_times(_: Any, left: Any, right: Any) -> Any:
    return _product(left, right, transposed=True)
