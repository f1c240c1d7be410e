"""A study in a few lines. No file is opened, so its scenarios are not counted."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel

from batchopf.brief import Brief
from batchopf.cases.model import Case
from batchopf.wording import some_of


def brief_of(study: Any) -> Brief:
    facts = {key: _shown(value) for key, value in _given(study).items() if key not in ("name", "case")}
    case = study.case.name if isinstance(study.case, Case) else study.case
    return Brief(
        f"Study {study.name}", {"case": case if isinstance(case, str) else "given in Python"} | facts
    )


def _given(section: BaseModel) -> dict[str, Any]:
    """The keys that differ from their defaults."""
    return {
        field.alias or name: getattr(section, name)
        for name, field in type(section).model_fields.items()
        if field.is_required() or getattr(section, name) != field.get_default(call_default_factory=True)
    }


def _shown(value: Any, is_inner: bool = False) -> str:
    if isinstance(value, BaseModel):
        if is_inner and getattr(value, "name", None):
            return str(getattr(value, "name"))  # noqa: B009
        keys = ", ".join(f"{key} = {_shown(item, True)}" for key, item in _given(value).items())
        return f"{{{keys}}}" if is_inner else keys
    if isinstance(value, tuple):
        items = some_of([_shown(item, True) for item in value], 6)
        return f"[{items}]" if is_inner else items
    return f"{value:g}" if isinstance(value, float) else str(value)
