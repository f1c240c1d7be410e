"""What the solver is asked, in per unit and radians, with buses and branches numbered from 0.

    minimise    the cost of the controls
    subject to  active and reactive balance at every energised bus
                limits on voltages, flows, angle differences, controls and pairs of controls

A `Layout` is fixed for a solver's life. The numbers in a `Problem` may be rewritten between solves.
An absent limit is infinite. A limit with a finite price is soft: it may be exceeded at that price.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto

from newtonopf.jit.structs import Flags, FlagTable, Floats, Indices, Struct, Table


class FlowMeasure(IntEnum):
    APPARENT = 0
    ACTIVE = 1
    CURRENT = 2


class Buses(Struct):
    energised: Flags
    p_demand: Floats
    q_demand: Floats
    g_shunt: Floats
    b_shunt: Floats
    v_min: Floats
    v_max: Floats
    spillable: Floats  # the supply that cannot be turned down, and so can be in surplus
    voltage_price: float


class Branches(Struct):
    """Pi sections behind an ideal transformer at the from bus."""

    from_bus: Indices
    to_bus: Indices
    in_service: Flags
    r: Floats
    x: Floats
    g_from: Floats
    b_from: Floats
    g_to: Floats
    b_to: Floats
    tap: Floats
    shift: Floats
    rating: Floats
    angle_min: Floats
    angle_max: Floats
    measure: int  # a FlowMeasure
    by_power: Flags  # the branches whose ratings limit apparent power even if the measure is current
    flow_price: float
    angle_price: float


class Bounds(Struct):
    """Equal sides fix a control."""

    lower: Floats
    upper: Floats
    price: Floats
    may_yield: Flags  # can be exceeded when nothing else gives a solution


class Problem(Struct):
    buses: Buses
    branches: Branches
    controls: Bounds
    couplings: Bounds
    elastic_price: float  # of load shed, surplus and reactive support


class Batch(Struct):
    """The numbers of a `Problem` that differ among the scenarios of a batch, a row for each."""

    energised: FlagTable
    p_demand: Table
    q_demand: Table
    spillable: Table
    in_service: FlagTable
    lower: Table  # of the controls
    upper: Table
    may_yield: FlagTable
    coupling_lower: Table
    coupling_upper: Table


class Role(Enum):
    INJECTION = auto()
    TAP = auto()
    SHIFT = auto()
    SHUNT = auto()  # takes the place of its bus's b_shunt
    AUXILIARY = auto()  # appears in couplings and sums alone


@dataclass(frozen=True, slots=True)
class Control:
    role: Role
    element: int = -1  # the branch of a tap or shift; otherwise the bus
    p_share: float = 0.0  # what one unit of an injection supplies to its bus
    q_share: float = 0.0
    far_bus: int = -1  # and, for a link, to a second bus
    far_p_share: float = 0.0
    cost: tuple[float, ...] = ()  # polynomial, lowest power first
    kinks: tuple[tuple[float, float], ...] = ()  # (position, rise in slope) of a piecewise-linear cost


@dataclass(frozen=True, slots=True)
class Coupling:
    """A weighted sum of two controls, bounded by its row of `Problem.couplings`."""

    first: int
    first_weight: float
    second: int
    second_weight: float


@dataclass(frozen=True, slots=True)
class Sum:
    """Makes the control `total` equal to some controls plus the active power entering some branches."""

    total: int
    controls: tuple[int, ...] = ()
    from_ends: tuple[int, ...] = ()
    to_ends: tuple[int, ...] = ()


@dataclass(slots=True)
class Layout:
    controls: list[Control] = field(default_factory=list)
    couplings: list[Coupling] = field(default_factory=list)
    sums: list[Sum] = field(default_factory=list)
    dense_sums: int = 0  # how many of the last sums also have a row in the border; see `cuts`
