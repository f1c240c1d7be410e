"""The line of every key and list item in a TOML text, which `tomllib` does not keep."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterator

from batchopf.inputs.validation import KeyPath

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}'''
    r"""|'''.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[\[\]{},=\n]|[^\s\[\]{},=#"']+""",
    re.DOTALL,
)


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
