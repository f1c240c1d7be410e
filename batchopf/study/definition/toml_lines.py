"""What `tomllib` does not do: keep the line of every key and list item, and bound its own work."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterator

from batchopf.errors import InputError
from batchopf.inputs.validation import KeyPath

MAX_DEPTH = 32
MAX_VALUES = 500_000

# Closing quotes are optional, so that text which is not valid is still scanned only once.
_TEXT_OR_COMMENT = "|".join(
    [
        r'"{3}(?:[^"\\]+|\\.|"(?!""))*+"{0,5}',
        r"'{3}(?:[^']+|'(?!''))*+'{0,5}",
        r'"(?:[^"\\\n]+|\\.)*+"?',
        r"'[^'\n]*'?",
        r"#[^\n]*",
    ]
)
_TOKEN = re.compile(_TEXT_OR_COMMENT + r"""|[\[\]{},=\n]|[^\s\[\]{},=#"']+""", re.DOTALL)
_MARK = re.compile(_TEXT_OR_COMMENT + r"|[\[\]{},=.]|\n\s*", re.DOTALL)


def check_toml_size(text: str, where: str) -> None:
    """Before parsing: `tomllib` takes memory by the square of a key's parts, and recurses into lists."""
    dots = key_dots = values = 0
    depths = [0]  # of each open list or table; a dotted key is a table for each dot
    for found in _MARK.finditer(text):
        mark = text[found.start()]
        if mark in "\"'#":
            continue
        if mark == "=":
            key_dots = dots
        elif mark in "[{":
            depths.append(depths[-1] + key_dots + 1)
        elif mark in "]}" and len(depths) > 1:
            depths.pop()
        key_dots *= mark == "="
        dots = dots + 1 if mark == "." else 0
        values += mark in ",=[{" or dots > 1
        if dots >= MAX_DEPTH:
            cause = f"a key has more than {MAX_DEPTH} dotted parts"
        elif depths[-1] > MAX_DEPTH:
            cause = f"lists or tables are nested too deeply; the limit is {MAX_DEPTH}"
        elif values > MAX_VALUES:
            cause = f"there are more than {MAX_VALUES:,} values, the limit; put long lists in a table file"
        else:
            continue
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{where}, line {line}: {cause}")


def key_lines(text: str) -> dict[KeyPath, int]:
    """Lines by key path, with keys in lower case. The text must be valid TOML."""
    return _Scanner(text).scan()


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for token in _TOKEN.findall(text + "\n"):
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")


class _Scanner:
    def __init__(self, text: str) -> None:
        self.tokens = deque(_tokens(text))
        self.lines: dict[KeyPath, int] = {}
        self.repeats: Counter[KeyPath] = Counter()

    def scan(self) -> dict[KeyPath, int]:
        table: KeyPath = ()
        while self.tokens:
            if self._take("["):
                table = self._header()
            elif not (self._take("\n") or self._take("]")):
                self._value(self._key(table, until="="))
        return self.lines

    def _take(self, *wanted: str) -> bool:
        found = self.tokens[0][0] in wanted
        if found:
            self.tokens.popleft()
        return found

    def _header(self) -> KeyPath:
        is_repeated = self._take("[")
        path = self._key((), until="]")
        if not is_repeated:
            return path
        self.repeats[path] += 1
        path = (*path, self.repeats[path] - 1)
        self.lines[path] = self.tokens[0][1]
        return path

    def _key(self, path: KeyPath, until: str) -> KeyPath:
        while not self._take(until):
            token, line = self.tokens.popleft()
            for part in [token[1:-1]] if token[0] in "\"'" else filter(None, token.split(".")):
                if path in self.repeats:
                    path = (*path, self.repeats[path] - 1)
                path = (*path, part.lower())
                self.lines.setdefault(path, line)
        return path

    def _value(self, path: KeyPath) -> None:
        self.lines.setdefault(path, self.tokens[0][1])
        if self._take("["):
            count = 0
            while not self._take("]"):
                if not self._take(",", "\n"):
                    self._value((*path, count))
                    count += 1
        elif self._take("{"):
            while not self._take("}"):
                if not self._take(",", "\n"):
                    self._value(self._key(path, until="="))
        else:
            while self.tokens[0][0] not in ("\n", ",", "]", "}"):
                self.tokens.popleft()
