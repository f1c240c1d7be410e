"""The cold start: a point that drives no current through taps and phase shifters."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.model.data import ANGLE, P_PRICE, Q_PRICE, VOLTAGE, Model
from newtonopf.newton.system import System
from newtonopf.sparse.factors import factorise, substitute
from newtonopf.sparse.indexing import entry_at, signed
from newtonopf.sparse.matrix import clear

# How strongly each voltage is drawn to the middle of its range, against the branch admittances.
_CENTRING = 1.0
_MARGIN = 0.1


@entry_point
def start_cold(model: Model, system: System) -> None:
    _start_controls(model, system)
    _start_voltages(model, system)
    for limit in range(model.limits.count):
        model.limits.multiplier[limit] = 0.0


@inlined
def inside(value: float, lower: float, upper: float, margin: float) -> float:
    """The nearest value that keeps a share `margin` of the range, or of 1 if less, from each side."""
    inset = margin * min(upper - lower, 1.0)
    return min(max(value, lower + inset), upper - inset)


@kernel
def _start_controls(model: Model, system: System) -> None:
    """An island's units meet its demand at equal shares of their ranges; other controls are centred."""
    ranges, point, sources, first = model.ranges, model.point, model.sources, 4 * model.pattern.nodes
    island, unmet, spare, widest = model.nodes.island, system.residual, system.correction, 1.0
    clear(unmet, model.pattern.nodes)
    clear(spare, model.pattern.nodes)
    for node in range(model.pattern.nodes):
        unmet[island[node]] += model.nodes.p_demand[node]
        widest += 2.0 * abs(model.nodes.p_demand[node])
    for source in range(sources.controls):
        lower, upper = max(ranges.lower[first + source], -widest), min(ranges.upper[first + source], widest)
        unmet[island[sources.node[source]]] -= sources.p_share[source] * lower
        spare[island[sources.node[source]]] += sources.p_share[source] * (upper - lower)
    for unknown in ranges.of_control:
        lower, upper = ranges.lower[unknown], ranges.upper[unknown]
        if unknown >= first and sources.p_share[unknown - first]:
            home = island[sources.node[unknown - first]]
            share = min(max(unmet[home] / max(spare[home], 1e-9), _MARGIN), 1.0 - _MARGIN)
            value = (1.0 - share) * max(lower, -widest) + share * min(upper, widest)
        else:
            value = 0.5 * (lower + upper) if upper - lower < widest else 0.0
        point[unknown] = inside(value, lower, upper, _MARGIN)
    for elastic in range(first + sources.controls, model.size):
        point[elastic] = min(0.5 * ranges.upper[elastic], 0.01)
    for equation in model.terms.sum_equation:
        point[equation] = 0.0


@kernel
def _start_voltages(model: Model, system: System) -> None:
    """Two Laplacian least-squares problems, for angles and log voltages, solved as one 2x2 system."""
    lines, ranges, blocks, vector = model.lines, model.ranges, system.blocks, system.step
    clear(blocks, len(blocks))
    clear(vector, len(vector))
    for node in range(model.pattern.nodes):
        blocks[entry_at(node, 0, 0)] = 1e-8 if model.free[4 * node + ANGLE] else 1e8
        blocks[entry_at(node, 1, 1)] = _CENTRING
    for node in model.nodes.of_bus:
        lower, upper = ranges.lower[4 * node + VOLTAGE], ranges.upper[4 * node + VOLTAGE]
        middle = 0.5 * (lower + upper) if 0.0 < upper < lower + 0.5 else 1.0
        vector[4 * node + 1] = _CENTRING * math.log(middle)
    for line in range(len(lines.block)):
        near, far, control = lines.from_node[line], lines.to_node[line], 4 * lines.control_node[line]
        weight = math.hypot(lines.admittance[line, 0], lines.admittance[line, 1])
        if control >= 0:
            offsets = model.point[control + ANGLE], math.log(model.point[control + VOLTAGE])
        else:
            offsets = math.atan2(lines.turns[line, 2], lines.turns[line, 1]), -math.log(lines.turns[line, 0])
        for slot in range(2):
            blocks[entry_at(signed(near), slot, slot)] += weight
            blocks[entry_at(signed(far), slot, slot)] += weight
            blocks[entry_at(signed(lines.block[line]), slot, slot)] -= weight
            vector[4 * near + slot] += weight * offsets[slot]
            vector[4 * far + slot] -= weight * offsets[slot]
    factorise(system.active, blocks, system.all_rows)
    substitute(system.active, vector, system.all_rows)
    for node in model.nodes.of_bus:
        at = 4 * node
        voltage = inside(
            math.exp(vector[at + 1]), ranges.lower[at + VOLTAGE], ranges.upper[at + VOLTAGE], _MARGIN
        )
        model.point[at + ANGLE], model.point[at + VOLTAGE] = vector[at], voltage
        model.point[at + P_PRICE], model.point[at + Q_PRICE] = 1.0 * model.free[at + P_PRICE], 0.0
