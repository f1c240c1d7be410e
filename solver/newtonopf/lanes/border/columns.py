"""Compensation: the columns that border the kept factors, and the small dense system that they make.

Each column touches a few neighbouring nodes, so its forward solution follows one elimination path. The
border is solved between the lanes' forward and back substitutions, and costs little more than those paths.
"""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.border.slopes import is_in_part
from newtonopf.lanes.border.tableau import insert
from newtonopf.lanes.data import OUTAGE, SLOPE_ENTRIES, Anchor, Border, LaneSet, Part
from newtonopf.model.data import P_PRICE, Q_PRICE
from newtonopf.model.hessian import add_line
from newtonopf.sparse.factors import forward
from newtonopf.sparse.indexing import signed
from newtonopf.sparse.matrix import clear, dot, locate


@inlined
def has_room(border: Border, columns: int) -> bool:
    return border.count + columns <= len(border.kind)


@inlined
def append_column(border: Border, kind: int, quantity: int) -> int:
    column = border.count
    border.count += 1
    border.kind[column], border.quantity[column], border.source[column] = kind, quantity, -1
    border.offset[column], border.give[column], border.is_stiff[column] = 0.0, 0.0, False
    return column


@kernel
def add_outage(anchor: Anchor, part: Part, border: Border, line: int) -> None:
    """A column for each slot at the branch's ends, and its share of W as a negative stiffness."""
    model, blocks, first = anchor.model, anchor.blocks, border.count
    near, far = signed(model.lines.from_node[line]), signed(model.lines.to_node[line])
    for block in (near, far, signed(model.lines.block[line])):
        clear(blocks[16 * block :], 16)
    add_line(model, line, blocks)
    for node in (near, far):
        for unknown in range(4 * node + part.slot, 4 * node + part.slot + part.size):
            anchor.vector[unknown] = 1.0
            column = append_column(border, OUTAGE, unknown)
            _solve_column(anchor, part, border, column, node)
            insert(border, column)
    border.outages = border.count
    for one in range(first, border.count):
        for other in range(border.count):
            entry = 0.0
            if other >= first:
                entry = -blocks[
                    locate(model.pattern, signed(border.quantity[one]), signed(border.quantity[other]))
                ]
            border.outage_stiffness[one, other] = border.outage_stiffness[other, one] = entry


@kernel
def write_column(anchor: Anchor, part: Part, border: Border, column: int) -> None:
    """From the slope that has been written for its quantity. The column must not be stiff."""
    model, quantity, vector = anchor.model, border.quantity[column], anchor.vector
    unknowns, rates = anchor.quantities.slope_unknown[quantity], anchor.quantities.slope[quantity]
    source, lowest = unknowns[0] - 4 * model.pattern.nodes, model.pattern.nodes - 1
    if source >= 0:
        border.source[column], lowest = source, signed(model.sources.node[source])
        for slot, share in (
            (P_PRICE, model.sources.p_share[source]),
            (Q_PRICE, model.sources.q_share[source]),
        ):
            if is_in_part(part, slot):
                vector[4 * lowest + slot] = share * anchor.system.source_compliance[source]
    else:
        for entry in range(SLOPE_ENTRIES):
            if rates[entry] and is_in_part(part, signed(unknowns[entry])):
                vector[unknowns[entry]] += rates[entry]
                lowest = min(lowest, signed(unknowns[entry]) >> 2)
    _solve_column(anchor, part, border, column, lowest)
    insert(border, column)


@kernel
def _solve_column(anchor: Anchor, part: Part, border: Border, column: int, node: int) -> None:
    """The column is in `anchor.vector`, which is left clear. Its other nodes are on this one's path."""
    system, pattern, path, vector, size = (
        anchor.system,
        anchor.model.pattern,
        anchor.path,
        anchor.vector,
        part.size,
    )
    path.listed[0], path.count = node, 1
    while pattern.row_start[node] < pattern.row_start[node + 1]:
        node = signed(pattern.column[pattern.row_start[node]])
        path.listed[path.count] = node
        path.count += 1
    half = system.reactive if part.slot else system.active
    if size == 4:
        forward(system.whole, vector, path)
    else:
        forward(half, vector, path)
    pivots, solved, divided = (
        system.whole.pivot if size == 4 else half.pivot,
        border.forward[column],
        border.divided[column],
    )
    border.depth[column] = path.count
    for depth in range(path.count):
        node = signed(path.listed[path.count - 1 - depth])
        border.path[column, depth], at = node, 4 * node + part.slot
        for row in range(size):
            total = 0.0
            for slot in range(size):
                total += pivots[size * (size * node + row) + slot] * vector[at + slot]
            solved[size * depth + row], divided[size * depth + row] = total, vector[at + row]
        clear(vector[at:], size)
    _write_compliances(anchor, part, border, column)


@inlined
def _write_compliances(anchor: Anchor, part: Part, border: Border, column: int) -> None:
    """Two paths, once parted, never meet again."""
    for other in range(border.count):
        shared, most = 0, min(border.depth[column], border.depth[other])
        while shared < most and border.path[column, shared] == border.path[other, shared]:
            shared += 1
        total = dot(border.forward[column], border.divided[other], part.size * shared)
        if border.source[column] >= 0 and border.source[column] == border.source[other]:
            total += anchor.system.source_compliance[border.source[column]]
        border.compliance[other] = total


@kernel
def read_free_changes(anchor: Anchor, part: Part, border: Border, lanes: LaneSet, lane: int) -> None:
    """From the lane's forward solution."""
    step, size = one_lane(lanes.step, lane), part.size
    for column in range(border.count):
        solved, first, second = border.forward[column], 0.0, 0.0
        for depth in range(border.depth[column]):
            at = 4 * border.path[column, depth] + part.slot
            for slot in range(0, size, 2):
                first += solved[size * depth + slot] * step[at + slot]
                second += solved[size * depth + slot + 1] * step[at + slot + 1]
        source = border.source[column]
        if source >= 0:
            first += anchor.system.source_compliance[source] * step[4 * anchor.model.pattern.nodes + source]
        border.free_change[column] = first + second


@kernel
def apply_forces(anchor: Anchor, part: Part, border: Border, lanes: LaneSet, lane: int) -> None:
    step, size = one_lane(lanes.step, lane), part.size
    for column in range(border.count):
        force, divided = border.force[column], border.divided[column]
        if force:
            for depth in range(border.depth[column]):
                at = 4 * border.path[column, depth] + part.slot
                for slot in range(size):
                    step[at + slot] -= force * divided[size * depth + slot]
            if border.source[column] >= 0:
                step[4 * anchor.model.pattern.nodes + border.source[column]] -= force
