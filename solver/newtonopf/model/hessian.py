"""The paper's W: the Hessian of the Lagrangian, bordered by the Jacobian of the equations."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.model.data import ANGLE, P_PRICE, Q_PRICE, VOLTAGE, Model
from newtonopf.model.flows import (
    LOCAL_UNKNOWNS,
    Curvature,
    Local,
    flow_slope,
    local_unknown,
    plus_product,
    weighted_curvature,
    weighted_slope,
)
from newtonopf.model.limits import ACTIVE, end_voltage, limit_slope, measured_flow
from newtonopf.sparse.indexing import diagonal_entry, entry_at, signed
from newtonopf.sparse.matrix import add_entry, clear

_END_UNKNOWNS = 4
_Shared = tuple[int, int, int]  # where a block starts, and the strides of its from and to slots


@kernel
def assemble(model: Model, blocks: Floats, source_curvature: Floats) -> None:
    """W at the evaluated point, before any limit's weight is added or any source eliminated."""
    nodes, lines, point, first_source = model.nodes, model.lines, model.point, 4 * model.pattern.nodes
    clear(blocks, len(blocks))
    clear(source_curvature, model.sources.count)
    for node in range(model.pattern.nodes):
        at, g, b = 4 * node, nodes.g_shunt[node], nodes.b_shunt[node]
        blocks[entry_at(node, VOLTAGE, VOLTAGE)] = 2 * (point[at + P_PRICE] * g - point[at + Q_PRICE] * b)
        _add_pair(blocks, node, VOLTAGE, P_PRICE, 2 * g * point[at + VOLTAGE])
        _add_pair(blocks, node, VOLTAGE, Q_PRICE, -2 * b * point[at + VOLTAGE])
    for row in range(len(model.costs.variable)):
        variable = model.costs.variable[row]
        if variable >= first_source:
            source_curvature[variable - first_source] = model.costs.curvature[row]
        else:
            blocks[diagonal_entry(variable)] += model.costs.curvature[row]
    for line in range(len(lines.block)):
        add_line(model, line, blocks)
    _add_terms(model, blocks)


@inlined
def add_line(model: Model, line: int, blocks: Floats) -> None:
    _add_line_jacobian(model, line, blocks)
    _add_line_hessian(model, line, blocks)


@inlined
def _add_pair(blocks: Floats, node: int, row: int, column: int, value: float) -> None:
    blocks[entry_at(node, row, column)] += value
    blocks[entry_at(node, column, row)] += value


@inlined
def _ends(model: Model, line: int) -> tuple[int, int, _Shared]:
    """A branch's two nodes, and the block between them, whose rows belong to the earlier."""
    near, far = signed(model.lines.from_node[line]), signed(model.lines.to_node[line])
    near_stride = 4 if near < far else 1
    return near, far, (16 * model.lines.block[line], near_stride, 5 - near_stride)


@inlined
def _across(shared: _Shared, near_slot: int, far_slot: int) -> int:
    start, near_stride, far_stride = shared
    return start + near_slot * near_stride + far_slot * far_stride


@inlined
def _add_line_jacobian(model: Model, line: int, blocks: Floats) -> None:
    near, far, shared = _ends(model, line)
    per_tap = model.lines.turns[line, 0]
    for equation, flow in ((P_PRICE, 0), (Q_PRICE, 1)):
        d, a, b = flow_slope(model, line, flow)
        _add_pair(blocks, near, equation, ANGLE, d)
        _add_pair(blocks, near, equation, VOLTAGE, a * per_tap)
        blocks[_across(shared, equation, ANGLE)] -= d
        blocks[_across(shared, equation, VOLTAGE)] += b
        d, a, b = flow_slope(model, line, flow + 2)
        _add_pair(blocks, far, equation, ANGLE, -d)
        _add_pair(blocks, far, equation, VOLTAGE, b)
        blocks[_across(shared, ANGLE, equation)] += d
        blocks[_across(shared, VOLTAGE, equation)] += a * per_tap


@inlined
def _add_line_hessian(model: Model, line: int, blocks: Floats) -> None:
    price = model.lines.price[line]
    pf, qf, from_part = _limit_hessian(model, line, 0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), blocks)
    pt, qt, both = _limit_hessian(model, line, 1, from_part, blocks)
    pf, qf, pt, qt = pf + price[0], qf + price[1], pt + price[2], qt + price[3]
    own = weighted_curvature(model, line, pf, qf, pt, qt)
    total = (
        own[0] + both[0],
        own[1] + both[1],
        own[2] + both[2],
        own[3] + both[3],
        own[4] + both[4],
        own[5] + both[5],
    )
    add_curvature(model, line, total, blocks)
    if model.lines.control_node[line] >= 0:
        _add_control_terms(model, line, weighted_slope(model, line, pf, qf, pt, qt)[1], blocks)


