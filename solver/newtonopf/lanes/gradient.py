"""The Lagrangian's exact gradient in every lane, and how far each lane is from a solution."""

from __future__ import annotations

import math
from typing import Any

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.vectors import Lanes, any_lane, in_every_lane, where
from newtonopf.lanes.data import ERROR, ROUNDING, Anchor, LaneSet
from newtonopf.model.data import ANGLE, P_PRICE, Q_PRICE, VOLTAGE
from newtonopf.model.flows import branch_flows
from newtonopf.model.gradient import add_sources, add_terms
from newtonopf.model.limits import ACTIVE
from newtonopf.search.progress import FEASIBILITY_TOLERANCE, GRADIENT_TOLERANCE
from newtonopf.sparse.indexing import signed

# Taylor's series in half the angle, highest power first. They are exact to rounding up to two radians.
_SINE = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(8, -1, -1))
_COSINE = tuple((-1) ** term / math.factorial(2 * term) for term in range(8, -1, -1))


@kernel
def evaluate_lanes(anchor: Anchor, lanes: LaneSet) -> None:
    """The gradient is left zero where nothing is free."""
    _start_with_nodes(anchor, lanes)
    add_sources(anchor.model, lanes.state, lanes.gradient)
    add_terms(anchor.model, lanes.state, lanes.gradient)
    _add_lines(anchor, lanes)
    _add_metered_flows(anchor, lanes)
    _add_costs(anchor, lanes)
    _measure(anchor, lanes, _add_limits(anchor, lanes))


@inlined
def _start_with_nodes(anchor: Anchor, lanes: LaneSet) -> None:
    nodes, terms, point, gradient = anchor.model.nodes, anchor.model.terms, lanes.state, lanes.gradient
    for node in range(anchor.model.pattern.nodes):
        at, g, b = 4 * node, nodes.g_shunt[node], nodes.b_shunt[node]
        v = point[at + VOLTAGE]
        gradient[at + ANGLE] = 0.0
        gradient[at + P_PRICE] = lanes.p_demand[node] + g * v * v
        gradient[at + VOLTAGE] = 2 * v * (point[at + P_PRICE] * g - point[at + Q_PRICE] * b)
        gradient[at + Q_PRICE] = lanes.q_demand[node] - b * v * v
    for shunt in range(len(terms.shunt_node)):  # the anchor's setting was counted above
        node = signed(terms.shunt_node[shunt])
        rise, v = point[terms.shunt_variable[shunt]] - nodes.b_shunt[node], point[4 * node + VOLTAGE]
        gradient[4 * node + VOLTAGE] -= 2 * v * point[4 * node + Q_PRICE] * rise
        gradient[4 * node + Q_PRICE] -= rise * v * v


@inlined
def _cos_and_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    half = 0.5 * angle
    square, cos, sin = half * half, in_every_lane(0.0), in_every_lane(0.0)
    for term in range(len(_SINE)):
        cos, sin = cos * square + _COSINE[term], sin * square + _SINE[term]
    sin = sin * half
    return 1.0 - 2.0 * sin * sin, 2.0 * sin * cos


@inlined
def _line_flows(anchor: Anchor, lanes: LaneSet, line: int) -> tuple[Any, Any, Lanes]:
    """As `branch_flows`, zero where the branch is out; and 1 / tap."""
    lines, point, is_on = anchor.model.lines, lanes.state, lanes.is_on[line]
    near, far, control = 4 * lines.from_node[line], 4 * lines.to_node[line], 4 * lines.control_node[line]
    per_tap, shift = in_every_lane(lines.turns[line, 0]), in_every_lane(lines.shift[line])
    if control >= 0:
        per_tap, shift = 1.0 / point[control + VOLTAGE], point[control + ANGLE]
    cos, sin = _cos_and_sin(point[near + ANGLE] - point[far + ANGLE] - shift)
    a, b = is_on * point[near + VOLTAGE] * per_tap, is_on * point[far + VOLTAGE]
    flows, slopes = branch_flows(anchor.model, line, a, b, cos, sin)
    return flows, slopes, per_tap


