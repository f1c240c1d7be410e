"""Parse a whole script: its function line, assignments and `if` blocks."""

from __future__ import annotations

import re

from batchopf.cases.formats.matlab.budget import Budget
from batchopf.cases.formats.matlab.expressions import NAME, ExpressionParser
from batchopf.cases.formats.matlab.syntax import (
    Assignment,
    Choice,
    Expression,
    Return,
    Script,
    ScriptError,
    Statement,
)

_FUNCTION = re.compile(r"function\b(?:(?:\.\.\.[^\n]*\n|[^=\n%])*+=)?(?:\.\.\.[^\n]*\n|[^\n;%])*+")
_BLOCK_END = re.compile(r"(?:end|endif|endfunction|else|elseif|function)\b")
_IF = re.compile(r"if\b")
_RETURN = re.compile(r"return\b")
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
# These change no data. Constants are always defined here.
_HARMLESS = re.compile(
    r"(?:define_constants|clc|disp|fprintf|warning)\b(?![ \t]*[=.])"
    r"""(?:'[^'\n]*'|"[^"\n]*"|\((?:'[^'\n]*'|[^;\n%']){0,10000}\)|[^;,\n%(])*+"""
)
_COMMAND = re.compile(r"(?:for|parfor|while|switch|try|global)\b|[A-Za-z]\w*(?=[ \t]+[A-Za-z'])")

TOO_DEEP = "an expression is nested too deeply"
ONLY_DATA = (
    "only assignments, arithmetic and if blocks are read, and the file is never run; "
    "write it out as plain data with MATPOWER's savecase"
)


def parse_script(text: str, budget: Budget) -> Script:
    parser = _ScriptParser(text, budget)
    parser.skip_separators()
    outputs, equals, _ = re.sub(r"\.\.\..*", "", parser.take(_FUNCTION)).partition("=")
    try:
        statements, ending = parser.block()
    except RecursionError:
        raise ScriptError(TOO_DEEP, parser.position) from None
    if ending in ("else", "elseif", "endif"):
        raise ScriptError(f"this {ending} has no if", parser.position)
    parser.skip_separators()
    if ending != "function" and parser.peek() and not parser.take(_FUNCTION):
        raise ScriptError(f"this comes after the {ending} that closes the file", parser.position)
    return Script(NAME.findall(outputs)[1:] if equals else [], statements)


def without_block_comments(text: str) -> str:
    """The text with each `%{ ... %}` block reduced to its line ends."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        kept.append("%\n" * text.count("\n", start, mark.start()) if depth else text[start : mark.start()])
        start = mark.start()
        depth = depth + 1 if mark.group(1) == "{" else max(depth - 1, 0)
    return "".join(kept) + ("" if depth else text[start:])


class _ScriptParser(ExpressionParser):
    def block(self) -> tuple[list[Statement], str]:
        """The statements up to the next closing keyword, and that keyword ("" at the end of the file)."""
        statements: list[Statement] = []
        while True:
            self.skip_separators()
            start = self.position
            if (ending := self.take(_BLOCK_END)) or not self.peek():
                return statements, ending
            self.count_term()
            if self.take(_IF):
                statements.append(self._choice(start))
            elif self.take(_RETURN):
                statements.append(Return(start))
            elif not self.take(_HARMLESS):
                statements.append(self._assignment(start))

    def _choice(self, start: int) -> Choice:
        choice, keyword = Choice(start, []), "if"
        while keyword in ("if", "elseif", "else"):
            condition: Expression = 1.0 if keyword == "else" else self.expression()
            statements, keyword = self.block()
            choice.arms.append((condition, statements))
        if keyword not in ("end", "endif"):
            raise ScriptError("this if has no end", start)
        return choice

    def _assignment(self, start: int) -> Assignment:
        if command := self.take(_COMMAND):
            raise ScriptError(f"{command!r} is not understood: {ONLY_DATA}", start)
        target = self.expression()
        self.skip_space()
        if not self.take_symbol("="):
            statement = self.text[start : start + 40].partition("\n")[0]
            raise ScriptError(f"{statement!r} is not an assignment: {ONLY_DATA}", start)
        value = self.expression()
        self.skip_space()
        if self.peek() not in ("", ";", ",", "\n"):
            raise self.unexpected()
        return Assignment(start, target, value)
