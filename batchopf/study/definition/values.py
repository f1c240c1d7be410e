"""The kinds of value that a study's keys take."""

from __future__ import annotations

import os
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, InstanceOf, PlainSerializer, Tag

from batchopf.cases.case_file import is_network_object, load_case
from batchopf.cases.model import Case
from batchopf.inputs.tables import GivenTable, is_frame, table_source
from batchopf.opf.options import Number, Row, Whole

_UPPER_CASE_CHOICES = {"rating", "algorithm"}
_LOWER_CASE_CHOICES = {
    *("profile_unit", "profile_columns", "commitment", "dispatch", "responders", "detail", "add", "kind"),
    *("branches", "generators", "buses", "objective", "controls", "flow_limit", "method", "tables"),
}


def with_usual_case(value: Any, path: tuple[str, ...] = ()) -> Any:
    """A study's values that are one of a few fixed words mean the same in any letter case."""
    if type(value) is dict and path[-1:] != ("case",) and path[:-1] != ("cluster",):
        return {key: with_usual_case(item, (*path, key)) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(with_usual_case(item, path) for item in value)
    if isinstance(value, str) and path[-1] in _UPPER_CASE_CHOICES:
        return value.upper()
    return value.lower() if isinstance(value, str) and path[-1] in _LOWER_CASE_CHOICES else value


def _not_blank(name: str) -> str:
    if not name.strip():
        raise ValueError("should not be empty")
    return name


def _file_name(value: Any) -> Any:
    return _not_blank(value) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """One number stands for a list of one, and an array for its items."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [value] if isinstance(value, int | float) and not isinstance(value, bool) else value


Name = Annotated[str, AfterValidator(_not_blank)]
File = Annotated[Path, BeforeValidator(_file_name)]
Flag = Annotated[bool, Field(strict=True)]
NotNegative = Annotated[float, Field(strict=True, ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]
Rows = Annotated[tuple[Row, ...], BeforeValidator(as_list)]
Numbers = Annotated[tuple[Whole, ...], BeforeValidator(as_list)]
DetailTable = Literal["buses", "generators", "branches"]


def _file_or_frame(value: Any) -> str:
    return "[frame]" if isinstance(value, GivenTable) or is_frame(value) else "[file]"


_Frame = Annotated[
    InstanceOf[GivenTable], BeforeValidator(table_source), PlainSerializer(str, when_used="json")
]
TableFile = Annotated[
    Annotated[File, Tag("[file]")] | Annotated[_Frame, Tag("[frame]")], Discriminator(_file_or_frame)
]


def _one_or_several(value: Any) -> str:
    return "[]" if isinstance(value, list | tuple) else "[one]"


TableFiles = Annotated[
    Annotated[TableFile, Tag("[one]")] | Annotated[tuple[TableFile, ...], Field(min_length=1), Tag("[]")],
    Discriminator(_one_or_several),
]


def _voltage_limits(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "emergency":
        return "emergency"
    value = as_list(value)
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if not (is_pair and all(isinstance(end, int | float) for end in value) and 0 <= value[0] < value[1] <= 2):
        raise ValueError(
            'should be "emergency", or a lower and an upper limit in per unit, such as [0.9, 1.1]'
        )
    return value


VoltageLimits = Annotated[Literal["emergency"] | tuple[Number, Number], BeforeValidator(_voltage_limits)]


def _a_case(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return _not_blank(os.fspath(value))
    if isinstance(value, dict) and "buses" in value:
        return load_case(value)  # now, so that a later edit of the frames does not change the study
    if isinstance(value, Case) or is_network_object(value) or (isinstance(value, dict) and "bus" in value):
        return value
    raise ValueError('should be a file name in quotes, or "pglib:NAME"')


Network = Annotated[Any, AfterValidator(_a_case)]


_PERIOD_EXAMPLE = (
    'should be two times, such as ["2030-04-01", "2030-04-08 12:00"], or two rows, such as [1, 169]'
)


def _time(value: Any) -> datetime:
    try:
        time = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value.strip())
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise ValueError(_PERIOD_EXAMPLE) from None


def _ends(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(_PERIOD_EXAMPLE)
    are_rows = all(type(end) is int and end >= 1 for end in value)
    start, end = value if are_rows else map(_time, value)
    if start >= end:
        raise ValueError("runs from the first up to, but not including, the second, which must be later")
    return start, end


Period = Annotated[tuple[int, int] | tuple[datetime, datetime], BeforeValidator(_ends)]
