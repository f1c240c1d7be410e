"""A study as its file writes it. Nothing here opens a file: `expand` checks it against the network."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from batchopf.errors import InputError
from batchopf.inputs.tables import TableSource
from batchopf.inputs.validation import (
    KeyPath,
    describe_place,
    error_details,
    explain_validation_error,
    without_numpy,
)
from batchopf.opf.options import OpfOptions, Section, Whole
from batchopf.study.definition.analyses import (
    Analyses,
    Capacity,
    Monitor,
    Participation,
    SoftAfterContingency,
)
from batchopf.study.definition.cluster import ClusterSettings
from batchopf.study.definition.selections import Selection
from batchopf.study.definition.short_form import brief_of
from batchopf.study.definition.values import (
    Count,
    DetailTable,
    File,
    Flag,
    Name,
    Network,
    NotNegative,
    Numbers,
    Period,
    Rows,
    Share,
    TableFile,
    TableFiles,
    VoltageLimits,
    as_list,
    with_usual_case,
)
from batchopf.study.definition.variant_changes import AnyChange

BASE_VARIANT = "base"
MOST_SCALE_STEPS = 1_000_000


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
    Annotated[Annotated[tuple[NotNegative, ...], Field(min_length=1), BeforeValidator(as_list)], Tag("[]")]
    | Annotated[ScaleRange, Tag("ScaleRange")],
    Discriminator(lambda value: "ScaleRange" if isinstance(value, dict | ScaleRange) else "[]"),
]


class Load(Section):
    scale: Scale = (1.0,)
    profile: TableFile | None = None
    profile_unit: Literal["factor", "mw"] = "factor"
    samples: Annotated[int, Field(strict=True, ge=0)] = 0
    sigma: Share = 0.05
    correlation: Share = 0.0
    profile_columns: Literal["area", "zone", "bus"] | None = None
    period: Period | None = None


class Generation(Section):
    profile: TableFiles | None = None
    profile_unit: Literal["factor", "mw"] = "factor"
    switch_on: Flag = False
    commitment: Literal["case", "economic"] = "case"
    must_run: Rows = ()
    dispatch: Literal["optimal", "case", "secure"] = "optimal"
    participation: Participation = "pmax"
    responders: Literal["system", "area"] = "system"

    @property
    def files(self) -> tuple[TableSource, ...]:
        return (self.profile,) if isinstance(self.profile, TableSource) else self.profile or ()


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
    file: TableFile | None = None
    rating: Literal["A", "B", "C"] = "A"
    redispatch: Share | None = None
    named: tuple[NamedContingency, ...] = ()
    voltage: VoltageLimits | None = None
    analysis: Analyses = ("opf",)
    subsystems: File | None = None
    sequential: Flag = False
    soft: SoftAfterContingency = SoftAfterContingency()


class Variant(Section):
    name: Name
    changes: tuple[AnyChange, ...] = ()
    case: Network | None = None
    costs: TableFile | None = None

    @field_serializer("case", when_used="json-unless-none")
    def _named(self, case: Any) -> str:
        return case if isinstance(case, str) else "given in Python"

    @model_validator(mode="after")
    def _differs(self) -> Self:
        if self.case is None and not self.changes:
            raise ValueError("needs changes, or a case of its own")
        if self.case is None and self.costs:
            raise ValueError("costs go with a case of its own; name that too, or change costs in changes")
        return self


class Output(Section):
    tables: tuple[DetailTable, ...] = ("buses", "generators", "branches")
    detail: Literal["all", "near_limits"] = "all"


class Study(Section):
    """The scenarios of one network. The fields are the study file's keys.

    Built in Python, sections may be plain dicts, `case` may be anything that `load_case` takes, a table
    may be a DataFrame, and relative paths start from the current folder.
    """

    name: Name = "study"
    case: Network
    costs: TableFile | None = None
    seed: Whole = 1
    load: Load = Load()
    generation: Generation = Generation()
    contingencies: Contingencies = Contingencies()
    monitor: Monitor = Monitor()
    capacity: Capacity | None = None
    variant: tuple[Variant, ...] = ()
    opf: OpfOptions = OpfOptions()
    output: Output = Output()
    cluster: ClusterSettings = ClusterSettings()

    _file: str = PrivateAttr("study")
    _lines: dict[KeyPath, int] = PrivateAttr(default_factory=dict)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**with_usual_case(without_numpy(keys)))
        except ValidationError as error:
            problem = _study_error(error.title, error.errors(include_url=False))
        else:
            return
        raise problem  # outside the handler, or Dask would pickle pydantic's own error with it

    def __repr__(self) -> str:
        return brief_of(self).text()

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return brief_of(self).html()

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


class StudyError(ValidationError, InputError):
    """Bad arguments to `Study`. It is pydantic's error too, since callers catch that."""

    def __str__(self) -> str:
        return str(explain_validation_error(self, Study, "Study"))

    __repr__ = __str__

    def __reduce__(self) -> tuple[Any, ...]:
        """Early releases of pydantic cannot unpickle an error of a custom type."""
        return _study_error, (self.title, self.errors(include_url=False))


def _study_error(title: str, errors: list[Any]) -> StudyError:
    return StudyError.from_exception_data(title, error_details(errors))


def line_of(lines: dict[KeyPath, int], path: KeyPath) -> int | None:
    """The line of a key, or else of the nearest table that holds it."""
    while path and path not in lines:
        path = path[:-1]
    return lines.get(path)


def place(study: Study, *path: str | int) -> str:
    """Where a key stands, to start a message with."""
    return describe_place(study._file, path, line_of(study._lines, path))
