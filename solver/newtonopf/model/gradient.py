"""The Lagrangian's gradient without its limits.

    L = cost + sum of price * (flow out + shunt + demand - supply) + sum of multiplier * h

With this sign, a bus's price is the rise in cost per extra unit of demand.
"""

from __future__ import annotations

from newtonopf.jit.compilation import kernel
from newtonopf.jit.structs import Floats, LaneArray
from newtonopf.model.border import add_border
from newtonopf.model.data import ANGLE, P_PRICE, Q_PRICE, VOLTAGE, Model
from newtonopf.model.flows import add_local, evaluate_flows, weighted_slope
from newtonopf.model.limits import evaluate_limits


@kernel
def evaluate(model: Model) -> None:
    """Bring flows, limit values and the gradient up to date with the point."""
    evaluate_flows(model)
    evaluate_limits(model)
    _start_with_nodes(model)
    add_sources(model, model.point, model.gradient)
    add_terms(model, model.point, model.gradient)
    _add_lines(model)
    _add_costs(model)
    if model.border.count:
        add_border(model)


@kernel
def _start_with_nodes(model: Model) -> None:
    nodes, terms, point, gradient = model.nodes, model.terms, model.point, model.gradient
    for shunt in range(len(terms.shunt_node)):
        nodes.b_shunt[terms.shunt_node[shunt]] = point[terms.shunt_variable[shunt]]
    for node in range(model.pattern.nodes):
        at, g, b = 4 * node, nodes.g_shunt[node], nodes.b_shunt[node]
        v = point[at + VOLTAGE]
        gradient[at + ANGLE] = 0.0
        gradient[at + P_PRICE] = nodes.p_demand[node] + g * v * v
        gradient[at + VOLTAGE] = 2 * v * (point[at + P_PRICE] * g - point[at + Q_PRICE] * b)
        gradient[at + Q_PRICE] = nodes.q_demand[node] - b * v * v


@kernel
def add_sources(model: Model, point: Floats | LaneArray, gradient: Floats | LaneArray) -> None:
    sources, first = model.sources, 4 * model.pattern.nodes
    for source in range(sources.count):
        at, p_share, q_share = 4 * sources.node[source], sources.p_share[source], sources.q_share[source]
        gradient[at + P_PRICE] -= p_share * point[first + source]
        gradient[at + Q_PRICE] -= q_share * point[first + source]
        gradient[first + source] = -p_share * point[at + P_PRICE] - q_share * point[at + Q_PRICE]


@kernel
def add_terms(model: Model, point: Floats | LaneArray, gradient: Floats | LaneArray) -> None:
    terms = model.terms
    for term in range(len(terms.equation)):
        equation, variable = terms.equation[term], terms.variable[term]
        gradient[equation] += terms.coefficient[term] * point[variable]
        gradient[variable] += terms.coefficient[term] * point[equation]
    for shunt in range(len(terms.shunt_node)):
        at = 4 * terms.shunt_node[shunt]
        gradient[terms.shunt_variable[shunt]] -= point[at + Q_PRICE] * (
            point[at + VOLTAGE] * point[at + VOLTAGE]
        )


@kernel
def _add_lines(model: Model) -> None:
    lines, terms, point, gradient = model.lines, model.terms, model.point, model.gradient
    for line in range(len(lines.block)):
        near, far = 4 * lines.from_node[line], 4 * lines.to_node[line]
        flow, price = lines.flow[line], lines.price[line]
        pf, qf, pt, qt = (
            point[near + P_PRICE],
            point[near + Q_PRICE],
            point[far + P_PRICE],
            point[far + Q_PRICE],
        )
        price[0], price[1], price[2], price[3] = pf, qf, pt, qt
        gradient[near + P_PRICE] += flow[0]
        gradient[near + Q_PRICE] += flow[1]
        gradient[far + P_PRICE] += flow[2]
        gradient[far + Q_PRICE] += flow[3]
        add_local(model, line, 1.0, weighted_slope(model, line, pf, qf, pt, qt), gradient)
    for term in range(len(terms.metered_end)):
        equation, line, side = (
            terms.metered_equation[term],
            terms.metered_end[term] >> 1,
            terms.metered_end[term] & 1,
        )
        gradient[equation] += lines.flow[line, 2 * side]
        lines.price[line, 2 * side] += point[equation]
        add_local(
            model,
            line,
            point[equation],
            weighted_slope(model, line, 1.0 - side, 0.0, 1.0 * side, 0.0),
            gradient,
        )


@kernel
def _add_costs(model: Model) -> None:
    costs, point, gradient = model.costs, model.point, model.gradient
    total = 0.0
    for row in range(len(costs.variable)):
        x = point[costs.variable[row]]
        value = slope = half_curvature = 0.0
        for power in range(costs.polynomial.shape[1] - 1, -1, -1):
            half_curvature = half_curvature * x + slope
            slope = slope * x + value
            value = value * x + costs.polynomial[row, power]
        total += costs.weight * value
        gradient[costs.variable[row]] += costs.weight * slope
        costs.curvature[row] = 2 * costs.weight * half_curvature
    for elastic in range(4 * model.pattern.nodes + model.sources.controls, model.size):
        total += costs.elastic_price * point[elastic]
        gradient[elastic] += costs.elastic_price
    costs.total = total
