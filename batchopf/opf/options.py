"""The `[opf]` section of a study, which is also the keywords of `solve`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the lower end must come first")
    return bounds


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Whole = Annotated[int, Field(strict=True)]
Row = Annotated[int, Field(strict=True, ge=1)]
Range = Annotated[tuple[Number, Number], AfterValidator(_rising)]
RatioRange = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Control = Literal["active", "reactive", "taps", "shifters", "shunts"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class BranchControl(Section):
    """One tap changer or phase shifter. A bare row number stands for `{ branch = ROW }`."""

    branch: Row
    range: Range | None = None
    step: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_row(cls, value: Any) -> Any:
        return {"branch": value} if isinstance(value, int) else value


class ShuntControl(Section):
    """One switched shunt, in MVAr at 1 p.u. A bare bus number stands for `{ bus = NUMBER }`."""

    bus: Whole
    range: Range | None = None
    step: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"bus": value} if isinstance(value, int) else value


class SoftLimits(Section):
    """The price, in objective units per hour, of exceeding a class of limits by one unit."""

    voltage: Positive | None = None  # per p.u.
    flow: Positive | None = None  # per MVA
    angle: Positive | None = None  # per degree
    interface: Positive | None = None  # per MW
    reserve: Positive | None = None  # per MW


class Interface(Section):
    """The MW entering `branches` (a negative row: at its to end), or exported by `area`.

    Without `min` or `max` it is only monitored.
    """

    name: str
    branches: tuple[Whole, ...] = ()
    area: Whole | None = None
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.branches) == (self.area is not None):
            raise ValueError("give either branches or area")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class Reserve(Section):
    """MW of headroom to be held by `generators`, by the units in `areas`, or else by all units."""

    name: str
    mw: Positive
    generators: tuple[Row, ...] = ()
    areas: tuple[Whole, ...] = ()
    unit_share: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None  # of each unit's Pmax


class OpfOptions(Section):
    objective: Literal["cost", "losses"] = "cost"
    controls: tuple[Control, ...] = ("active", "reactive")
    flow_limit: Literal["mva", "mw", "current", "line_current", "none"] = "mva"
    method: Literal["decoupled", "coupled"] = "decoupled"
    recouple: Annotated[bool, Field(strict=True)] = True
    algorithm: Literal["auto", "I", "II", "III"] = "auto"
    shed_price: Positive = 10_000.0
    tap_range: RatioRange | None = None  # None: the file's range, or else 0.9 to 1.1
    shift_range: Range | None = None  # None: the file's range, or else -30 to 30
    tap_step: Positive | None = None
    shift_step: Positive | None = None
    shunt_step: Positive | None = None
    taps: tuple[BranchControl, ...] | None = None  # None: every branch that has a tap
    shifters: tuple[BranchControl, ...] | None = None
    shunts: tuple[ShuntControl, ...] | None = None
    soft: SoftLimits = SoftLimits()
    interfaces: tuple[Interface, ...] = ()
    reserves: tuple[Reserve, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.method == "coupled" and not self.recouple:
            raise ValueError('recouple = false needs method = "decoupled"')
        chosen: list[tuple[Control, str, object]] = [
            ("taps", "taps", self.taps),
            ("taps", "tap_step", self.tap_step),
            ("shifters", "shifters", self.shifters),
            ("shifters", "shift_step", self.shift_step),
            ("shunts", "shunts", self.shunts),
            ("shunts", "shunt_step", self.shunt_step),
        ]
        for control, key, value in chosen:
            if value is not None and control not in self.controls:
                raise ValueError(f'{key} has no effect unless controls includes "{control}"')
        return self
