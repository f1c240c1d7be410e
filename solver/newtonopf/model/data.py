"""The arrays that describe the problem and the present point.

Every bus is a *node* with four slots in the vector of unknowns, and nodes are numbered in
elimination order. A control that injects at one bus and touches nothing else is a *source*: it comes
after the nodes in the vector and is eliminated into its bus's block. Any other control takes the
angle slot (active side) or voltage slot (reactive side) of a node of its own, and the equation of a
sum takes an active price slot. So one block pattern holds everything.

A *range* is a quantity with two sides: first every unknown, then the linear rows, then the flow at
each branch end. A *limit* is one finite side of a range, written h(x) <= 0.
"""

from __future__ import annotations

from newtonopf.jit.structs import Flags, Floats, Indices, Ints, Struct, Table
from newtonopf.sparse.ordering import Pattern

# A node's slots. W' is the first two and W'' the last two. A price's slot is also its equation's.
ANGLE, P_PRICE, VOLTAGE, Q_PRICE = 0, 1, 2, 3

# The modes: every limit as posed; priced elastic variables at each bus too; with those, every limit
# soft at a high price; or with those, the voltage limits soft at a low one.
STRICT, ELASTIC, ALL_SOFT, SOFT_VOLTAGES = range(4)

# The elastic variables of each bus, which are sources.
SHED, SURPLUS, Q_SUPPLIED, Q_ABSORBED = 0, 1, 2, 3
ELASTICS_PER_BUS = 4


class Nodes(Struct):
    of_bus: Indices
    island: Indices  # the last node of each node's island, whose angle is held
    p_demand: Floats
    q_demand: Floats
    g_shunt: Floats
    b_shunt: Floats
    cos: Floats
    sin: Floats


class Lines(Struct):
    """Branches between nodes. One that is out of service has zero admittance."""

    from_node: Indices
    to_node: Indices
    control_node: Ints  # holds the shift and the tap, if either is a control
    controlled: Indices  # the branches that have such a node
    block: Indices
    admittance: Table  # series g and b; then the total g and b seen at each end
    turns: Table  # 1 / tap, cos(shift), sin(shift)
    shift: Floats
    flow: Table  # pf, qf, pt, qt
    slope: Table  # of each flow in turn, by the three local variables (see `flows`)
    price: Table  # what multiplies each flow in the Lagrangian
    limit: Ints  # the limit at each end, two to a branch
    by_current: Flags
    measure: int


class Sources(Struct):
    node: Indices
    p_share: Floats
    q_share: Floats
    controls: int  # the sources before the elastics
    count: int  # those in use


class Terms(Struct):
    """The parts of the equations that involve controls with nodes of their own."""

    equation: Indices
    variable: Indices
    coefficient: Floats
    metered_equation: Indices  # sums of the power entering branch ends
    metered_end: Indices
    shunt_node: Indices
    shunt_variable: Indices
    sum_equation: Indices


class Border(Struct):
    """Dense terms of the equations of sums: for each row an offset, and slopes by some unknowns."""

    equation: Indices
    offset: Floats
    start: Indices
    unknown: Indices
    slope: Floats
    count: int = 0  # the rows in use


class Costs(Struct):
    variable: Indices
    polynomial: Table
    curvature: Floats
    kink_position: Floats
    kink_rise: Floats
    weight: float  # scales the objective, so that prices are near 1
    elastic_price: float  # already scaled
    total: float = 0.0


class Ranges(Struct):
    lower: Floats
    upper: Floats
    price: Floats
    stage: Ints  # the main iteration at which the paper's test starts to enforce it
    multiplier: Floats  # positive at the upper side, negative at the lower
    of_control: Indices
    # The linear rows: kinks, voltage floors, couplings, then angle differences.
    first: Indices
    first_weight: Floats
    second: Indices
    second_weight: Floats
    cross: Indices  # where the product of the two is stored in the matrix
    kinks_at: int
    floors_at: int
    couplings_at: int
    angles_at: int
    flows_at: int


class Limits(Struct):
    """The limits in force, packed: on sources, on one node slot, on two, then on flows."""

    range: Indices
    sign: Floats
    bound: Floats
    price: Floats
    first: Indices  # for a flow, the branch end
    first_weight: Floats
    second: Indices
    second_weight: Floats
    value: Floats  # h
    slope: Table  # of h, for flows, by the local variables
    multiplier: Floats
    # A step is taken as if each multiplier became estimate + weight * change, where change is h's.
    estimate: Floats
    weight: Floats
    change: Floats
    soft: Indices  # those with a finite price
    on_sources: int = 0  # where each group ends
    singles: int = 0
    linear: int = 0
    count: int = 0
    soft_count: int = 0


class Model(Struct):
    pattern: Pattern
    nodes: Nodes
    lines: Lines
    sources: Sources
    terms: Terms
    border: Border
    costs: Costs
    ranges: Ranges
    limits: Limits
    point: Floats  # variables and prices
    gradient: Floats  # of the Lagrangian without its limits; the mismatches are in the price slots
    free: Flags  # false for a fixed variable, and for the price of an absent equation
    size: int  # the unknowns in use
