"""The entries of a variant's `changes`, as the study file writes them."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from batchopf.opf.options import Number, Positive, Row, Section, Whole
from batchopf.study.definition.values import Flag, NotNegative

_NO_CHANGE = "names an element but changes nothing; to remove it, write in_service = false"


class Change(Section):
    """Keys that are left out keep their value."""

    def given(self, *apart_from: str) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude=set(apart_from))

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if len(self.given("add")) < 2 and "like" not in self.given():
            raise ValueError(_NO_CHANGE)
        return self


class BranchValues(Change):
    r: Number | None = None
    x: Number | None = None
    b: Number | None = None
    rate_a: NotNegative | None = None
    rate_b: NotNegative | None = None
    rate_c: NotNegative | None = None
    tap: Positive | None = None
    shift: Number | None = None
    angle_min: Number | None = None
    angle_max: Number | None = None


class GeneratorValues(Change):
    p_min: Number | None = None
    p_max: Number | None = None
    q_min: Number | None = None
    q_max: Number | None = None
    pg: Number | None = None
    vg: Positive | None = None
    cost: Number | Annotated[tuple[tuple[Number, Number], ...], Field(min_length=2)] | None = None
    cost_polynomial: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None
    cost_scale: NotNegative | None = None

    @model_validator(mode="after")
    def _has_one_cost(self) -> Self:
        if self.cost is not None and self.cost_polynomial is not None:
            raise ValueError("give either cost or cost_polynomial")
        return self


class BusValues(Change):
    bus: Whole
    pd: Number | None = None
    qd: Number | None = None
    gs: Number | None = None
    bs: Number | None = None
    v_min: Positive | None = None
    v_max: Positive | None = None


class ChangeBranch(BranchValues):
    branch: Row
    in_service: Flag | None = None


class ChangeBranchBetween(BranchValues):
    from_bus: Whole | str
    to_bus: Whole | str
    circuit: Whole | str | None = None
    in_service: Flag | None = None

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.given("from_bus", "to_bus", "circuit"):
            raise ValueError(_NO_CHANGE)
        return self


class ChangeGenerator(GeneratorValues):
    generator: Row
    in_service: Flag | None = None


class ChangeBus(BusValues):
    load_scale: NotNegative | None = None
    in_service: Literal[False] | None = None


class ChangeArea(Change):
    area: Whole
    load_scale: NotNegative


class ChangeZone(Change):
    zone: Whole
    load_scale: NotNegative


class AddBranch(BranchValues):
    add: Literal["branch"]
    like: Row | None = None
    from_bus: Whole | None = None
    to_bus: Whole | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.like is None and None in (self.from_bus, self.to_bus, self.x):
            raise ValueError("a new branch needs from_bus, to_bus and x, or like = ROW")
        return self


class AddGenerator(GeneratorValues):
    add: Literal["generator"]
    like: Row | None = None
    bus: Whole | None = None
    name: str | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.like is None and None in (self.bus, self.p_max):
            raise ValueError("a new generator needs bus and p_max, or like = ROW")
        return self


class AddBus(BusValues):
    add: Literal["bus"]
    like: Whole
    base_kv: Positive | None = None
    name: str | None = None


class AddLoad(Change):
    add: Literal["load"]
    bus: Whole
    pd: Number
    qd: Number | None = None


class AddShunt(Change):
    add: Literal["shunt"]
    bus: Whole
    bs: Number
    gs: Number | None = None


def _class_name(value: Any) -> str | None:
    if isinstance(value, BaseModel):
        return type(value).__name__
    if not isinstance(value, dict):
        return None
    if "add" in value:
        return f"Add{str(value['add']).title()}"
    named = [key for key in ("branch", "generator", "bus", "area", "zone") if key in value]
    if not named and value.keys() & {"from_bus", "to_bus"}:
        return "ChangeBranchBetween"
    return f"Change{named[0].title()}" if named else None


AnyChange = Annotated[
    Annotated[ChangeBranch, Tag("ChangeBranch")]
    | Annotated[ChangeBranchBetween, Tag("ChangeBranchBetween")]
    | Annotated[ChangeGenerator, Tag("ChangeGenerator")]
    | Annotated[ChangeBus, Tag("ChangeBus")]
    | Annotated[ChangeArea, Tag("ChangeArea")]
    | Annotated[ChangeZone, Tag("ChangeZone")]
    | Annotated[AddBranch, Tag("AddBranch")]
    | Annotated[AddGenerator, Tag("AddGenerator")]
    | Annotated[AddBus, Tag("AddBus")]
    | Annotated[AddLoad, Tag("AddLoad")]
    | Annotated[AddShunt, Tag("AddShunt")],
    Discriminator(
        _class_name,
        custom_error_type="unknown_change",
        custom_error_message="should name a branch, generator, bus, area or zone, "
        'or have add = "branch", "generator", "bus", "load" or "shunt"',
    ),
]