@inlined
def _add_slopes(anchor: Anchor, lanes: LaneSet, line: int, slopes: Any, prices: Any, per_tap: Lanes) -> None:
    lines, gradient, (pf, qf, pt, qt) = anchor.model.lines, lanes.gradient, prices
    near, far, control = 4 * lines.from_node[line], 4 * lines.to_node[line], 4 * lines.control_node[line]
    by_d = pf * slopes[0][0] + qf * slopes[1][0] + pt * slopes[2][0] + qt * slopes[3][0]
    by_a = pf * slopes[0][1] + qf * slopes[1][1] + pt * slopes[2][1] + qt * slopes[3][1]
    by_b = pf * slopes[0][2] + qf * slopes[1][2] + pt * slopes[2][2] + qt * slopes[3][2]
    gradient[near + ANGLE] += by_d
    gradient[near + VOLTAGE] += by_a * per_tap
    gradient[far + ANGLE] -= by_d
    gradient[far + VOLTAGE] += by_b
    if control >= 0:
        gradient[control + ANGLE] -= by_d
        gradient[control + VOLTAGE] -= by_a * lanes.state[near + VOLTAGE] * per_tap * per_tap


@kernel
def _add_lines(anchor: Anchor, lanes: LaneSet) -> None:
    lines, quantities, point, gradient = anchor.model.lines, anchor.quantities, lanes.state, lanes.gradient
    for line in range(len(lines.block)):
        near, far = 4 * signed(lines.from_node[line]), 4 * signed(lines.to_node[line])
        flows, slopes, per_tap = _line_flows(anchor, lanes, line)
        gradient[near + P_PRICE] += flows[0]
        gradient[near + Q_PRICE] += flows[1]
        gradient[far + P_PRICE] += flows[2]
        gradient[far + Q_PRICE] += flows[3]
        pf, qf = _flow_prices(anchor, lanes, quantities.flows_at + 2 * line, near, flows[0], flows[1], line)
        pt, qt = _flow_prices(
            anchor, lanes, quantities.flows_at + 2 * line + 1, far, flows[2], flows[3], line
        )
        _add_slopes(anchor, lanes, line, slopes, (pf, qf, pt, qt), per_tap)
        row, index = quantities.angles_at + line, anchor.model.ranges.angles_at + line
        across = point[near + ANGLE] - point[far + ANGLE]
        is_out = (across > anchor.model.ranges.upper[index]) + (across < anchor.model.ranges.lower[index])
        if lanes.is_tracked[row] or any_lane(is_out * lanes.is_on[line]):
            track(anchor, lanes, row)
            lanes.value[row] = across
            gradient[near + ANGLE] += point[anchor.model.size + row]
            gradient[far + ANGLE] -= point[anchor.model.size + row]


@inlined
def _flow_prices(anchor: Anchor, lanes: LaneSet, row: int, at: int, p: Lanes, q: Lanes, line: int) -> Any:
    """What multiplies the p and q entering one end: its bus's prices, and its rating's multiplier."""
    model, point = anchor.model, lanes.state
    p_price, q_price, rating = (
        point[at + P_PRICE],
        point[at + Q_PRICE],
        model.ranges.upper[anchor.quantities.range[row]],
    )
    if model.lines.measure == ACTIVE:
        q = in_every_lane(0.0)
    volts = point[at + VOLTAGE] if model.lines.by_current[line] else in_every_lane(1.0)
    squared, most = p * p + q * q, rating * volts
    if lanes.is_tracked[row] or any_lane(squared > most * most):
        track(anchor, lanes, row)
        size, multiplier = math.sqrt(squared), point[model.size + row]
        lanes.value[row] = size / volts
        share = multiplier / (
            max(size, most) * volts
        )  # as `model.limits` has it, on both sides of the rating
        p_price, q_price = p_price + share * p, q_price + share * q
        if model.lines.by_current[line]:
            lanes.gradient[at + VOLTAGE] -= multiplier * size / (volts * volts)
    return p_price, q_price


@inlined
def track(anchor: Anchor, lanes: LaneSet, row: int) -> None:
    if not lanes.is_tracked[row]:
        _begin_tracking(anchor, lanes, row)


@kernel
def _begin_tracking(anchor: Anchor, lanes: LaneSet, row: int) -> None:
    """Until now its multiplier has been zero in every lane, so no lane can tell when this happened."""
    history, index = lanes.history, anchor.model.size + row
    lanes.is_tracked[row], lanes.tracked[lanes.tracked_count] = True, row
    lanes.tracked_count += 1
    lanes.state[index] = history.last_state[index] = 0.0
    for slot in range(len(history.state_changes)):
        history.state_changes[slot, index] = 0.0


