"""Split an auxiliary file into its blocks of rows."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from batchopf.errors import InputError, warn
from batchopf.wording import plain

_TOKEN = re.compile(
    r'"(?:[^"]|"")*+"|//.*|[()\[\]{}]|<\s*+/?\s*+subdata[^>]{0,80}>|(?:[^\s",()\[\]{}/]|/(?!/))++|"', re.I
)
_Tokens = Iterator[tuple[int, str]]  # each with its line


@dataclass
class Row:
    line: int
    cells: list[str]
    lists: dict[str, list[str]] = field(default_factory=dict)  # the values of each SUBDATA


@dataclass
class Block:
    line: int
    kind: str
    fields: list[str]
    rows: list[Row]


def split_blocks(text: str, where: str, wanted: re.Pattern[str]) -> Iterator[Block]:
    """Headings are `DATA (Kind, [fields])` or `Kind (fields)`. Other kinds keep only their first value."""
    tokens = (
        (at, token)
        for at, line in enumerate(text.split("\n"), 1)
        for token in _TOKEN.findall(line)
        if not token.startswith("//")
    )
    heading: list[tuple[int, str]] = []
    for at, token in tokens:
        if token == "}":
            raise InputError(f"{where}, line {at}: this brace closes a block that was never opened")
        if token != "{":
            heading.append((at, token))
            continue
        block = _block(heading, at, where)
        body = _body(tokens, block, where)
        if wanted.fullmatch(block.kind.lower()):
            block.rows = _rows(body, block, where)
        else:
            block.rows = [Row(line, [value]) for line, value in list(body)[:1]]
        if block.kind.lower() != "script":
            yield block
        elif block.rows:
            warn(f"{where}, line {block.line}: scripts are not run")
        heading = []
    if any(token == "(" for _, token in heading):
        raise InputError(f"{where}, line {heading[0][0]}: no block in braces follows; is the file cut short?")


def _block(heading: list[tuple[int, str]], brace: int, where: str) -> Block:
    words = [token for _, token in heading]
    if "(" not in words[1:]:
        if "script" in (word.lower() for word in words[-2:]):
            return Block(brace, "script", [], [])
        raise InputError(f"{where}, line {brace}: this block has no heading such as DATA (Bus, [BusNum])")
    start = len(words) - words[::-1].index("(")
    inside = [_unquoted(word) for word in words[start:] if word != ")"]
    line = heading[start - 1][0]
    if "[" in inside[1:] and "]" in inside:
        return Block(line, inside[0], inside[inside.index("[") + 1 : inside.index("]")], [])
    before = [token for at, token in heading[: start - 1] if at == line] or words[: start - 1][-1:]
    return Block(line, "".join(before[:1]), inside, [])


def _body(tokens: _Tokens, block: Block, where: str) -> _Tokens:
    in_list = False
    for at, token in tokens:
        if token == "}" and not in_list:
            return
        if token == "{" and not in_list:
            break
        if token.startswith("<") and "subdata" in token.lower():
            in_list = "/" not in token
        yield at, token
    raise InputError(
        f"{where}, line {block.line}: the {plain(block.kind, 40)} block is never closed; is it cut short?"
    )


def _rows(body: _Tokens, block: Block, where: str) -> list[Row]:
    """A row may run over several lines, but the next one starts on a line of its own."""
    rows: list[Row] = []
    listed: list[str] | None = None
    last_line, width = 0, len(block.fields)
    for at, token in body:
        if token.startswith("<") and "subdata" in token.lower():
            name = token.lower().partition("subdata")[2].strip(" \t>")
            listed = None if "/" in token else rows[-1].lists.setdefault(name, []) if rows else []
        elif listed is not None:
            listed.append(token)
        elif rows and (len(rows[-1].cells) < width or at == last_line):
            rows[-1].cells.append(_unquoted(token))
        else:
            rows.append(Row(at, [_unquoted(token)]))
        last_line = at
    for row in rows:
        if len(row.cells) != width:
            raise InputError(
                f"{where}, line {row.line}: this {block.kind} row does not have the {width} values "
                f"that line {block.line} names"
            )
    return rows


def _unquoted(token: str) -> str:
    return token[1:-1].replace('""', '"').strip() if token.startswith('"') else token
