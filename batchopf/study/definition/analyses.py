"""The keys of power flows after contingencies, of a secure dispatch, and of capacity studies."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    model_validator,
)

from batchopf.opf.options import Positive, Section
from batchopf.study.definition.selections import Selection
from batchopf.study.definition.values import File, TableFile

_STEPS_EXAMPLE = "should be a price above 0, or steps of [width, price], such as [[2, 1000], [inf, 5000]]"


def _analyses(value: Any) -> Any:
    names = [str(name).lower() for name in (value if isinstance(value, list | tuple) else [value])]
    if not names or not set(names) <= {"opf", "powerflow"}:
        raise ValueError('should be "opf", "powerflow", or ["powerflow", "opf"]')
    return tuple(dict.fromkeys(names))


Analyses = Annotated[tuple[Literal["opf", "powerflow"], ...], BeforeValidator(_analyses)]

Participation = Annotated[
    Annotated[Literal["pmax"], BeforeValidator(lambda word: word.lower()), Tag("[pmax]")]
    | Annotated[TableFile, Tag("[file]")],
    Discriminator(lambda value: "[pmax]" if isinstance(value, str) and value.lower() == "pmax" else "[file]"),
]


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < 1e30


def _steps(value: Any) -> tuple[tuple[float, float], ...]:
    steps = []
    for step in value if isinstance(value, list | tuple) and value else [(math.inf, value)]:
        if not isinstance(step, list | tuple) or len(step) != 2:
            raise ValueError(_STEPS_EXAMPLE)
        if not ((step[0] in ("inf", math.inf) or _is_positive(step[0])) and _is_positive(step[1])):
            raise ValueError(_STEPS_EXAMPLE)
        steps.append((float(step[0]), float(step[1])))
    if [width for width, _ in steps if math.isinf(width)] != [steps[-1][0]]:
        raise ValueError("the last step, and no other, must be inf wide, so that any excess has a price")
    if any(later < earlier for (_, earlier), (_, later) in pairwise(steps)):
        raise ValueError("the price must not fall from one step to the next")
    return tuple(steps)


def _steps_as_json(steps: tuple[tuple[float, float], ...]) -> list[list[float | str]]:
    return [["inf" if math.isinf(width) else width, price] for width, price in steps]


PriceSteps = Annotated[
    tuple[tuple[float, float], ...], PlainValidator(_steps), PlainSerializer(_steps_as_json, when_used="json")
]


class SoftAfterContingency(Section):
    """Steps of (width, $/h for each unit of excess), the last infinitely wide. None: the limits are hard."""

    flow: PriceSteps | None = None  # in MVA
    voltage: PriceSteps | None = None  # in p.u.


class Monitor(Section):
    """What is left as None is all monitored, unless there is a file."""

    file: File | None = None
    branches: Selection | None = None
    buses: Selection | None = None
    voltage_deviation: Annotated[float, Field(strict=True, gt=0, lt=1)] | None = None


class Capacity(Section):
    kind: Literal["load", "generation", "transfer"] = "load"
    buses: Selection | None = None
    source: Selection | None = Field(None, alias="from")
    to: Selection | None = None
    power_factor: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0
    max_mw: Positive = 5000.0

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind != "transfer":
            if self.source is not None or self.to is not None:
                raise ValueError('from and to go with kind = "transfer"')
            if self.buses is None:
                raise ValueError('name the sites: buses = [103, 111], a filter, or "all"')
        elif self.source is None or self.to is None:
            raise ValueError("a transfer needs from and to, such as from = { areas = [1] }")
        elif self.buses is not None or self.power_factor != 1:
            raise ValueError("a transfer is between units, so it takes neither buses nor power_factor")
        return self
