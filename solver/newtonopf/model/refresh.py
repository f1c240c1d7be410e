"""Copy a problem's present numbers into the model."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.model.data import (
    ALL_SOFT,
    ANGLE,
    ELASTICS_PER_BUS,
    P_PRICE,
    Q_ABSORBED,
    Q_PRICE,
    Q_SUPPLIED,
    SHED,
    SOFT_VOLTAGES,
    STRICT,
    SURPLUS,
    VOLTAGE,
    Model,
)
from newtonopf.model.islands import label_components
from newtonopf.model.limits import CURRENT
from newtonopf.model.packing import pack_limits
from newtonopf.problem import Problem

# As a last resort a limit yields at this multiple of the elastic price, per unit of its own quantity.
LAST_RESORT_FLOW = 100.0
LAST_RESORT_VOLTAGE = 10_000.0
# So low that a voltage yields before reactive power is burnt to hold it, which is far from convex.
YIELDING_VOLTAGE = 0.1

# Each unknown's range is as wide as this or it is fixed, since the barrier needs an interior.
NARROWEST_RANGE = 1e-9


@entry_point
def load_problem(problem: Problem, model: Model, mode: int) -> None:
    refresh(problem, model, mode)
    pack_limits(model, False)


@kernel
def refresh(problem: Problem, model: Model, mode: int) -> None:
    """Needs `costs.weight` and `costs.elastic_price`. Fixed variables are moved to their values."""
    ranges, sources = model.ranges, model.sources
    sources.count = sources.controls if mode == STRICT else len(sources.node)
    model.size = 4 * model.pattern.nodes + sources.count
    for unknown in range(model.size):
        _set_range(model, unknown, 0.0, 0.0, math.inf)
    last_resort = model.costs.elastic_price if mode == ALL_SOFT else math.inf
    _load_branches(problem, model, last_resort)
    yielding = YIELDING_VOLTAGE * model.costs.elastic_price
    _load_buses(problem, model, yielding if mode == SOFT_VOLTAGES else LAST_RESORT_VOLTAGE * last_resort)
    _load_controls(problem, model, last_resort)
    for unknown in range(model.size):
        is_wide = ranges.upper[unknown] - ranges.lower[unknown] > NARROWEST_RANGE
        model.free[unknown] = is_wide or ranges.price[unknown] < math.inf
        if not model.free[unknown]:
            model.point[unknown] = ranges.lower[unknown]
    for elastic in range(model.size, len(model.free)):
        model.free[elastic], model.point[elastic] = False, 0.0
    for node in model.nodes.of_bus:
        if model.nodes.island[node] == node:
            model.free[4 * node + ANGLE] = False
    _load_kinks(model)


@inlined
def _set_range(model: Model, index: int, lower: float, upper: float, price: float) -> None:
    model.ranges.lower[index], model.ranges.upper[index], model.ranges.price[index] = lower, upper, price


@kernel
def _load_branches(problem: Problem, model: Model, last_resort: float) -> None:
    branches, lines, ranges = problem.branches, model.lines, model.ranges
    flow_price = min(branches.flow_price * model.costs.weight, LAST_RESORT_FLOW * last_resort)
    angle_price = min(branches.angle_price * model.costs.weight, LAST_RESORT_VOLTAGE * last_resort)
    lines.measure = branches.measure
    label_components(lines.from_node, lines.to_node, branches.in_service, model.nodes.island)
    for line in range(len(lines.block)):
        admittance, shift = lines.admittance[line], branches.shift[line]
        lines.by_current[line] = branches.measure == CURRENT and not branches.by_power[line]
        lower, upper, rating = -math.inf, math.inf, math.inf
        if branches.in_service[line] and problem.buses.energised[branches.from_bus[line]]:
            r, x = branches.r[line], branches.x[line]
            g, b = r / (r * r + x * x), -x / (r * r + x * x)
            admittance[0], admittance[1] = g, b
            admittance[2], admittance[3] = g + branches.g_from[line], b + branches.b_from[line]
            admittance[4], admittance[5] = g + branches.g_to[line], b + branches.b_to[line]
            lower, upper, rating = branches.angle_min[line], branches.angle_max[line], branches.rating[line]
        else:
            for column in range(6):
                admittance[column] = 0.0
        lines.turns[line, 0], lines.shift[line] = 1.0 / branches.tap[line], shift
        lines.turns[line, 1] = math.cos(shift) if shift else 1.0
        lines.turns[line, 2] = math.sin(shift) if shift else 0.0
        _set_range(model, ranges.angles_at + line, lower, upper, angle_price)
        _set_range(model, ranges.flows_at + 2 * line, -math.inf, rating, flow_price)
        _set_range(model, ranges.flows_at + 2 * line + 1, -math.inf, rating, flow_price)
    for line in lines.controlled:
        start = 4 * lines.control_node[line]
        _set_range(model, start + ANGLE, branches.shift[line], branches.shift[line], math.inf)
        _set_range(model, start + VOLTAGE, branches.tap[line], branches.tap[line], math.inf)


@kernel
def _load_buses(problem: Problem, model: Model, last_resort: float) -> None:
    buses, nodes, sources = problem.buses, model.nodes, model.sources
    soft_price = min(buses.voltage_price * model.costs.weight, last_resort)
    for bus in range(len(nodes.of_bus)):
        node, is_live = nodes.of_bus[bus], buses.energised[bus]
        nodes.p_demand[node], nodes.q_demand[node] = (
            is_live * buses.p_demand[bus],
            is_live * buses.q_demand[bus],
        )
        nodes.g_shunt[node], nodes.b_shunt[node] = buses.g_shunt[bus], buses.b_shunt[bus]
        price = soft_price if buses.v_max[bus] > buses.v_min[bus] else math.inf  # a set-point is never soft
        # A soft voltage limit must not let the voltage collapse, which can be the cheapest thing to do.
        floor = 0.5 * max(buses.v_min[bus], 0.1) if is_live and price < math.inf else -math.inf
        _set_range(model, model.ranges.floors_at + bus, floor, math.inf, math.inf)
        if not is_live:
            continue
        for slot in (ANGLE, P_PRICE, Q_PRICE):
            _set_range(model, 4 * node + slot, -math.inf, math.inf, math.inf)
        _set_range(model, 4 * node + VOLTAGE, buses.v_min[bus], buses.v_max[bus], price)
        if sources.count == sources.controls:
            continue
        source = sources.controls + ELASTICS_PER_BUS * bus
        elastics = 4 * model.pattern.nodes + source
        if buses.p_demand[bus] > NARROWEST_RANGE:
            sources.q_share[source + SHED] = buses.q_demand[bus] / buses.p_demand[bus]
            model.ranges.upper[elastics + SHED] = buses.p_demand[bus]
        model.ranges.upper[elastics + SURPLUS] = buses.spillable[bus]
        model.ranges.upper[elastics + Q_SUPPLIED] = model.ranges.upper[elastics + Q_ABSORBED] = math.inf


@kernel
def _load_controls(problem: Problem, model: Model, last_resort: float) -> None:
    for bounds, is_coupling in ((problem.controls, False), (problem.couplings, True)):
        for row in range(len(bounds.lower)):
            price = bounds.price[row] * model.costs.weight
            if bounds.may_yield[row]:
                price = min(price, LAST_RESORT_FLOW * last_resort)
            index = model.ranges.couplings_at + row if is_coupling else model.ranges.of_control[row]
            _set_range(model, index, bounds.lower[row], bounds.upper[row], price)
    for equation in model.terms.sum_equation:
        _set_range(model, equation, -math.inf, math.inf, math.inf)


@kernel
def _load_kinks(model: Model) -> None:
    """A kink is a soft limit: passing it costs the rise in slope."""
    ranges, costs = model.ranges, model.costs
    for kink in range(len(costs.kink_rise)):
        variable = ranges.first[kink]
        position = kink_position(model, kink, ranges.lower[variable], ranges.upper[variable])
        _set_range(model, ranges.kinks_at + kink, -math.inf, position, costs.kink_rise[kink] * costs.weight)


@inlined
def kink_position(model: Model, kink: int, lower: float, upper: float) -> float:
    """A kink on a bound would share that bound's multiplier, so it is moved out of the way."""
    position = model.costs.kink_position[kink]
    if upper - lower <= NARROWEST_RANGE or position >= upper - NARROWEST_RANGE:
        return math.inf
    return position - 1.0 if position <= lower + NARROWEST_RANGE else position