@kernel
def _add_metered_flows(anchor: Anchor, lanes: LaneSet) -> None:
    terms, none = anchor.model.terms, in_every_lane(0.0)
    for term in range(len(terms.metered_end)):
        equation, end = terms.metered_equation[term], signed(terms.metered_end[term])
        flows, slopes, per_tap = _line_flows(anchor, lanes, end >> 1)
        price = lanes.state[equation]
        lanes.gradient[equation] += flows[2] if end & 1 else flows[0]
        prices = (none, none, price, none) if end & 1 else (price, none, none, none)
        _add_slopes(anchor, lanes, end >> 1, slopes, prices, per_tap)


@inlined
def _add_costs(anchor: Anchor, lanes: LaneSet) -> None:
    costs = anchor.model.costs
    for row in range(len(costs.variable)):
        x, slope = lanes.state[costs.variable[row]], in_every_lane(0.0)
        for power in range(costs.polynomial.shape[1] - 1, 0, -1):
            slope = slope * x + power * costs.polynomial[row, power]
        lanes.gradient[costs.variable[row]] += costs.weight * slope


@inlined
def _limit_error(anchor: Anchor, lanes: LaneSet, quantity: int, value: Lanes) -> Lanes:
    """A limit with a multiplier is reached, and is passed only at its full price."""
    multiplier, price = lanes.state[anchor.model.size + quantity], anchor.quantities.price[quantity]
    above, below = value - lanes.upper[quantity], lanes.lower[quantity] - value
    short = where(abs(multiplier) > ROUNDING, -where(multiplier > 0.0, above, below), 0.0)
    short = where(short < math.inf, short, abs(multiplier))  # mixing can give one to a side with no limit
    return max(short, where(abs(multiplier) < price * (1.0 - ROUNDING), max(above, below), 0.0))


@kernel
def _add_limits(anchor: Anchor, lanes: LaneSet) -> Lanes:
    """Returns how far the limits are from being kept and complementary."""
    quantities, ranges, point, gradient = anchor.quantities, anchor.model.ranges, lanes.state, lanes.gradient
    multipliers, error = point[anchor.model.size :], in_every_lane(0.0)
    for bound in range(quantities.couplings_at):
        gradient[quantities.unknown[bound]] += multipliers[bound]
        error = max(error, _limit_error(anchor, lanes, bound, point[quantities.unknown[bound]]))
    for coupling in range(quantities.couplings_at, quantities.angles_at):
        row = quantities.range[coupling] - ranges.kinks_at
        first, second = ranges.first[row], ranges.second[row]
        lanes.value[coupling] = (
            ranges.first_weight[row] * point[first] + ranges.second_weight[row] * point[second]
        )
        gradient[first] += ranges.first_weight[row] * multipliers[coupling]
        gradient[second] += ranges.second_weight[row] * multipliers[coupling]
    for row in lanes.tracked[: lanes.tracked_count]:
        error = max(error, _limit_error(anchor, lanes, signed(row), lanes.value[row]))
    return error


@kernel
def _measure(anchor: Anchor, lanes: LaneSet, limit_error: Lanes) -> None:
    """A dead bus's equations are dropped, and it drifts along with its neighbour."""
    model, point, gradient = anchor.model, lanes.state, lanes.gradient
    mismatch, slope, total = limit_error, in_every_lane(0.0), in_every_lane(0.0)
    for node in range(model.pattern.nodes):
        at, is_live = 4 * node, lanes.is_live[node]
        for unknown in range(at, at + 4):
            gradient[unknown] = is_live * gradient[unknown] if model.free[unknown] else in_every_lane(0.0)
        price = max(max(abs(point[at + P_PRICE]), abs(point[at + Q_PRICE])), 1.0)
        mismatch = max(mismatch, max(abs(gradient[at + P_PRICE]), abs(gradient[at + Q_PRICE])))
        slope = max(slope, max(abs(gradient[at + ANGLE]), abs(gradient[at + VOLTAGE])) / price)
        total += gradient[at + VOLTAGE]
    for source in range(4 * model.pattern.nodes, model.size):
        slope = max(slope, abs(gradient[source]))
    error = max(mismatch * (1 / FEASIBILITY_TOLERANCE), slope * (1 / GRADIENT_TOLERANCE))
    lanes.signals[ERROR] = where(abs(total) < math.inf, error, math.inf)
