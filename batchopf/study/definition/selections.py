"""How a study file picks elements: all of them, a list, or a filter."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from batchopf.opf.options import Section
from batchopf.study.definition.values import NotNegative, Numbers


class Filter(Section):
    """Elements that meet every condition given."""

    min_kv: NotNegative | None = None
    max_kv: NotNegative | None = None
    areas: Numbers | None = None
    zones: Numbers | None = None


def _selection_kind(value: Any) -> str | None:
    """The brackets keep these tags from being mistaken for keys in error messages."""
    if isinstance(value, str | bool):
        return "[all]" if value == "all" else None
    return "Filter" if isinstance(value, dict | Filter) else "[]"


Selection = Annotated[
    Annotated[Literal["all"], Tag("[all]")]
    | Annotated[Numbers, Tag("[]")]
    | Annotated[Filter, Tag("Filter")],
    Discriminator(
        _selection_kind,
        custom_error_type="selection",
        custom_error_message='should be "all", a list such as [3, 17], or a filter such as { min_kv = 230 }',
    ),
]
