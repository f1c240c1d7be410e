"""Named groups of arrays and scalars that kernels take by pointer.

Numba passes a NamedTuple of arrays field by field, at every call. A solver's workspace has over a
hundred arrays, so here it is one pointer to a table of their addresses instead. Python and kernels
see the same memory under the same names.
"""

from __future__ import annotations

import math
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox
from numba.np.numpy_support import as_dtype
from numpy.typing import NDArray

from newtonopf.jit.arrays import ForwardArray, view
from newtonopf.jit.vectors import LANES, SHORT_LANES, WIDTH

Floats = Annotated[NDArray[np.float64], ForwardArray(types.float64, 1)]
Table = Annotated[NDArray[np.float64], ForwardArray(types.float64, 2)]
Ints = Annotated[NDArray[np.integer[Any]], ForwardArray(types.int32, 1)]  # -1 stands for none
Indices = Annotated[
    NDArray[np.integer[Any]], ForwardArray(types.uint32, 1)
]  # unsigned, so never checked for wrapping
Flags = Annotated[NDArray[np.bool_], ForwardArray(types.boolean, 1)]
FlagTable = Annotated[NDArray[np.bool_], ForwardArray(types.boolean, 2)]
IndexTable = Annotated[NDArray[np.integer[Any]], ForwardArray(types.uint32, 2)]
# Only ever given as `zeros`.
LaneArray = Annotated[Any, ForwardArray(LANES, 1)]
LaneTable = Annotated[Any, ForwardArray(LANES, 2)]
ShortLaneArray = Annotated[Any, ForwardArray(SHORT_LANES, 1)]
ShortLaneTable = Annotated[Any, ForwardArray(SHORT_LANES, 2)]

_WORD = ir.IntType(64)
_WORDS_PER_FIELD = 3  # an array's address and up to two lengths
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


class StructType(types.Type):
    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        super().__init__(name)

    def offset(self, field: str) -> int:
        return _WORDS_PER_FIELD * list(self.fields).index(field)


@dataclass_transform(kw_only_default=True)
class Struct:
    """Declare fields by annotation. A `Literal[n]` field is a constant at compile time.

    Arrays are copied in. Their contents and the scalars may change afterwards; the arrays themselves
    are never replaced.
    """

    _numba_type_: ClassVar[StructType]
    _defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        fields = {name: _numba_type(hint) for name, hint in hints.items() if not name.startswith("_")}
        cls._numba_type_ = StructType(f"{cls.__module__}.{cls.__name__}", fields)
        cls._defaults = cls._defaults | {name: vars(cls)[name] for name in fields if name in vars(cls)}
        for name, kind in fields.items():
            if kind in _SCALARS.values():
                setattr(cls, name, _scalar_property(cls._numba_type_.offset(name), kind))

    def __init__(self, **values: Any) -> None:
        fields = self._numba_type_.fields
        values = self._defaults | values
        if values.keys() != fields.keys():
            raise TypeError(f"{type(self).__name__}: wrong fields {sorted(values.keys() ^ fields.keys())}")
        self._words = np.zeros(_WORDS_PER_FIELD * len(fields), np.int64)
        self._reals = self._words.view(np.float64)
        self._address = self._words.ctypes.data
        for position, (name, kind) in enumerate(fields.items()):
            value, offset = values[name], _WORDS_PER_FIELD * position
            if isinstance(kind, types.Array):
                value = _array(value, kind.dtype)
                self._words[offset : offset + 1 + kind.ndim] = (value.ctypes.data, *value.shape[: kind.ndim])
            elif isinstance(kind, StructType):
                self._words[offset] = value._address
            setattr(self, name, value)

    def __reduce__(self) -> Any:
        raise TypeError("a Struct holds memory addresses, so it cannot be copied or pickled")


class Blank(NamedTuple):
    """An array of zeros, which takes no memory until it is used."""

    shape: tuple[int, ...]


def _array(value: Any, item: types.Type) -> np.ndarray:
    if isinstance(item, StructType):
        return _Members.of(value)
    if item in (LANES, SHORT_LANES):  # aligned, so that no vector straddles two cache lines
        memory = np.zeros((math.prod(value.shape) + 1) * WIDTH, np.float64 if item == LANES else np.float32)
        start = -memory.ctypes.data // memory.itemsize % WIDTH
        return memory[start : start + len(memory) - WIDTH].reshape(*value.shape, WIDTH)
    if isinstance(value, Blank):
        return np.zeros(value.shape, as_dtype(item))
    return np.array(value, as_dtype(item), order="C")


class _Members(np.ndarray):
    """The addresses of several Structs, which it keeps alive."""

    structs: tuple[Struct, ...]

    @classmethod
    def of(cls, structs: tuple[Struct, ...]) -> _Members:
        members = np.array([struct._address for struct in structs], np.int64).view(cls)
        members.structs = structs
        return members


def zeros(length: int | tuple[int, int], names: str) -> dict[str, Any]:
    """Several fields of one shape, for a Struct's constructor, which gives each its own type and memory."""
    return dict.fromkeys(names.split(), Blank(length if isinstance(length, tuple) else (length,)))


def _numba_type(hint: Any) -> types.Type:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return ForwardArray(get_args(hint)[0]._numba_type_, 1)
    if get_origin(hint) is Literal:
        return types.literal(get_args(hint)[0])
    return _SCALARS.get(hint) or hint._numba_type_


def _scalar_property(offset: int, kind: types.Type) -> property:
    table = "_reals" if kind == types.float64 else "_words"

    def read(struct: Struct) -> Any:
        value = getattr(struct, table).item(offset)
        return bool(value) if kind == types.boolean else value

    def write(struct: Struct, value: Any) -> None:
        getattr(struct, table)[offset] = value

    return property(read, write)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, struct: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(struct, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, _WORD.as_pointer()))


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> types.Type | None:  # type: ignore[override]
        return kind.fields.get(name)


def _word(builder: Any, struct: Any, offset: int, stored: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(offset)]), stored.as_pointer())


@imputils.lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    field, offset = kind.fields[name], kind.offset(name)

    def fixed(extra: int, stored: Any) -> Any:
        # Marked invariant, so that the compiler lifts it out of loops.
        value = builder.load(_word(builder, struct, offset + extra, stored))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(field, types.Literal):
        return _WORD(field.literal_value)
    if isinstance(field, StructType):
        return fixed(0, _WORD.as_pointer())
    if field == types.boolean:
        return cgutils.is_true(builder, builder.load(_word(builder, struct, offset, _WORD)))
    if not isinstance(field, types.Array):
        return builder.load(_word(builder, struct, offset, context.get_value_type(field)))
    item = context.get_data_type(field.dtype)
    size = _WORD(context.get_abi_sizeof(item))
    shape = [fixed(1 + axis, _WORD) for axis in range(field.ndim)]
    strides = [builder.mul(length, size) for length in shape[1:]] + [size]
    return view(context, builder, field, fixed(0, item.as_pointer()), shape, strides)


@imputils.lower_setattr_generic(StructType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    field = kind.fields[name]
    if field not in _SCALARS.values():
        raise TypeError(f"{kind}.{name} cannot be replaced")
    stored = types.int64 if field == types.boolean else field
    value = context.cast(builder, arguments[1], given, stored)
    builder.store(value, _word(builder, arguments[0], kind.offset(name), value.type))
