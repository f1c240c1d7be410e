"""The arrays in a Struct, which kernels never index from the end.

Numba tests every signed index for being negative. Leaving that out makes short loops faster, and
quicker to compile.
"""

from __future__ import annotations

import operator
from typing import Any

from numba.core import cgutils, imputils, types
from numba.extending import models, register_model
from numba.np import arrayobj


class ForwardArray(types.Array):
    def __init__(self, dtype: Any, ndim: int, layout: Any = "C") -> None:
        super().__init__(dtype, ndim, layout, name=f"forward({dtype}, {ndim}d, {layout})")

    def copy(self, dtype: Any = None, ndim: Any = None, layout: Any = None, readonly: Any = None) -> Any:
        return ForwardArray(dtype or self.dtype, self.ndim if ndim is None else ndim, layout or self.layout)


register_model(ForwardArray)(models.ArrayModel)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """To the item, or to the start of the row, that one or two whole numbers pick."""
    kind, index = signature.args[:2]
    is_pair = isinstance(index, types.BaseTuple)
    given = (
        zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
        if is_pair
        else [(arguments[1], index)]
    )
    indices = [context.cast(builder, value, own, types.intp) for value, own in given]
    indices += [context.get_constant(types.intp, 0)] * (kind.ndim - len(indices))
    model = context.data_model_manager[kind]
    data, shape, strides = (model.get(builder, arguments[0], name) for name in ("data", "shape", "strides"))
    if kind.layout != "C":
        return cgutils.pointer_add(builder, data, builder.mul(indices[0], builder.extract_value(strides, 0)))
    if kind.ndim == 2:
        indices = [builder.add(builder.mul(indices[0], builder.extract_value(shape, 1)), indices[1])]
    return builder.gep(data, indices, inbounds=True)


def view(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]) -> Any:
    model = context.data_model_manager[kind]
    array = cgutils.get_null_value(model.get_value_type())
    fields = {
        "data": data,
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    fields["itemsize"] = context.get_constant(types.intp, context.get_abi_sizeof(data.type.pointee))
    fields["nitems"] = shape[0] if len(shape) == 1 else builder.mul(*shape)
    for name, value in fields.items():
        array = model.set(builder, array, value, name)
    return array


@imputils.lower_builtin(operator.getitem, ForwardArray, types.Integer)
@imputils.lower_builtin(operator.getitem, ForwardArray, types.BaseTuple)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, pointer = signature.args[0], _pointer(context, builder, signature, arguments)
    if not isinstance(signature.return_type, types.Array):
        return arrayobj.load_item(context, builder, kind, pointer)
    model = context.data_model_manager[kind]
    length, stride = (
        builder.extract_value(model.get(builder, arguments[0], name), 1) for name in ("shape", "strides")
    )
    return view(context, builder, signature.return_type, pointer, [length], [stride])


@imputils.lower_builtin(operator.setitem, ForwardArray, types.Integer, types.Any)
@imputils.lower_builtin(operator.setitem, ForwardArray, types.BaseTuple, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    kind = signature.args[0]
    value = context.cast(builder, arguments[2], signature.args[2], kind.dtype)
    arrayobj.store_item(context, builder, kind, value, _pointer(context, builder, signature, arguments))
