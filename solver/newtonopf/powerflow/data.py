"""What the power flow's kernels read and write, in per unit.

A node is a bus, and an edge is a branch, in the order of elimination. A source is a unit, or one end of a
DC line. A plant is all the sources of one node.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numba.np.numpy_support import as_dtype

from newtonopf.jit.structs import (
    Flags,
    FlagTable,
    Floats,
    IndexTable,
    Indices,
    Ints,
    LaneArray,
    ShortLaneArray,
    Struct,
    Table,
)

MISMATCH_TOLERANCE = 1e-8
# A voltage this close to its set-point is held there.
AT_SET_POINT = 1e-12
# Added to the Jacobian's diagonal, to hold a voltage.
STIFF = 1e18

# `Factors.vectors` has a 2x2 block for each node, whose columns are two right-hand sides: the mismatch, and
# where more supply to its island would go. Solving turns the first into the step of the angle and voltage.
P_SHORT, P_COLUMN, Q_SHORT, Q_COLUMN = range(4)


class Network(Struct):
    """An entry of the Jacobian's pattern is a 2x2 block above the diagonal, with its mirror image."""

    row_start: Indices
    column: Indices
    above_start: Indices  # this and the next two: the entries again, by columns
    above_row: Indices
    above_entry: Indices
    product_start: Indices  # by entry: the pairs of an earlier row's entries whose product changes it
    in_row: Indices  # of each pair, the one whose column is that entry's row
    in_column: Indices
    flows_at: Indices  # by entry: itself, or if it has no edge, one past the last, which stays zero
    depth: Indices  # in the elimination tree
    node: Indices  # of each bus
    bus: Indices
    edge: Indices  # of each branch
    branch: Indices
    edge_start: Indices  # an edge belongs to the earlier of its nodes, its near end
    far_node: Indices
    far_depth: Indices
    edge_entry: Indices
    is_parallel: Flags  # to the edge before it
    admittance: Table  # real and imaginary parts: near and near, near and far, far and near, far and far
    shunt: Table  # real and imaginary parts
    by_current: Floats  # 1 for an edge whose flow is measured over its voltage, and otherwise 0
    reactive_weight: float  # 0 where flows are measured in MW alone, and otherwise 1
    sources: Indices  # 0, 1, 2 and so on
    source_plant: Indices
    plant_node: Indices
    node_plant: Ints


class Borrower(Struct):
    """For arrays that change with every call, and are too many to copy."""

    def borrow(self, **arrays: Any) -> None:
        layout = _layout(self._numba_type_)
        for name, value in arrays.items():
            if value is vars(self)[name]:
                continue
            offset, dtype = layout[name]
            array = vars(self)[name] = np.ascontiguousarray(value, dtype)
            self._words[offset : offset + 1 + array.ndim] = (array.ctypes.data, *array.shape)


@cache
def _layout(struct: Any) -> dict[str, tuple[int, np.dtype[Any]]]:
    arrays = {name: field for name, field in struct.fields.items() if hasattr(field, "ndim")}
    return {name: (struct.offset(name), as_dtype(field.dtype)) for name, field in arrays.items()}


class Given(Borrower):
    """A row for each scenario, or one for them all. See `Scenarios`."""

    count: int
    most_iterations: int
    most_setbacks: int  # iterations that may raise the mismatch
    keeps_q_max: bool  # a bus that is at Qmax before starts there, though it is at its set-point
    closed: FlagTable
    energised: FlagTable
    island: IndexTable
    running: FlagTable
    p_load: Table
    q_load: Table
    p_fixed: Table
    q_fixed: Table
    set_point: Table
    vm: Table  # the voltages to start from
    va: Table
    p_before: Table
    share: Table
    p_min: Table
    p_max: Table
    q_before: Table
    q_min: Table
    q_max: Table


class Found(Borrower):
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


class Slopes(Borrower):
    """A function of each scenario's voltages: its partial derivatives, and then its total ones."""

    by_angle: Table
    by_voltage: Table
    by_p: Table
    by_q: Table
    by_set_point: Table


class NodeLanes(Struct):
    slot: Indices  # in `IslandLanes.numbers`
    p_load: LaneArray
    q_load: LaneArray
    p_demand: LaneArray  # the load less the fixed injection
    q_demand: LaneArray
    first_real: LaneArray  # this and the next two: the voltages to start from
    first_imaginary: LaneArray
    first_va: LaneArray
    real: LaneArray
    imaginary: LaneArray
    va: LaneArray
    p_short: LaneArray  # the mismatch
    q_short: LaneArray
    p_column: LaneArray  # where more supply to its island would go
    q_column: LaneArray
    has_columns_anywhere: bool = False  # or else only the plants have any, and only of P
    first_spare: LaneArray
    second_spare: LaneArray


class PlantLanes(Struct):
    set_point: LaneArray
    p: LaneArray  # this and the next three are sums over its sources
    q_before: LaneArray
    q_min: LaneArray
    q_max: LaneArray
    q_needed: LaneArray
    vm: LaneArray
    side: LaneArray  # 0 while it holds its voltage, 1 at Qmax, -1 at Qmin


class SourceLanes(Struct):
    island: LaneArray  # 0 unless it is running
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
    # A node's island, from 1 in each lane; 0 without supply. Most nodes are no reference, and in island 1 in
    # every lane. They share slot 0.
    numbers: LaneArray
    slots_used: int = 0
    number_of: Indices  # by label, while one lane is loaded
    reference: LaneArray  # its last node, whose angle stays; -1 in a lane without this island
    delta: LaneArray
    overflow: LaneArray
    multiple: LaneArray  # of the second right-hand side, to be added to the first


class Work(Struct):
    nodes: NodeLanes
    plants: PlantLanes
    sources: SourceLanes
    islands: IslandLanes
    closed: Indices  # by branch: a bit for each lane
    bits: LaneArray  # each such number, as lanes
    sums: LaneArray  # four for each depth, of the nodes under way; zero between passes
    largest_flow: LaneArray
    ending: LaneArray  # the mismatch, the iterations and the orientation
    picked: LaneArray  # room for two numbers


class DoubleFactors(Struct):
    """Four numbers for each block, by rows. They take the place of the Jacobian's own terms."""

    vectors: LaneArray  # by node; before that, its diagonal block
    upper: LaneArray  # by entry; before that, the mutual parts of its edges' flows
    lower: LaneArray


class SingleFactors(Struct):
    """Quicker. Mismatches are always in double precision, so the rounding only slows convergence."""

    vectors: ShortLaneArray
    upper: ShortLaneArray
    lower: ShortLaneArray


Factors = DoubleFactors | SingleFactors
