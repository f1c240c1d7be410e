"""Asking for memory before it is needed.

A pass over the nodes reads a dozen arrays between branches that cannot be foreseen. That is more than the
processor follows by itself, and a large network's arrays are not in its nearer caches.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from newtonopf.jit.vectors import operation

AHEAD = 8  # nodes, or edges
_CACHE_LINE = 64  # bytes
_BYTES, _INT = ir.IntType(8).as_pointer(), ir.IntType(32)
_FOR_READING, _KEEP_NEAREST, _DATA = _INT(0), _INT(3), _INT(1)


@operation
def prefetch(_: Any, array: Any, index: Any, count: Any) -> Any:
    """So many items, a constant, from this item or row. It may lie outside the array."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        model, size = (
            context.data_model_manager[array],
            context.get_abi_sizeof(context.get_data_type(array.dtype)),
        )
        data, strides = (model.get(builder, arguments[0], name) for name in ("data", "strides"))
        start = builder.mul(arguments[1], builder.extract_value(strides, 0))
        kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, count.literal_value * size, _CACHE_LINE):
            address = builder.gep(builder.bitcast(data, _BYTES), [builder.add(start, start.type(offset))])
            builder.call(function, [address, _FOR_READING, _KEEP_NEAREST, _DATA])

    return types.none(array, types.intp, count), generate
