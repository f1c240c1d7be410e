"""The tree that a script is parsed into."""

from __future__ import annotations

from dataclasses import dataclass


class ScriptError(Exception):
    """A fault in a script. Whoever knows the position in the text fills it in."""

    def __init__(self, cause: str, position: int | None = None) -> None:
        super().__init__(cause)
        self.position = position


@dataclass(frozen=True, slots=True)
class Text:
    value: str


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Field:
    owner: Expression
    name: str


@dataclass(frozen=True, slots=True)
class Subscript:
    """`owner(arguments)`, which indexes or calls, or `owner{arguments}`."""

    owner: Expression
    arguments: list[Expression]
    braces: bool


@dataclass(frozen=True, slots=True)
class Operation:
    operator: str
    operands: list[Expression]  # a colon with none is "all rows"


@dataclass(frozen=True, slots=True)
class Matrix:
    rows: list[list[Expression]]
    positions: list[int]  # of each row
    braces: bool


Expression = float | Text | Name | Field | Subscript | Operation | Matrix


@dataclass(frozen=True, slots=True)
class Assignment:
    position: int
    target: Expression
    value: Expression


@dataclass(frozen=True, slots=True)
class Choice:
    position: int
    arms: list[tuple[Expression, list[Statement]]]  # `else` has the condition 1


@dataclass(frozen=True, slots=True)
class Return:
    position: int


Statement = Assignment | Choice | Return


@dataclass(frozen=True, slots=True)
class Script:
    outputs: list[str]  # empty unless the file is a function
    statements: list[Statement]
