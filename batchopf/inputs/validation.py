"""Pydantic's errors, reworded for someone who wrote a study file or passed keywords."""

from __future__ import annotations

import difflib
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError
from pydantic_core.core_schema import ErrorType

from batchopf.errors import InputError

KeyPath = tuple[str | int, ...]
Models = list[type[BaseModel]]

MOST_PROBLEMS_SHOWN = 10
_EXPECTED = {
    "tuple_type": "a list",
    "list_type": "a list",
    "model_type": "a table of keys",
    "dict_type": "a table of keys",
    "float_type": "a number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "path_type": "a file name in quotes",
}


def explain_validation_error(
    error: ValidationError,
    model: type[BaseModel],
    where: str,
    line_of: Callable[[KeyPath], int | None] | None = None,
) -> InputError:
    """One line for each problem: where it is, which key, and what was expected."""
    problems: dict[KeyPath, str] = {}
    details = error.errors(include_url=False)
    for detail in details:
        path, owners = _follow(detail["loc"], model)
        # A list whose items were all refused is reported as too short as well.
        if detail["type"] == "too_short" and any(other[: len(path)] == path for other in problems):
            continue
        place = describe_place(where, path, line_of(path) if line_of else None)
        problems.setdefault(path, f"{place}: {_cause(detail, path, owners, model)}")
    lines = list(problems.values())
    if len(lines) > MOST_PROBLEMS_SHOWN:
        lines[MOST_PROBLEMS_SHOWN:] = [f"... and {len(lines) - MOST_PROBLEMS_SHOWN} more"]
    return InputError("\n".join(lines))


def error_details(errors: list[Any]) -> list[Any]:
    """What `from_exception_data` needs to make the same error again."""
    return [
        detail
        if detail["type"] in get_args(ErrorType)
        else {**detail, "type": PydanticCustomError(detail["type"], detail["msg"])}
        for detail in errors
    ]


def without_numpy(value: Any) -> Any:
    """With Python's numbers for NumPy's, which come out of any DataFrame and which strict fields refuse."""
    if type(value) is dict:
        return {key: item if key == "case" else without_numpy(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_numpy, value))
    return value.item() if isinstance(value, np.number | np.bool_) else value


def describe_place(where: str, path: KeyPath, line: int | None) -> str:
    """Such as `study.toml, line 9: variant[2].name`. List items count from 1."""
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    return where + (f", line {line}" if line else "") + (f": {key}" if key else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """`; did you mean "x"?`, or nothing if no known word is close."""
    by_folded = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_folded, n=1)
    return f'; did you mean "{by_folded[close[0]]}"?' if close else ""


def models_in(annotation: Any) -> Models:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def _keys(models: Models) -> dict[str, Any]:
    return {
        field.alias or name: field.annotation
        for model in models
        for name, field in model.model_fields.items()
    }


def _follow(location: KeyPath, root: type[BaseModel]) -> tuple[KeyPath, Models]:
    """The location without pydantic's names for union members, and the models that hold its last key."""
    path: list[str | int] = []
    owners = inside = [root]
    for position, part in enumerate(location):
        members = [model for model in inside if model.__name__ == part]
        if isinstance(part, int):
            path.append(part)
        elif members:
            inside = members
        elif part in _keys(inside) or (inside and position == len(location) - 1 and "[" not in part):
            path.append(part)
            owners, inside = inside, models_in(_keys(inside).get(part))
        else:
            inside = []
    return tuple(path), owners


def _cause(detail: ErrorDetails, path: KeyPath, owners: Models, root: type[BaseModel]) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return "unknown key" + _advice(str(path[-1]), owners, root)
    if kind == "missing":
        return "is required"
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind == "too_short" and not given:
        return "should not be empty"
    if kind in _EXPECTED:
        expected = f"should be {_EXPECTED[kind]}"
    else:
        expected = detail["msg"].removeprefix("Input ").replace("Tuple", "the list").replace("'", '"')
    return f"{expected.replace(' after validation', '')}; found {reprlib.repr(given)}"


def _advice(key: str, owners: Models, root: type[BaseModel]) -> str:
    homes = [home for home, keys in _sections(root, "") if key in keys]
    if homes and not difflib.get_close_matches(key, _keys(owners), cutoff=0.8):
        if homes[0]:
            return f"; it belongs under [{homes[0]}]"
        if key != "name":  # too many tables have a name for this to be a good guess
            return "; it belongs at the top, above the first [section]"
    return suggestion(key, _keys(owners)) or f"; the keys here are {', '.join(_keys(owners))}"


def _sections(model: type[BaseModel], name: str) -> Iterator[tuple[str, list[str]]]:
    """The keys of the top level and of each plain section in it."""
    yield name, list(_keys([model]))
    for key, annotation in _keys([model]).items():
        if not name and models_in(annotation) == [annotation]:
            yield from _sections(annotation, key)
