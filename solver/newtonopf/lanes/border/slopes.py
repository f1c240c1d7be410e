"""The slope of one quantity in one lane, as a few unknowns and their rates."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.data import SLOPE_ENTRIES, Anchor, LaneSet, Part
from newtonopf.model.data import ANGLE, VOLTAGE
from newtonopf.model.flows import branch_flows
from newtonopf.model.limits import ACTIVE
from newtonopf.sparse.indexing import signed


@inlined
def is_in_part(part: Part, unknown: int) -> bool:
    """For an unknown of a node."""
    return part.slot <= unknown & 3 < part.slot + part.size


@inlined
def moves(anchor: Anchor, part: Part, quantity: int) -> bool:
    return part.size == 4 or anchor.quantities.is_reactive[quantity] == (part.slot == VOLTAGE)


@kernel
def write_slope(anchor: Anchor, lanes: LaneSet, lane: int, quantity: int, is_across: bool) -> None:
    """Into the quantity's row of `slope`. With `is_across`, a flow's slope at right angles to its size."""
    quantities, ranges = anchor.quantities, anchor.model.ranges
    unknowns, rates = quantities.slope_unknown[quantity], quantities.slope[quantity]
    if quantity >= quantities.flows_at:
        _write_flow_slope(anchor, lanes, lane, quantity, is_across)
        return
    for entry in range(SLOPE_ENTRIES):
        rates[entry] = 0.0
    if quantity < quantities.couplings_at:
        unknowns[0], rates[0] = quantities.unknown[quantity], 1.0
    else:
        row = quantities.range[quantity] - ranges.kinks_at
        unknowns[0], rates[0] = ranges.first[row], ranges.first_weight[row]
        unknowns[1], rates[1] = ranges.second[row], ranges.second_weight[row]


@inlined
def _write_flow_slope(anchor: Anchor, lanes: LaneSet, lane: int, quantity: int, is_across: bool) -> None:
    model, quantities, point = anchor.model, anchor.quantities, one_lane(lanes.state, lane)
    lines, end = model.lines, quantity - quantities.flows_at
    line, side = end >> 1, end & 1
    near, far = 4 * signed(lines.from_node[line]), 4 * signed(lines.to_node[line])
    control = 4 * signed(lines.control_node[line])
    per_tap = 1.0 / point[control + VOLTAGE] if control >= 0 else lines.turns[line, 0]
    shift = point[control + ANGLE] if control >= 0 else lines.shift[line]
    a, b, d = (
        point[near + VOLTAGE] * per_tap,
        point[far + VOLTAGE],
        point[near + ANGLE] - point[far + ANGLE] - shift,
    )
    flows, slopes = branch_flows(model, line, a, b, math.cos(d), math.sin(d))
    p, q = flows[2 * side], 0.0 if lines.measure == ACTIVE else flows[2 * side + 1]
    per_volt = 1.0 / point[(far if side else near) + VOLTAGE] if lines.by_current[line] else 1.0
    size = max(math.sqrt(p * p + q * q), 1e-12)
    by_p, by_q = (-q, p) if is_across else (p, q)
    by_p, by_q = by_p * per_volt / size, by_q * per_volt / size
    of_p, of_q = slopes[2 * side], slopes[2 * side + 1]
    by_d, by_a, by_b = (
        by_p * of_p[0] + by_q * of_q[0],
        by_p * of_p[1] + by_q * of_q[1],
        by_p * of_p[2] + by_q * of_q[2],
    )

    unknowns, rates = quantities.slope_unknown[quantity], quantities.slope[quantity]
    unknowns[0], unknowns[1], unknowns[2], unknowns[3] = (
        near + ANGLE,
        near + VOLTAGE,
        far + ANGLE,
        far + VOLTAGE,
    )
    rates[0], rates[1], rates[2], rates[3], rates[4], rates[5] = by_d, by_a * per_tap, -by_d, by_b, 0.0, 0.0
    if control >= 0:
        unknowns[4], unknowns[5] = control + ANGLE, control + VOLTAGE
        rates[4], rates[5] = -by_d, -by_a * a * per_tap
    if lines.by_current[line] and not is_across:
        rates[1 + 2 * side] -= size * per_volt * per_volt