@inlined
def _limit_hessian(
    model: Model, line: int, side: int, total: Curvature, blocks: Floats
) -> tuple[float, float, Curvature]:
    """A flow limit's share: what it adds to the prices of p and q, and to `total` by their slopes."""
    limits, limit = model.limits, model.lines.limit[2 * line + side]
    if limit < 0 or limits.multiplier[limit] == 0.0:
        return 0.0, 0.0, total
    p, q, per_volt = measured_flow(model, line, side)
    multiplier, size = limits.multiplier[limit], limits.bound[limit] + max(limits.value[limit], 0.0)
    weight = multiplier * per_volt * per_volt / size
    of_p, of_q = flow_slope(model, line, 2 * side), flow_slope(model, line, 2 * side + 1)
    total = plus_product(total, weight, of_p, of_p)
    if model.lines.measure != ACTIVE:
        total = plus_product(total, weight, of_q, of_q)
    # Beyond the rating h is linear in the size of the flow.
    slope, straightening = limit_slope(model, limit), -multiplier / size if limits.value[limit] > 0.0 else 0.0
    if straightening:
        total = plus_product(total, straightening, slope, slope)
    if model.lines.by_current[line]:
        direct, voltage = limits.second_weight[limit], end_voltage(model, line, side)
        add_cross_terms(
            model, line, voltage, straightening * direct - 2 * multiplier * per_volt, slope, blocks
        )
        blocks[diagonal_entry(voltage)] += direct * (straightening * direct - 3 * multiplier * per_volt)
    return weight * p, weight * q, total


@inlined
def add_curvature(model: Model, line: int, curvature: Curvature, blocks: Floats) -> None:
    """Carry second derivatives by the local variables over to a branch's unknowns."""
    near, far, shared = _ends(model, line)
    per_tap = model.lines.turns[line, 0]
    dd, da, db, aa, ab, bb = curvature
    blocks[entry_at(near, ANGLE, ANGLE)] += dd
    blocks[entry_at(near, VOLTAGE, VOLTAGE)] += aa * per_tap * per_tap
    _add_pair(blocks, near, ANGLE, VOLTAGE, da * per_tap)
    blocks[entry_at(far, ANGLE, ANGLE)] += dd
    blocks[entry_at(far, VOLTAGE, VOLTAGE)] += bb
    _add_pair(blocks, far, ANGLE, VOLTAGE, -db)
    blocks[_across(shared, ANGLE, ANGLE)] -= dd
    blocks[_across(shared, ANGLE, VOLTAGE)] += db
    blocks[_across(shared, VOLTAGE, ANGLE)] -= da * per_tap
    blocks[_across(shared, VOLTAGE, VOLTAGE)] += ab * per_tap
    if model.lines.control_node[line] >= 0:
        _add_control_curvature(model, line, curvature, blocks)


@kernel
def _add_control_curvature(model: Model, line: int, curvature: Curvature, blocks: Floats) -> None:
    for control in range(_END_UNKNOWNS, LOCAL_UNKNOWNS):
        row, one, row_rate = local_unknown(model, line, control)
        for which in range(control + 1):
            column, other, column_rate = local_unknown(model, line, which)
            entry = one + other + (1 if one and other else 0)
            add_entry(model.pattern, blocks, row, column, curvature[entry] * row_rate * column_rate)


@kernel
def add_cross_terms(
    model: Model, line: int, unknown: int, weight: float, slope: Local, blocks: Floats
) -> None:
    """Add a local gradient along one unknown's row and column."""
    for which in range(LOCAL_UNKNOWNS if model.lines.control_node[line] >= 0 else _END_UNKNOWNS):
        column, local, rate = local_unknown(model, line, which)
        twice = 2.0 if column == unknown else 1.0
        add_entry(model.pattern, blocks, unknown, column, twice * weight * slope[local] * rate)


@kernel
def _add_control_terms(model: Model, line: int, slope_by_a: float, blocks: Floats) -> None:
    """The Jacobian by shift and tap, and the curvature of a = v / tap times `slope_by_a`, L's slope by a."""
    lines, pattern = model.lines, model.pattern
    near, far = 4 * lines.from_node[line], 4 * lines.to_node[line]
    equations = (near + P_PRICE, near + Q_PRICE, far + P_PRICE, far + Q_PRICE)
    for control in range(_END_UNKNOWNS, LOCAL_UNKNOWNS):
        column, local, rate = local_unknown(model, line, control)
        for flow in range(4):
            add_entry(pattern, blocks, equations[flow], column, flow_slope(model, line, flow)[local] * rate)
    tap, per_tap = 4 * lines.control_node[line] + VOLTAGE, lines.turns[line, 0]
    add_entry(pattern, blocks, near + VOLTAGE, tap, -slope_by_a * per_tap * per_tap)
    add_entry(
        pattern, blocks, tap, tap, 2 * slope_by_a * model.point[near + VOLTAGE] * per_tap * per_tap * per_tap
    )


@kernel
def _add_terms(model: Model, blocks: Floats) -> None:
    terms, pattern, point = model.terms, model.pattern, model.point
    for term in range(len(terms.equation)):
        add_entry(
            pattern,
            blocks,
            signed(terms.equation[term]),
            signed(terms.variable[term]),
            terms.coefficient[term],
        )
    for term in range(len(terms.metered_end)):
        line, side = terms.metered_end[term] >> 1, terms.metered_end[term] & 1
        add_cross_terms(
            model, line, signed(terms.metered_equation[term]), 1.0, flow_slope(model, line, 2 * side), blocks
        )
    for shunt in range(len(terms.shunt_node)):
        at, variable = 4 * terms.shunt_node[shunt], signed(terms.shunt_variable[shunt])
        add_entry(pattern, blocks, variable, at + VOLTAGE, -2 * point[at + Q_PRICE] * point[at + VOLTAGE])
        add_entry(pattern, blocks, variable, at + Q_PRICE, -(point[at + VOLTAGE] ** 2))
