"""What the power flow's kernels read and write, in per unit.

A node is a bus in the order of elimination. A source is a unit, or one end of a DC line.
"""

from __future__ import annotations

from newtonopf.jit.structs import FlagTable, Floats, IndexTable, Indices, Ints, LaneArray, Struct, Table
from newtonopf.sparse.ordering import Pattern

MISMATCH_TOLERANCE = 1e-8
# A voltage this close to its set-point is held there.
AT_SET_POINT = 1e-12
# Added to the Jacobian's diagonal, to hold a voltage.
STIFF = 1e18


class Network(Struct):
    """The Jacobian has 2x2 blocks. Each node's row is stored in one piece: its diagonal block, and then
    for each entry of the pattern the block above the diagonal and its mirror image below."""

    pattern: Pattern
    updated: Indices  # the block that each product of the elimination changes, in the order of their use
    bus: Indices  # of each node
    unordered: Indices  # empty: the order of a table that is taken as it stands
    from_node: Indices
    to_node: Indices
    forth_block: Indices  # a branch's block in the row of its from node
    back_block: Indices
    source_node: Indices
    supplied: Indices  # the nodes that have sources
    admittance: Table  # real and imaginary parts of Yff, Yft, Ytf and Ytt
    g_shunt: Floats  # by bus
    b_shunt: Floats
    by_current: Floats  # 1 for a branch whose flow is measured over its voltage, and otherwise 0
    reactive_weight: float  # 0 where flows are measured in MW alone, and otherwise 1


class Given(Struct):
    """A row for each scenario, or one for them all. See `Scenarios`."""

    count: int
    most_iterations: int
    most_setbacks: int  # iterations that may raise the mismatch
    closed: FlagTable
    energised: FlagTable
    island: IndexTable
    running: FlagTable
    p_load: Table
    q_load: Table
    p_fixed: Table
    q_fixed: Table
    set_point: Table
    vm: Table
    va: Table
    cos: Table
    sin: Table
    p_before: Table
    share: Table
    p_min: Table
    p_max: Table
    q_before: Table
    q_min: Table
    q_max: Table


class Found(Struct):
    """A row for each scenario. See `Solutions`."""

    mismatch: Floats
    iterations: Ints
    orientation: Floats
    vm: Table
    va: Table
    delta: Table
    overflow: Table
    p: Table
    q: Table
    largest_flow: Table


class Slopes(Struct):
    """A function of each scenario's voltages: its partial derivatives, and then its total ones."""

    by_angle: Table
    by_voltage: Table
    by_p: Table
    by_q: Table
    by_set_point: Table


class NodeLanes(Struct):
    island: LaneArray  # numbered from 1 in each lane; 0 without supply
    g_self: LaneArray
    b_self: LaneArray
    p_load: LaneArray
    q_load: LaneArray
    p_fixed: LaneArray
    q_fixed: LaneArray
    set_point: LaneArray
    q_before: LaneArray  # this and the next two are sums over the node's sources
    q_min: LaneArray
    q_max: LaneArray
    vm: LaneArray
    va: LaneArray
    cos: LaneArray
    sin: LaneArray
    side: LaneArray  # 0 while it holds its voltage, 1 at Qmax, -1 at Qmin
    p_out: LaneArray  # into the branches and the shunt
    q_out: LaneArray
    p_short: LaneArray  # the mismatch
    q_needed: LaneArray  # from the sources
    p_column: LaneArray  # where more supply to its island would go
    q_column: LaneArray


class SourceLanes(Struct):
    island: LaneArray
    running: LaneArray
    p_before: LaneArray
    share: LaneArray
    p_min: LaneArray
    p_max: LaneArray
    q_before: LaneArray
    q_min: LaneArray
    q_max: LaneArray
    p: LaneArray
    q: LaneArray


class IslandLanes(Struct):
    """By an island's number."""

    count: int = 0  # the most in any lane
    number_of: Indices  # by label, while one lane is loaded
    reference: LaneArray  # its last node, whose angle stays
    delta: LaneArray
    overflow: LaneArray


class Work(Struct):
    nodes: NodeLanes
    sources: SourceLanes
    islands: IslandLanes
    closed: LaneArray
    largest_flow: LaneArray
    blocks: LaneArray  # four numbers for each, by rows; zero off the diagonal between solves
    vectors: LaneArray  # a block for each node, whose columns are two right-hand sides
    ending: LaneArray  # the mismatch, the iterations and the orientation
    picked: LaneArray  # room for one number
