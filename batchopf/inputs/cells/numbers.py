"""Numbers as people and spreadsheets spell them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from unicodedata import normalize

_NOISE = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£] ?| ?[$€£]$")
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[-+]?(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{{1,4}}))? ?(?P<percent>%?)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that fits it: "1,234" has two, "abc" none."""
    text = _CURRENCY.sub(r"\1", normalize("NFKC", text).translate(_NOISE)).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    values = {}
    for mark, spelling in _SPELLINGS.items():
        parts = spelling.fullmatch(text)
        if parts and (parts["whole"].strip("+-") or parts["fraction"]):
            whole = parts["whole"].replace(parts["gap"] or " ", "")
            exponent = int(parts["exponent"] or 0) - 2 * len(parts["percent"])
            values[mark] = float(f"{whole}.{parts['fraction'] or 0}e{exponent}")
    return values


def is_ambiguous(text: str) -> bool:
    return len(set(readings(text).values())) > 1


def shows_grouping(text: str) -> bool:
    """Whether this has a point or a comma that can only group thousands, as in "1,234.5"."""
    return text.count(".") + text.count(",") > 1 and bool(readings(text))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    return {mark for cell in cells if len(values := readings(cell)) == 1 for mark in values}
