"""Branch flows and their derivatives.

Whatever its controls, a branch's flows depend on three *local* variables:

    d = angle_from - angle_to - shift        a = v_from / tap        b = v_to

With series admittance g + js, end admittances gf + j sf and gt + j st (series part included), and

    u = g cos d + s sin d    w = g sin d - s cos d    m = g cos d - s sin d    n = g sin d + s cos d

the power entering at each end is

    pf = gf a^2 - a b u    qf = -sf a^2 - a b w    pt = gt b^2 - a b m    qt = -st b^2 + a b n

and u' = -w, w' = u, m' = -n, n' = m. Derivatives are taken by (d, a, b), then carried to the unknowns.
"""

from __future__ import annotations

import math
from typing import Any

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.model.data import ANGLE, VOLTAGE, Model

Local = tuple[float, float, float]
Curvature = tuple[float, float, float, float, float, float]  # dd, da, db, aa, ab, bb

LOCAL_UNKNOWNS = 6  # the angle and voltage at each end, then the shift and the tap


@kernel
def evaluate_flows(model: Model) -> None:
    nodes, lines, point = model.nodes, model.lines, model.point
    for node in range(model.pattern.nodes):
        nodes.cos[node], nodes.sin[node] = (
            math.cos(point[4 * node + ANGLE]),
            math.sin(point[4 * node + ANGLE]),
        )
    for line in lines.controlled:
        node = lines.control_node[line]
        lines.turns[line, 0] = 1.0 / point[4 * node + VOLTAGE]
        lines.turns[line, 1], lines.turns[line, 2] = nodes.cos[node], nodes.sin[node]
    for line in range(len(lines.block)):
        near, far = lines.from_node[line], lines.to_node[line]
        turns = lines.turns[line]
        cos_ends = nodes.cos[near] * nodes.cos[far] + nodes.sin[near] * nodes.sin[far]
        sin_ends = nodes.sin[near] * nodes.cos[far] - nodes.cos[near] * nodes.sin[far]
        cos, sin = cos_ends * turns[1] + sin_ends * turns[2], sin_ends * turns[1] - cos_ends * turns[2]
        a, b = point[4 * near + VOLTAGE] * turns[0], point[4 * far + VOLTAGE]
        flows, slopes = branch_flows(model, line, a, b, cos, sin)
        for flow in range(4):
            lines.flow[line, flow] = flows[flow]
            for local in range(3):
                lines.slope[line, 3 * flow + local] = slopes[flow][local]


