"""The solutions of a batch, a row for each scenario, in the problem's own units and numbering."""

from __future__ import annotations

import math

import numpy as np

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.structs import Floats, Struct, Table, zeros
from newtonopf.model.data import ANGLE, ELASTICS_PER_BUS, P_PRICE, Q_PRICE, VOLTAGE, Model
from newtonopf.model.flows import evaluate_flows
from newtonopf.model.limits import measured_flow
from newtonopf.model.packing import linear_value
from newtonopf.problem import Problem
from newtonopf.search.progress import PRICE_FLOOR
from newtonopf.sparse.indexing import signed


class Values(Struct):
    """The quantities are the controls, voltages, flows by branch end, angle differences and couplings."""

    objective: Floats
    mismatch: Floats
    gradient: Floats
    price_floor: Floats  # a multiplier below this cannot be told from zero
    angle: Table  # each island's angles are fixed only up to a constant
    p_price: Table
    q_price: Table
    elastics: Table  # four to a bus: shed, surplus, reactive supplied, reactive absorbed
    pf: Table
    qf: Table
    pt: Table
    qt: Table
    quantity: Table
    multiplier: Table  # positive where the upper side binds, negative where the lower does
    bound: Table  # the side that binds, or else the upper
    voltages_at: int
    flows_at: int
    angles_at: int
    couplings_at: int


def new_values(problem: Problem, rows: int) -> Values:
    buses, branches = len(problem.buses.p_demand), len(problem.branches.r)
    sizes = len(problem.controls.lower), buses, 2 * branches, branches, len(problem.couplings.lower)
    voltages_at, flows_at, angles_at, couplings_at, quantities = np.cumsum(sizes).tolist()
    return Values(
        **zeros(rows, "objective mismatch gradient price_floor"),
        **zeros((rows, buses), "angle p_price q_price"),
        **zeros((rows, ELASTICS_PER_BUS * buses), "elastics"),
        **zeros((rows, branches), "pf qf pt qt"),
        **zeros((rows, quantities), "quantity multiplier bound"),
        voltages_at=voltages_at,
        flows_at=flows_at,
        angles_at=angles_at,
        couplings_at=couplings_at,
    )


@entry_point
def record_point(model: Model, values: Values, row: int) -> None:
    evaluate_flows(model)
    write_values(model, values, row)


@kernel
def write_values(model: Model, values: Values, row: int) -> None:
    """From the evaluated point and the multipliers by range. The caller adds the objective and residuals."""
    point, ranges, lines, per_weight = model.point, model.ranges, model.lines, 1.0 / model.costs.weight
    values.price_floor[row] = PRICE_FLOOR * per_weight
    for control in range(values.voltages_at):
        unknown = signed(ranges.of_control[control])
        _write_range(model, values, row, control, unknown, point[unknown])
    for bus in range(len(model.nodes.of_bus)):
        at = 4 * model.nodes.of_bus[bus]
        values.angle[row, bus] = point[at + ANGLE]
        values.p_price[row, bus] = point[at + P_PRICE] * per_weight
        values.q_price[row, bus] = point[at + Q_PRICE] * per_weight
        _write_range(model, values, row, values.voltages_at + bus, at + VOLTAGE, point[at + VOLTAGE])
    elastics, first_elastic = values.elastics[row], 4 * model.pattern.nodes + model.sources.controls
    for elastic in range(len(elastics)):
        elastics[elastic] = point[first_elastic + elastic]
    for line in range(len(lines.block)):
        values.pf[row, line], values.qf[row, line] = lines.flow[line, 0], lines.flow[line, 1]
        values.pt[row, line], values.qt[row, line] = lines.flow[line, 2], lines.flow[line, 3]
        _write_linear_range(model, values, row, values.angles_at + line, ranges.angles_at + line)
    for end in range(len(lines.limit)):
        p, q, per_volt = measured_flow(model, end >> 1, end & 1)
        size = math.sqrt(p * p + q * q) * per_volt if p or q else 0.0
        _write_range(model, values, row, values.flows_at + end, ranges.flows_at + end, size)
    for pair in range(ranges.angles_at - ranges.couplings_at):
        _write_linear_range(model, values, row, values.couplings_at + pair, ranges.couplings_at + pair)


@inlined
def _write_linear_range(model: Model, values: Values, row: int, column: int, index: int) -> None:
    _write_range(model, values, row, column, index, linear_value(model, index))


@inlined
def _write_range(model: Model, values: Values, row: int, column: int, index: int, quantity: float) -> None:
    multiplier = model.ranges.multiplier[index]
    values.quantity[row, column] = quantity
    values.multiplier[row, column] = multiplier * (1.0 / model.costs.weight)
    values.bound[row, column] = model.ranges.lower[index] if multiplier < 0.0 else model.ranges.upper[index]
