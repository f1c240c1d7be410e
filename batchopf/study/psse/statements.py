"""What `.con`, `.sub` and `.mon` files share: words, comments, abbreviations and blocks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from batchopf.errors import InputError
from batchopf.inputs.text import read_text

_LONGEST_LINE = 2000
_SHORTEST_ABBREVIATION = 4
# A quote with more of the word after it is an apostrophe, as in 'O'FALLON'.
_QUOTED = r"""'(?:[^']|'(?=[^\s,/]))*+'|"[^"]*\""""
_WORD = re.compile(rf"{_QUOTED}|/.*|[^\s,/]+")
_IGNORED = ("COM", "BUSNAMES", "BUSNUMBERS", "ECHO")
_TERMS = {
    "<id>": rf"(?:{_QUOTED}|\S+)",
    "<number>": r"[-+]?(?:\d{1,12}(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,2})?",
}


class Statement(NamedTuple):
    text: str  # its words, one space apart
    line: str  # as written
    where: str

    @property
    def is_end(self) -> bool:
        return self.text.upper() == "END"

    def refusal(self, advice: str) -> InputError:
        return InputError(f"{self.where}: cannot apply `{self.text[:80]}`; {advice}")


def grammar(pattern: str) -> re.Pattern[str]:
    """A regular expression with the terms <id> and <number>, whose KEYWORDS may be cut to four letters."""

    def abbreviated(keyword: re.Match[str]) -> str:
        stem, rest = keyword[0][:_SHORTEST_ABBREVIATION], keyword[0][_SHORTEST_ABBREVIATION:]
        return stem + "".join(f"(?:{letter}" for letter in rest) + ")?" * len(rest)

    pattern = re.sub(r"[A-Z]{5,}", abbreviated, pattern)
    return re.compile(re.sub("|".join(_TERMS), lambda term: _TERMS[term[0]], pattern), re.IGNORECASE)


def read_statements(path: Path) -> Iterator[Statement]:
    for number, line in enumerate(read_text(path).split("\n"), 1):
        where = f"{path}, line {number}"
        words = [word for word in _WORD.findall(line[:_LONGEST_LINE]) if not word.startswith("/")]
        if not words or words[0].upper() in _IGNORED or words[0].startswith(("@!", "#", "!")):
            continue
        if len(line.rstrip()) > _LONGEST_LINE:
            raise InputError(f"{where}: the line has more than {_LONGEST_LINE:,} characters")
        yield Statement(" ".join(words), line.strip(), where)


def block(statements: Iterator[Statement], start: Statement, what: str) -> Iterator[Statement]:
    """The statements up to the END of a block. A block within it reads on from the same `statements`."""
    for statement in statements:
        if statement.is_end:
            return
        yield statement
    raise InputError(f"{start.where}: {what} has no END; is the file cut short?")


def unquoted(word: str) -> str:
    return word.strip("'\"").strip()
