"""The short form of an object, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from html import escape
from typing import NamedTuple

from batchopf.wording import plain

_LONGEST = 300


class Brief(NamedTuple):
    """A title and a few named facts. Users' names in them stay text."""

    title: str
    facts: dict[str, str]

    def text(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = (f"  {name:{width}}  {plain(fact, _LONGEST)}" for name, fact in self.facts.items())
        return "\n".join([plain(self.title, _LONGEST), *lines])

    def html(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{_escaped(name)}</th><td {left}>{_escaped(fact)}</td></tr>"
            for name, fact in self.facts.items()
        )
        # The classes keep a notebook from reading what stands between two dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{_escaped(self.title)}</b>'
            f"<table>{rows}</table></div>"
        )


def _escaped(text: str) -> str:
    return escape(plain(text, _LONGEST))
