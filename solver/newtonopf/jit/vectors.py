"""Numbers in vector registers, as a type that kernels can use. Numba would leave them scalar.

A `Lanes` value is one number for each of several scenarios, with the usual arithmetic. LLVM splits it
over as many registers as the processor needs.
A comparison gives 1.0 where it holds and 0.0 elsewhere.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model

from newtonopf.jit.arrays import ForwardArray, view

WIDTH = 8
Lanes = Any  # for annotations
FUSED = ("contract",)  # a product and a sum may be one instruction, which changes only the last digit

_INDEX = ir.IntType(32)
_DOUBLE = ir.DoubleType()


class Packed(types.Type):
    """A small row-major matrix."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns = rows, columns
        super().__init__(f"Packed({rows}x{columns})")

    @property
    def stored(self) -> ir.VectorType:
        return ir.VectorType(_DOUBLE, self.rows * self.columns)

    def can_convert_from(self, _: Any, other: Any) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Number) else None


LANES = Packed(1, WIDTH)


@register_model(Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Packed) -> None:
        super().__init__(manager, kind, kind.stored)


class _ShortLanes(types.Type):
    """Lanes in single precision, which take half the time and memory. Mixed with others, they are widened."""

    def can_convert_from(self, _: Any, other: Any) -> Conversion | None:
        return Conversion.unsafe if other == LANES or isinstance(other, types.Number) else None

    def can_convert_to(self, _: Any, other: Any) -> Conversion | None:
        return Conversion.promote if other == LANES else None


SHORT_LANES = _ShortLanes("ShortLanes")
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)


@register_model(_ShortLanes)
class _ShortLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _ShortLanes) -> None:
        super().__init__(manager, kind, _SINGLES)


@imputils.lower_cast(Packed, _ShortLanes)
def _shorten(_: Any, builder: Any, __: Any, ___: Any, value: Any) -> Any:
    return builder.fptrunc(value, _SINGLES)


@imputils.lower_cast(types.Number, _ShortLanes)
def _short_from_number(context: Any, builder: Any, given: Any, _: Any, number: Any) -> Any:
    return _repeated(builder, context.cast(builder, number, given, types.float32), _SINGLES)


@imputils.lower_cast(_ShortLanes, Packed)
def _widen(_: Any, builder: Any, __: Any, ___: Any, value: Any) -> Any:
    return builder.fpext(value, LANES.stored)


def pick(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(places)), places))


def _repeated(builder: Any, number: Any, stored: ir.VectorType) -> Any:
    single = builder.insert_element(ir.Constant(stored, None), number, _INDEX(0))
    return pick(builder, single, [0] * stored.count)


def spread(builder: Any, number: Any, kind: Packed) -> Any:
    return _repeated(builder, number, kind.stored)


@imputils.lower_cast(types.Number, Packed)
def _from_number(context: Any, builder: Any, given: Any, kind: Packed, number: Any) -> Any:
    return spread(builder, context.cast(builder, number, given, types.float64), kind)


def _constant(number: float, like: Any) -> Any:
    return ir.Constant(like.type, [number] * WIDTH)


def _common_kind(arguments: Any) -> Any:
    """The widest of the lanes among these; None if there are none, or if any is not even a number."""
    if all(kind in (LANES, SHORT_LANES) or isinstance(kind, types.Number) for kind in arguments):
        return next((kind for kind in (LANES, SHORT_LANES) if kind in arguments), None)
    return None


def _define(function: Any, arity: int, generate: Callable[..., Any]) -> None:
    """Give a Python function a meaning for lanes, with which plain numbers may be mixed."""

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, _: Any) -> Any:
            kind = _common_kind(arguments)
            return kind(*[kind] * arity) if kind is not None and len(arguments) == arity else None

    templates.infer_global(function)(Typing)
    for kind in (LANES, SHORT_LANES):
        imputils.lower_builtin(function, *[kind] * arity)(
            lambda _, builder, __, values: generate(builder, *values)
        )


def _llvm_function(name: str) -> Callable[..., Any]:
    def generate(builder: Any, value: Any) -> Any:
        kind, item = ir.FunctionType(value.type, [value.type]), value.type.element.intrinsic_name
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}{item}")
        return builder.call(function, [value])

    return generate


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(
        builder.fcmp_ordered(symbol, a, b), _constant(1, a), _constant(0, a)
    )


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):
        _define(getattr(operator, _operator), 2, partial(getattr(ir.IRBuilder, _instruction), flags=FUSED))
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(operator.gt, 2, _comparison(">"))
_define(operator.lt, 2, _comparison("<"))
_define(max, 2, _extreme(">"))
_define(min, 2, _extreme("<"))
_define(abs, 1, _llvm_function("fabs"))
_define(math.sqrt, 1, _llvm_function("sqrt"))


def operation(typer: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(typer)


def _is_set(builder: Any, flags: Any) -> Any:
    return builder.fcmp_unordered("!=", flags, _constant(0, flags))


@operation
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_is_set(builder, arguments[0]), *arguments[1:])

    kind = _common_kind((flags, chosen, other)) or LANES
    return kind(kind, kind, kind), generate


@operation
def any_lane(_: Any, flags: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_is_set(builder, arguments[0]), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(LANES), generate


@operation
def in_every_lane(_: Any, number: Any) -> Any:
    return LANES(LANES), lambda _, __, ___, values: values[0]


@operation
def as_items_of(_: Any, array: Any, value: Any) -> Any:
    """In the precision of an array of lanes, so that one kernel serves both."""
    return array.dtype(array, array.dtype), lambda _, __, ___, values: values[1]


@operation
def one_lane(_: Any, array: Any, lane: Any) -> Any:
    """One scenario's numbers in an array of lanes, as an ordinary array that shares its memory."""
    item, stored = (
        (types.float32, _SINGLES.element) if array.dtype == SHORT_LANES else (types.float64, _DOUBLE)
    )
    kind = ForwardArray(item, 1, "A")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, shape = (
            context.data_model_manager[array].get(builder, arguments[0], name) for name in ("data", "shape")
        )
        first = builder.gep(builder.bitcast(data, stored.as_pointer()), [arguments[1]])
        stride = context.get_constant(types.intp, WIDTH * context.get_abi_sizeof(stored))
        return view(context, builder, kind, first, [builder.extract_value(shape, 0)], [stride])

    return kind(array, types.intp), generate
