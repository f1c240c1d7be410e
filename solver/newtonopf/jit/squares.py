"""Copies between lanes and a table that has a row for each lane, a square of numbers at a time."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import types

from newtonopf.jit.vectors import LANES, WIDTH, operation

_INDEX = ir.IntType(32)


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Each pass swaps one bit of a number's row with the same bit of its column."""
    for bit in (1 << power for power in range(WIDTH.bit_length() - 1)):
        halves = [
            ir.Constant(
                ir.VectorType(_INDEX, WIDTH),
                [(at & ~bit | own) + WIDTH * bool(at & bit) for at in range(WIDTH)],
            )
            for own in (0, bit)
        ]
        vectors = [
            builder.shuffle_vector(vectors[row & ~bit], vectors[row | bit], halves[bool(row & bit)])
            for row in range(WIDTH)
        ]
    return vectors


def _square(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[list[Any], list[Any]]:
    """Pointers to the chosen lanes, and to the square's rows."""
    (lanes, order, table), (row, column) = arguments[:3], arguments[3:]
    lanes, order, cells = (
        context.data_model_manager[kind].get(builder, array, "data")
        for kind, array in zip(signature.args, (lanes, order, table), strict=False)
    )
    width = builder.extract_value(
        context.data_model_manager[signature.args[2]].get(builder, table, "shape"), 1
    )
    in_lanes, in_table = [], []
    for step in map(row.type, range(WIDTH)):
        index = builder.load(builder.gep(order, [builder.add(column, step)]))
        in_lanes.append(builder.gep(lanes, [builder.zext(index, row.type)]))
        cell = builder.gep(cells, [builder.add(builder.mul(builder.add(row, step), width), column)])
        in_table.append(builder.bitcast(cell, LANES.stored.as_pointer()))
    return in_lanes, in_table


def _square_copy(is_written: bool) -> Any:
    def typer(_: Any, lanes: Any, order: Any, table: Any, row: Any, column: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            sources, targets = _square(context, builder, signature, arguments)[:: 1 if is_written else -1]
            vectors = _transposed(builder, [builder.load(source, align=8) for source in sources])
            for vector, target in zip(vectors, targets, strict=True):
                builder.store(vector, target, align=8)

        return types.none(lanes, order, table, types.intp, types.intp), generate

    return operation(typer)


# The square starts at (row, column) of the table, and `order` has the entry of `lanes` for each column.
read_square, write_square = _square_copy(is_written=False), _square_copy(is_written=True)
