"""Work out the values that a parsed script assigns."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from batchopf.cases.formats.matlab import arrays
from batchopf.cases.formats.matlab.arrays import Array, Value, as_array, numeric
from batchopf.cases.formats.matlab.budget import PER_COPIED_NUMBER, PER_FIELD, PER_NUMBER, PER_STEP, Budget
from batchopf.cases.formats.matlab.constants import CONSTANTS, INDEX_FUNCTIONS
from batchopf.cases.formats.matlab.statements import ONLY_DATA, TOO_DEEP, parse_script, without_block_comments
from batchopf.cases.formats.matlab.syntax import (
    Assignment,
    Choice,
    Expression,
    Field,
    Matrix,
    Name,
    Operation,
    ScriptError,
    Statement,
    Subscript,
    Text,
)
from batchopf.errors import InputError
from batchopf.inputs.text import read_text


def read_script(path: str | Path) -> dict[str, Any]:
    """What a MATLAB data file defines: a function's outputs, or else all of a script's variables.

    Numbers are 2-D arrays, scalars too; cell arrays are 2-D object arrays; structs are dicts.
    """
    text = without_block_comments(read_text(path))
    budget = Budget()
    interpreter = _Interpreter(budget)
    try:
        script = parse_script(text, budget)
        with np.errstate(all="ignore"):
            interpreter.run(script.statements)
    except ScriptError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: {error}") from None
    variables = interpreter.variables
    return {name: variables[name] for name in script.outputs if name in variables} or variables


class _Interpreter:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        # Matrices that only one variable holds, by id. A list of edits to a large case need not copy it.
        self._unshared: WeakValueDictionary[int, Array] = WeakValueDictionary()
        self.variables: dict[str, Value] = {}
        self._ends: list[int] = []  # what `end` means in each index being worked out

    def run(self, statements: list[Statement]) -> bool:
        """False once the script has returned."""
        for statement in statements:
            try:
                if not self._step(statement):
                    return False
            except ScriptError as error:
                raise ScriptError(str(error), error.position or statement.position) from None
            except RecursionError:
                raise ScriptError(TOO_DEEP, statement.position) from None
            except IndexError:
                raise ScriptError("an index lies outside its matrix", statement.position) from None
            except (ValueError, TypeError, OverflowError):
                raise ScriptError("the sizes or types here do not fit together", statement.position) from None
        return True

    def _step(self, statement: Statement) -> bool:
        match statement:
            case Assignment(_, Matrix([targets]), Name(name) | Subscript(Name(name), [])) if (
                name in INDEX_FUNCTIONS
            ):
                for target, number in zip(targets, INDEX_FUNCTIONS[name].values(), strict=False):
                    self._assign(target, numeric(number))
            case Assignment(_, Subscript(owner, arguments, False), Matrix([], _, False)):
                array = as_array(self._value(owner))
                rest = arrays.removed(array, self._indices(array, arguments))
                self.budget.spend(array.size * PER_COPIED_NUMBER)
                self.budget.hold(rest, 0)
                self._assign(owner, rest)
            case Assignment(_, target, expression):
                value = self._value(expression)
                self._note_sharing(value)
                self._assign(target, value)
            case Choice(_, arms):
                for condition, statements in arms:
                    truth = numeric(self._value(condition))
                    self.budget.spend(truth.size * PER_NUMBER)
                    if truth.size and truth.all():
                        return self.run(statements)
            case _:
                return False
        return True

    def _note_sharing(self, value: Value) -> None:
        if isinstance(value, np.ndarray) and value.dtype != object:
            self._unshared.pop(id(value if value.base is None else value.base), None)
        elif not isinstance(value, str):
            self._unshared.clear()

    def _assign(self, target: Expression, value: Value) -> None:
        """A container that two variables may share is rebuilt, never changed."""
        match target:
            case Name(name):
                self.variables[name] = value
            case Field(owner, name):
                struct = self._existing(owner)
                fields = {**(struct if isinstance(struct, dict) else {}), name: value}
                self.budget.spend(len(fields) * PER_FIELD)
                self._assign(owner, fields)
            case Subscript(owner, arguments, braces):
                existing = self._existing(owner)
                array = np.zeros((0, 0)) if existing is None else as_array(existing)
                cells = self._boxed(value) if braces else as_array(value)
                self._assign(owner, self._replaced(array, self._indices(array, arguments), cells))
            case _:
                raise ScriptError(f"this kind of assignment is not understood: {ONLY_DATA}")

    def _replaced(self, array: Array, indices: list[Array], cells: Array) -> Array:
        result = arrays.replaced(array, indices, cells, in_place=id(array) in self._unshared)
        written = math.prod(np.count_nonzero(index) for index in indices)
        self.budget.spend(int(written) * PER_NUMBER)
        if result is not array:
            self.budget.hold(result, PER_NUMBER if result.dtype == object else PER_COPIED_NUMBER)
            self._unshared[id(result)] = result
        return result

    def _boxed(self, value: Value) -> Array:
        if isinstance(value, dict) or (isinstance(value, np.ndarray) and value.dtype == object):
            self.budget.count("cell arrays and structs inside cells")
        return arrays.boxed(value)

    def _existing(self, target: Expression) -> Value | None:
        self.budget.spend(PER_STEP)
        match target:
            case Name(name):
                return self.variables.get(name)
            case Field(owner, name):
                struct = self._existing(owner)
                return struct.get(name) if isinstance(struct, dict) else None
        return self._value(target)

    def _value(self, expression: Expression) -> Value:
        self.budget.spend(PER_STEP)
        value = self._evaluate(expression)
        if not isinstance(expression, Name | Field):
            self.budget.hold(value)
        return value

    def _evaluate(self, expression: Expression) -> Value:
        match expression:
            case Text(text):
                return text
            case Name("end") if self._ends:
                return numeric(self._ends[-1])
            case Name(name):
                return self.variables[name] if name in self.variables else self._call(name, [])
            case Field(owner, name):
                struct = self._value(owner)
                if not isinstance(struct, dict) or name not in struct:
                    raise ScriptError(f"the field {name} is used before it is set")
                return struct[name]
            case Subscript(Name(name), arguments) if name not in self.variables:
                return self._call(name, arguments)
            case Subscript(owner, [Operation(":", [])], False):
                return as_array(self._value(owner)).reshape((-1, 1), order="F")
            case Subscript(owner, arguments, braces):
                array = as_array(self._value(owner))
                if len(arguments) == 1 and 1 not in array.shape:  # it is copied into one column first
                    self.budget.spend(array.size * PER_NUMBER)
                picked = arrays.select(array, self._indices(array, arguments))
                return picked.item() if braces else picked
            case Operation(operator, operands):
                values = [self._value(operand) for operand in operands]
                self.budget.spend(arrays.work_of(operator, values))
                return arrays.operate(operator, values)
            case Matrix():
                return self._matrix(expression)
        return numeric(expression)

    def _call(self, name: str, arguments: list[Expression]) -> Value:
        if name in CONSTANTS and not arguments:
            return numeric(CONSTANTS[name])
        if name not in arrays.FUNCTIONS and name != "struct":
            raise ScriptError(f"{name!r} is not a number, a variable or a known function: {ONLY_DATA}")
        values = [self._value(argument) for argument in arguments]
        if name == "struct":
            if not all(isinstance(key, str) for key in values[::2]):
                raise ScriptError("the name of a field must be text")
            return {str(key): value for key, value in zip(values[::2], values[1::2], strict=True)}
        self.budget.spend(arrays.work_of(name, values))
        return arrays.call(name, values)

    def _indices(self, array: Array, arguments: list[Expression]) -> list[Array]:
        if len(arguments) not in (1, 2):
            raise ScriptError("a matrix takes one index or two")
        indices = []
        for argument, end in zip(arguments, array.shape if arguments[1:] else [array.size], strict=True):
            self._ends.append(end)
            whole_axis = argument == Operation(":", [])
            indices.append(as_array(np.arange(1.0, end + 1) if whole_axis else self._value(argument)))
            self._ends.pop()
            self.budget.spend(indices[-1].size * PER_NUMBER)
        return indices

    def _matrix(self, matrix: Matrix) -> Value:
        if not matrix.braces:
            try:
                return np.array(matrix.rows, dtype=float, ndmin=2) if matrix.rows else np.zeros((0, 0))
            except (TypeError, ValueError):
                pass  # it has names or expressions in it, or rows of different lengths
        scalars: dict[str, float] = {}
        rows = []
        for row, position in zip(matrix.rows, matrix.positions, strict=True):
            try:
                rows.append(self._row(row, matrix.braces, scalars))
                self.budget.hold(rows[-1], PER_COPIED_NUMBER)
            except ScriptError as error:
                raise ScriptError(str(error), error.position or position) from None
        if rows and all(isinstance(row, str) for row in rows):
            return rows[0] if len(rows) == 1 else np.array(rows, dtype=object)[:, None]
        blocks = [as_array(row) for row in rows]
        widths = Counter(block.shape[1] for block in blocks if block.size)
        usual = max(widths, key=widths.__getitem__, default=0)
        for block, position in zip(blocks, matrix.positions, strict=True):
            if block.size and block.shape[1] != usual:
                raise ScriptError(f"this row has {block.shape[1]} values where others have {usual}", position)
        return arrays.join(blocks, axis=0)

    def _row(self, row: list[Expression], braces: bool, scalars: dict[str, float]) -> Value:
        """`scalars` remembers names that stand for one number, of which change tables are full."""
        known = [scalars.get(cell.name) if isinstance(cell, Name) else cell for cell in row]
        if not braces and all(isinstance(cell, float) for cell in known):
            return np.array([known])
        values = [self._value(cell) for cell in row]
        if braces:
            return arrays.join([self._boxed(value) for value in values], axis=1)
        if all(isinstance(value, str) for value in values):
            return self.budget.joined(list(map(str, values)))
        parts = [as_array(value) for value in values]
        for cell, part in zip(row, parts, strict=True):
            if isinstance(cell, Name) and part.size == 1 and part.dtype == float:
                scalars[cell.name] = part.item()
        return arrays.join(parts, axis=1)
