"""A study as its file writes it. Nothing here opens a file: `expand` checks it against the network."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)

from batchopf.cases.model import Case
from batchopf.inputs.validation import KeyPath, describe_place
from batchopf.opf.options import OpfOptions, Row, Section, Whole
from batchopf.study.definition.cluster import ClusterSettings
from batchopf.study.definition.period import Period
from batchopf.study.definition.variant_changes import AnyChange, Flag, NotNegative

BASE_VARIANT = "base"
MOST_SCALE_STEPS = 1_000_000


def _printable(name: str) -> str:
    if not name.strip():
        raise ValueError("should not be empty")
    return name


def _file_name(value: Any) -> Any:
    return _printable(value) if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    """One number stands for a list of one, and an array for its items."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return [value] if isinstance(value, int | float) and not isinstance(value, bool) else value


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_lower_case)
Name = Annotated[str, AfterValidator(_printable)]
File = Annotated[Path, BeforeValidator(_file_name)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]
Rows = Annotated[tuple[Row, ...], BeforeValidator(_as_list)]
Numbers = Annotated[tuple[Whole, ...], BeforeValidator(_as_list)]
DetailTable = Literal["buses", "generators", "branches"]


class ScaleRange(Section):
    start: NotNegative = Field(alias="from")
    to: NotNegative
    steps: Annotated[int, Field(strict=True, ge=1, le=MOST_SCALE_STEPS)]

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if self.steps == 1 and self.start != self.to:
            raise ValueError("steps counts the levels, both ends included, so it must be at least 2")
        return self


Scale = Annotated[
    Annotated[Annotated[tuple[NotNegative, ...], Field(min_length=1), BeforeValidator(_as_list)], Tag("[]")]
    | Annotated[ScaleRange, Tag("ScaleRange")],
    Discriminator(lambda value: "ScaleRange" if isinstance(value, dict | ScaleRange) else "[]"),
]


class Load(Section):
    scale: Scale = (1.0,)
    profile: File | None = None
    profile_unit: Literal["factor", "mw"] = "factor"
    samples: Annotated[int, Field(strict=True, ge=0)] = 0
    sigma: Share = 0.05
    correlation: Share = 0.0
    profile_columns: Annotated[Literal["area", "zone", "bus"] | None, AnyCase] = None
    period: Period | None = None


def _one_or_several(value: Any) -> str:
    return "[]" if isinstance(value, list | tuple) else "[one]"


Files = Annotated[
    Annotated[File, Tag("[one]")] | Annotated[tuple[File, ...], Field(min_length=1), Tag("[]")],
    Discriminator(_one_or_several),
]


class Generation(Section):
    profile: Files | None = None
    profile_unit: Literal["factor", "mw"] = "factor"
    switch_on: Flag = False

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.profile,) if isinstance(self.profile, Path) else self.profile or ()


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


class NamedContingency(Section):
    name: Name
    branches: Rows = ()
    generators: Rows = ()
    buses: Numbers = ()
    dc_lines: Rows = ()
    probability: Share | None = None

    @model_validator(mode="after")
    def _takes_something_out(self) -> Self:
        if not (self.branches or self.generators or self.buses or self.dc_lines):
            raise ValueError("give at least one of branches, generators, buses and dc_lines")
        return self


class Contingencies(Section):
    intact: Flag = True
    branches: Selection = ()
    generators: Selection = ()
    buses: Selection = ()
    depth: Annotated[int, Field(strict=True, ge=1, le=2)] = 1
    sample: Count | None = None
    probability: Share | None = None
    file: File | None = None
    rating: Literal["A", "B", "C"] = "A"
    redispatch: Share | None = None
    named: tuple[NamedContingency, ...] = ()


class Variant(Section):
    name: Name
    changes: Annotated[tuple[AnyChange, ...], Field(min_length=1)]


class Output(Section):
    tables: tuple[DetailTable, ...] = ("buses", "generators", "branches")
    detail: Annotated[Literal["all", "near_limits"], AnyCase] = "all"


class Study(Section):
    """Variants x operating points x contingencies of one network. The fields are the study file's keys.

    Built in Python, sections may be plain dicts, `case` may also be a Case or a PYPOWER dict, and
    relative paths start from the current folder.
    """

    name: Name = "study"
    case: Any
    costs: File | None = None
    seed: Whole = 1
    load: Load = Load()
    generation: Generation = Generation()
    contingencies: Contingencies = Contingencies()
    variant: tuple[Variant, ...] = ()
    opf: OpfOptions = OpfOptions()
    output: Output = Output()
    cluster: ClusterSettings = ClusterSettings()

    _file: str = PrivateAttr("study")
    _lines: dict[KeyPath, int] = PrivateAttr(default_factory=dict)

    @field_validator("case")
    @classmethod
    def _is_a_case(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            return _printable(os.fspath(value))
        if isinstance(value, Case) or (isinstance(value, dict) and "bus" in value):
            return value
        raise ValueError('should be a file name in quotes, or "pglib:NAME"')

    @field_validator("variant")
    @classmethod
    def _names_differ(cls, variants: tuple[Variant, ...]) -> tuple[Variant, ...]:
        seen = set()
        for variant in variants:
            if variant.name == BASE_VARIANT:
                raise ValueError(f'"{BASE_VARIANT}" is the unchanged case; give this variant another name')
            if variant.name in seen:
                raise ValueError(f'two variants are named "{variant.name}"')
            seen.add(variant.name)
        return variants


def line_of(lines: dict[KeyPath, int], path: KeyPath) -> int | None:
    """The line of a key, or else of the nearest table that holds it."""
    while path and path not in lines:
        path = path[:-1]
    return lines.get(path)


def place(study: Study, *path: str | int) -> str:
    """Where a key stands, to start a message with."""
    return describe_place(study._file, path, line_of(study._lines, path))
