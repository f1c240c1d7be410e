"""Parse MATLAB expressions straight from the text: what a space or a quote means depends on context."""

from __future__ import annotations

import re

from batchopf.cases.formats.matlab.budget import Budget
from batchopf.cases.formats.matlab.syntax import (
    Expression,
    Field,
    Matrix,
    Name,
    Operation,
    ScriptError,
    Subscript,
    Text,
)

NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_SPACE = re.compile(r"(?:[ \t\f]+|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
_SEPARATORS = re.compile(r"(?:[\s;,]+|[%#][^\n]*)*+")
_NUMBER = re.compile(r"(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?!\w|\.\d)", re.ASCII)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_FIELD = re.compile(r"\.[A-Za-z]\w*", re.ASCII)
_UNWANTED_OUTPUT = re.compile(r"~(?=\s*[,\]])")
_PREFIX = re.compile(r"[-+!]|~(?!\s*[,\]])")
_TRANSPOSE = re.compile(r"\.?'")
_WHOLE_AXIS = re.compile(r":(?=\s*[,)}])")
_INFIX = re.compile(r"\|\|?|&&?|[<>=~!]=|[<>:+-]|\.?[*/^]")
_PLAIN_ROW = re.compile(r"[-+\w. \t,]{1,4000000}+(?=[;\n%\]])", re.ASCII)
_DECIMAL_COMMA = re.compile(r"\d,\d")
_SPACED_NUMBERS = re.compile(r"\d[ \t]+-?\d")
_WORD = re.compile(r"[^\s;]{1,30}|;")
_CELLS_REMEMBERED = 100_000

_PRECEDENCE = {
    operator: level
    for level, operators in enumerate(
        ["||", "&&", "|", "&", "< <= > >= == ~= !=", ":", "+ -", "* / .* ./", "prefix", "^ .^"]
    )
    for operator in operators.split()
}


class ExpressionParser:
    def __init__(self, text: str, budget: Budget) -> None:
        self.text = text
        self.budget = budget
        self.position = 0
        self._cells: dict[str, Expression] = {}

    def take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.position)
        if found is None:
            return ""
        self.position = found.end()
        return found.group()

    def take_symbol(self, symbol: str) -> bool:
        found = self.text.startswith(symbol, self.position)
        self.position += len(symbol) * found
        return found

    def skip_space(self) -> bool:
        return bool(self.take(_SPACE))

    def skip_separators(self) -> None:
        self.take(_SEPARATORS)

    def peek(self) -> str:
        return self.text[self.position : self.position + 1]

    def count_term(self) -> None:
        self.budget.count("terms outside plain rows of numbers", position=self.position)

    def unexpected(self) -> ScriptError:
        word = _WORD.match(self.text, self.position)
        cause = f"cannot make sense of {word.group()!r}" if word else "the line ends too soon"
        return ScriptError(cause, self.position)

    def expression(self, in_matrix: bool = False, level: int = 0) -> Expression:
        self.count_term()
        self.skip_space()
        left: Expression
        if prefix := self.take(_PREFIX):
            left = Operation(prefix, [self.expression(in_matrix, max(level, _PRECEDENCE["prefix"]))])
        else:
            left = self._suffixes(self._primary(), in_matrix)
        in_range = False
        while operator := self._infix(in_matrix, level):
            right = self.expression(in_matrix, _PRECEDENCE[operator] + 1)
            if in_range and operator == ":" and isinstance(left, Operation):
                left, in_range = Operation(":", [*left.operands, right]), False
            else:
                left, in_range = Operation(operator, [left, right]), operator == ":"
        return left

    def _infix(self, in_matrix: bool, level: int) -> str:
        start = self.position
        spaced = self.skip_space()
        operator = self.take(_INFIX)
        starts_a_cell = in_matrix and spaced and operator in ("+", "-") and not self.peek().isspace()
        if operator and not starts_a_cell and _PRECEDENCE[operator] >= level:
            return operator
        self.position = start
        return ""

    def _primary(self) -> Expression:
        if number := self.take(_NUMBER):
            return float(number.lower().replace("d", "e"))
        if name := self.take(NAME) or self.take(_UNWANTED_OUTPUT):
            return Name(name)
        if text := self.take(_TEXT):
            return Text(text[1:-1].replace(text[0] * 2, text[0]))
        if self.take_symbol("["):
            return self._matrix("]")
        if self.take_symbol("{"):
            return self._matrix("}")
        if self.take_symbol("("):
            inner = self.expression()
            self.skip_space()
            if self.take_symbol(")"):
                return inner
        raise self.unexpected()

    def _suffixes(self, owner: Expression, in_matrix: bool) -> Expression:
        while True:
            if not in_matrix:
                self.skip_space()
            if field := self.take(_FIELD):
                owner = Field(owner, field[1:])
            elif self.take(_TRANSPOSE):
                owner = Operation("'", [owner])
            elif self.take_symbol("("):
                owner = Subscript(owner, self._arguments(")"), braces=False)
            elif self.take_symbol("{"):
                owner = Subscript(owner, self._arguments("}"), braces=True)
            else:
                return owner
            self.count_term()

    def _arguments(self, closer: str) -> list[Expression]:
        arguments: list[Expression] = []
        self.skip_space()
        while not self.take_symbol(closer):
            if arguments and not self.take_symbol(","):
                raise self.unexpected()
            self.skip_space()
            self.count_term()
            arguments.append(Operation(":", []) if self.take(_WHOLE_AXIS) else self.expression())
            self.skip_space()
        return arguments

    def _matrix(self, closer: str) -> Matrix:
        opening = self.position
        matrix = Matrix([], [], braces=closer == "}")
        while True:
            self.skip_separators()
            if self.take_symbol(closer):
                return matrix
            if not self.peek():
                raise ScriptError(f"this matrix has no closing {closer}; is the file cut short?", opening)
            matrix.positions.append(self.position)
            matrix.rows.append(self._plain_row() or self._row(closer))
            self.budget.count("rows", position=self.position)
            self.budget.count("numbers", len(matrix.rows[-1]), self.position)

    def _plain_row(self) -> list[Expression] | None:
        """The fast path, which nearly every row takes: only numbers and names, up to the row's end."""
        found = _PLAIN_ROW.match(self.text, self.position)
        if found is None or "..." in (line := found.group()):
            return None
        if "," in line:
            if _DECIMAL_COMMA.search(line) and _SPACED_NUMBERS.search(line):
                raise ScriptError("this row seems to have decimal commas; MATLAB needs points", self.position)
            line = line.replace(",", " ")
        row: list[Expression]
        try:
            row = list(map(float, line.split()))
        except ValueError:
            try:
                row = [self._plain_cell(cell) for cell in line.split()]
            except ValueError:
                return None
        self.position = found.end()
        return row

    def _plain_cell(self, cell: str) -> Expression:
        if cell not in self._cells:
            if NAME.fullmatch(cell):
                self.count_term()
                self._cells[cell] = Name(cell)
            elif len(self._cells) < _CELLS_REMEMBERED:
                self._cells[cell] = float(cell)
            else:
                return float(cell)
        return self._cells[cell]

    def _row(self, closer: str) -> list[Expression]:
        row: list[Expression] = []
        self.skip_space()
        while self.peek() not in ("", ";", "\n", closer):
            row.append(self.expression(in_matrix=True))
            spaced = self.skip_space()
            if not (self.take_symbol(",") or spaced or self.peek() in ("", ";", "\n", closer)):
                raise self.unexpected()
            self.skip_space()
        return row