@inlined
def branch_flows(model: Model, line: int, a: Any, b: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    """pf, qf, pt and qt, and the slope of each by the local variables. For numbers or for lanes."""
    row = model.lines.admittance[line]
    g, s, gf, sf, gt, st = row[0], row[1], row[2], row[3], row[4], row[5]
    u, w, m, n = g * cos + s * sin, g * sin - s * cos, g * cos - s * sin, g * sin + s * cos
    flows = a * (gf * a - b * u), -a * (sf * a + b * w), b * (gt * b - a * m), b * (a * n - st * b)
    return flows, (
        (a * b * w, 2 * gf * a - b * u, -a * u),
        (-a * b * u, -2 * sf * a - b * w, -a * w),
        (a * b * n, -b * m, 2 * gt * b - a * m),
        (a * b * m, b * n, a * n - 2 * st * b),
    )


@inlined
def magnitudes(model: Model, line: int) -> tuple[float, float]:
    lines = model.lines
    a = model.point[4 * lines.from_node[line] + VOLTAGE] * lines.turns[line, 0]
    return a, model.point[4 * lines.to_node[line] + VOLTAGE]


@inlined
def flow_slope(model: Model, line: int, flow: int) -> Local:
    slope = model.lines.slope[line]
    return slope[3 * flow], slope[3 * flow + 1], slope[3 * flow + 2]


@inlined
def weighted_slope(model: Model, line: int, pf: float, qf: float, pt: float, qt: float) -> Local:
    """The first derivatives of a weighted sum of the four flows."""
    slope = model.lines.slope[line]
    return (
        pf * slope[0] + qf * slope[3] + pt * slope[6] + qt * slope[9],
        pf * slope[1] + qf * slope[4] + pt * slope[7] + qt * slope[10],
        pf * slope[2] + qf * slope[5] + pt * slope[8] + qt * slope[11],
    )


@inlined
def weighted_curvature(model: Model, line: int, pf: float, qf: float, pt: float, qt: float) -> Curvature:
    """The second derivatives of a weighted sum of the four flows."""
    slope, admittance = model.lines.slope[line], model.lines.admittance[line]
    a, b = magnitudes(model, line)
    # The terms in a b, and their derivative by d, can be read off the first derivatives.
    product = pf * slope[3] - qf * slope[0] - pt * slope[9] + qt * slope[6]
    turning = pf * slope[0] + qf * slope[3] + pt * slope[6] + qt * slope[9]
    inverse = 1.0 / (a * b) if a * b else 0.0
    aa, bb = 2 * (pf * admittance[2] - qf * admittance[3]), 2 * (pt * admittance[4] - qt * admittance[5])
    return -product, turning * b * inverse, turning * a * inverse, aa, product * inverse, bb


@inlined
def plus_product(total: Curvature, weight: float, one: Local, other: Local) -> Curvature:
    """Add the symmetric part of weight * one * other'."""
    half = 0.5 * weight
    return (
        total[0] + weight * one[0] * other[0],
        total[1] + half * (one[0] * other[1] + one[1] * other[0]),
        total[2] + half * (one[0] * other[2] + one[2] * other[0]),
        total[3] + weight * one[1] * other[1],
        total[4] + half * (one[1] * other[2] + one[2] * other[1]),
        total[5] + weight * one[2] * other[2],
    )


@inlined
def add_local(model: Model, line: int, weight: float, slope: Local, vector: Floats) -> None:
    """Add a multiple of a local gradient to a vector over the unknowns."""
    lines = model.lines
    near, far, per_tap = 4 * lines.from_node[line], 4 * lines.to_node[line], lines.turns[line, 0]
    vector[near + ANGLE] += weight * slope[0]
    vector[near + VOLTAGE] += weight * slope[1] * per_tap
    vector[far + ANGLE] -= weight * slope[0]
    vector[far + VOLTAGE] += weight * slope[2]
    if lines.control_node[line] >= 0:
        control = 4 * lines.control_node[line]
        vector[control + ANGLE] -= weight * slope[0]
        vector[control + VOLTAGE] -= weight * slope[1] * model.point[near + VOLTAGE] * per_tap * per_tap


@inlined
def local_change(model: Model, line: int, step: Floats) -> Local:
    """What a step in the unknowns does to the local variables, to first order."""
    lines = model.lines
    near, far, per_tap = 4 * lines.from_node[line], 4 * lines.to_node[line], lines.turns[line, 0]
    d, a = step[near + ANGLE] - step[far + ANGLE], step[near + VOLTAGE] * per_tap
    if lines.control_node[line] >= 0:
        control = 4 * lines.control_node[line]
        d -= step[control + ANGLE]
        a -= step[control + VOLTAGE] * model.point[near + VOLTAGE] * per_tap * per_tap
    return d, a, step[far + VOLTAGE]


@kernel
def local_unknown(model: Model, line: int, which: int) -> tuple[int, int, float]:
    """One of a branch's unknowns: its index, the local variable that it moves, and how fast."""
    lines = model.lines
    near, far, control = 4 * lines.from_node[line], 4 * lines.to_node[line], 4 * lines.control_node[line]
    per_tap = lines.turns[line, 0]
    index = (near + ANGLE, near + VOLTAGE, far + ANGLE, far + VOLTAGE, control + ANGLE, control + VOLTAGE)
    rate = (1.0, per_tap, -1.0, 1.0, -1.0, -model.point[near + VOLTAGE] * per_tap * per_tap)
    return index[which], (0, 1, 0, 2, 0, 1)[which], rate[which]
