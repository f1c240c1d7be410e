"""Number the unknowns and allocate a model. Done once per network and set of controls."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from newtonopf.jit.structs import zeros
from newtonopf.model.data import (
    ANGLE,
    ELASTICS_PER_BUS,
    P_PRICE,
    Q_PRICE,
    VOLTAGE,
    Border,
    Costs,
    Limits,
    Lines,
    Model,
    Nodes,
    Ranges,
    Sources,
    Terms,
)
from newtonopf.problem import Layout, Problem, Role
from newtonopf.sparse.ordering import Pattern, analyse

_ELIMINATED_FIRST = (Role.INJECTION, Role.AUXILIARY)


class Numbering:
    """Which node each bus becomes, and which unknown each control."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        buses = len(problem.buses.p_demand)
        own_node = _give_nodes(layout, buses)
        nodes = max(own_node.values(), default=buses - 1) + 1
        roles = {node: layout.controls[control].role for control, node in own_node.items()}
        totals = {own_node[total.total] for total in layout.sums}
        place, self.pattern = analyse(
            nodes,
            _edges(problem, layout, own_node),
            first=[node for node, role in roles.items() if role in _ELIMINATED_FIRST and node not in totals],
            followers=[node for node, role in roles.items() if role not in _ELIMINATED_FIRST],
        )
        self.node_of_bus = place[:buses]
        self.sources = [control for control in range(len(layout.controls)) if control not in own_node]
        self.variable = np.zeros(len(layout.controls), np.int64)
        self.variable[self.sources] = 4 * nodes + np.arange(len(self.sources))
        for control, node in own_node.items():
            self.variable[control] = 4 * place[node] + (VOLTAGE if _is_reactive(layout, control) else ANGLE)
        self.unknowns = 4 * nodes + len(self.sources) + ELASTICS_PER_BUS * buses


def _is_reactive(layout: Layout, index: int) -> bool:
    control = layout.controls[index]
    return control.role in (Role.TAP, Role.SHUNT) or (control.p_share == 0 and control.q_share != 0)


def _give_nodes(layout: Layout, buses: int) -> dict[int, int]:
    tied = {control for coupling in layout.couplings for control in (coupling.first, coupling.second)}
    tied |= {control for total in layout.sums for control in total.controls}
    owners: dict[tuple[str, int], int] = {}
    own_node = {}
    for index, control in enumerate(layout.controls):
        if control.role in (Role.TAP, Role.SHIFT):
            own_node[index] = owners.setdefault(("branch", control.element), buses + len(owners))
        elif control.role is not Role.INJECTION or control.far_bus >= 0 or index in tied:
            own_node[index] = owners.setdefault(("control", index), buses + len(owners))
    return own_node


def _edges(problem: Problem, layout: Layout, own_node: dict[int, int]) -> NDArray[np.int64]:
    ends = np.column_stack([problem.branches.from_bus, problem.branches.to_bus]).astype(np.int64)
    touching: dict[int, list[int]] = {}
    extra = [(own_node[coupling.first], own_node[coupling.second]) for coupling in layout.couplings]
    for index, node in own_node.items():
        control = layout.controls[index]
        if control.role in (Role.TAP, Role.SHIFT):
            extra += [(node, bus) for bus in ends[control.element]]
            touching[control.element] = [node]
        else:
            extra += [(node, bus) for bus in (control.element, control.far_bus) if bus >= 0]
    for total in layout.sums:
        extra += [(own_node[total.total], own_node[control]) for control in total.controls]
        for branch in total.from_ends + total.to_ends:
            extra += [(own_node[total.total], node) for node in [*ends[branch], *touching.get(branch, [])]]
    return np.vstack([ends, np.array(extra, np.int64).reshape(-1, 2)])


def build_model(problem: Problem, layout: Layout, numbering: Numbering) -> Model:
    lines = _lines(problem, layout, numbering)
    ranges = _ranges(layout, numbering, lines)
    per_node = zeros(numbering.pattern.nodes, "island p_demand q_demand g_shunt b_shunt cos sin")
    sources, terms = _sources(layout, numbering), _terms(layout, numbering)
    # Two sides to each range but a flow; prices have none.
    capacity = 2 * ranges.flows_at + len(lines.limit) - 4 * numbering.pattern.nodes
    return Model(
        pattern=numbering.pattern,
        nodes=Nodes(of_bus=numbering.node_of_bus, **per_node),
        lines=lines,
        sources=sources,
        terms=terms,
        border=_border(layout, numbering, terms),
        costs=_costs(layout, numbering),
        ranges=ranges,
        limits=Limits(
            slope=np.zeros((len(lines.limit), 3)),
            **zeros(capacity, "range sign bound price first first_weight second second_weight"),
            **zeros(capacity, "value multiplier estimate weight change soft"),
        ),
        size=4 * numbering.pattern.nodes + sources.count,
        **zeros(numbering.unknowns, "point gradient free"),
    )


def _columns(rows: list[tuple[Any, ...]], names: str) -> dict[str, Any]:
    return {name: [row[column] for row in rows] for column, name in enumerate(names.split())}


def _blocks(pattern: Pattern, one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    rows = np.repeat(np.arange(pattern.nodes), np.diff(pattern.edge_start))
    wanted = np.minimum(one, other) * pattern.nodes + np.maximum(one, other)
    return pattern.nodes + np.searchsorted(rows * pattern.nodes + pattern.edge_column, wanted)


def _lines(problem: Problem, layout: Layout, numbering: Numbering) -> Lines:
    from_node = numbering.node_of_bus[problem.branches.from_bus]
    to_node = numbering.node_of_bus[problem.branches.to_bus]
    if np.any(from_node == to_node):
        raise ValueError("a branch must join two different buses")
    count = len(from_node)
    control_node = np.full(count, -1, np.int32)
    for control, variable in zip(layout.controls, numbering.variable, strict=True):
        if control.role in (Role.TAP, Role.SHIFT):
            control_node[control.element] = variable // 4
    return Lines(
        from_node=from_node,
        to_node=to_node,
        control_node=control_node,
        controlled=np.flatnonzero(control_node >= 0),
        block=_blocks(numbering.pattern, from_node, to_node),
        admittance=np.zeros((count, 6)),
        turns=np.zeros((count, 3)),
        shift=np.zeros(count),
        flow=np.zeros((count, 4)),
        slope=np.zeros((count, 12)),
        price=np.zeros((count, 4)),
        limit=np.full(2 * count, -1),
        by_current=np.zeros(count, bool),
        measure=0,
    )


def _sources(layout: Layout, numbering: Numbering) -> Sources:
    controls = [layout.controls[index] for index in numbering.sources]
    buses = np.arange(len(numbering.node_of_bus))
    at_bus = np.array([control.element for control in controls], np.int64)
    return Sources(
        node=numbering.node_of_bus[np.r_[at_bus, np.repeat(buses, ELASTICS_PER_BUS)]],
        p_share=np.r_[[control.p_share for control in controls], np.tile([1, -1, 0, 0], len(buses))],
        q_share=np.r_[[control.q_share for control in controls], np.tile([0, 0, 1, -1], len(buses))],
        controls=len(controls),
        count=len(controls),
    )


def _terms(layout: Layout, numbering: Numbering) -> Terms:
    linear: list[tuple[Any, ...]] = []
    metered: list[tuple[Any, ...]] = []
    shunts: list[tuple[Any, ...]] = []
    node_of_bus = numbering.node_of_bus
    for control, variable in zip(layout.controls, numbering.variable, strict=True):
        if control.role is Role.SHUNT:
            shunts.append((node_of_bus[control.element], variable))
        elif control.role is Role.INJECTION and variable < 4 * numbering.pattern.nodes:
            linear.append((4 * node_of_bus[control.element] + P_PRICE, variable, -control.p_share))
            linear.append((4 * node_of_bus[control.element] + Q_PRICE, variable, -control.q_share))
            if control.far_bus >= 0:
                linear.append((4 * node_of_bus[control.far_bus] + P_PRICE, variable, -control.far_p_share))
    equations = [numbering.variable[total.total] - ANGLE + P_PRICE for total in layout.sums]
    for total, equation in zip(layout.sums, equations, strict=True):
        linear.append((equation, numbering.variable[total.total], -1.0))
        linear += [(equation, numbering.variable[control], 1.0) for control in total.controls]
        metered += [(equation, 2 * branch) for branch in total.from_ends]
        metered += [(equation, 2 * branch + 1) for branch in total.to_ends]
    return Terms(
        sum_equation=np.array(equations, np.int64),
        **_columns(linear, "equation variable coefficient"),
        **_columns(metered, "metered_equation metered_end"),
        **_columns(shunts, "shunt_node shunt_variable"),
    )


def _border(layout: Layout, numbering: Numbering, terms: Terms) -> Border:
    rows = layout.dense_sums
    return Border(
        equation=terms.sum_equation[len(layout.sums) - rows :],
        offset=np.zeros(rows),
        start=np.zeros(rows + 1, np.int64),
        **zeros(rows * (len(layout.controls) + len(numbering.node_of_bus)), "unknown slope"),
    )


def _costs(layout: Layout, numbering: Numbering) -> Costs:
    """With a border, every control and then every voltage has a quadratic, for a proximal term."""
    priced = [
        index for index, control in enumerate(layout.controls) if layout.dense_sums or any(control.cost)
    ]
    variable, terms = numbering.variable[priced], [len(layout.controls[index].cost) for index in priced]
    if layout.dense_sums:
        variable, terms = np.r_[variable, 4 * numbering.node_of_bus + VOLTAGE], [*terms, 3]
    polynomial = np.zeros((len(variable), max(terms, default=1)))
    for row, index in zip(polynomial, priced, strict=False):
        row[: len(layout.controls[index].cost)] = layout.controls[index].cost
    return Costs(
        variable=variable,
        polynomial=polynomial,
        curvature=np.zeros(len(variable)),
        weight=1.0,
        elastic_price=0.0,
        **_columns(
            [kink for control in layout.controls for kink in control.kinks], "kink_position kink_rise"
        ),
    )


def _ranges(layout: Layout, numbering: Numbering, lines: Lines) -> Ranges:
    variable = numbering.variable
    rows = [
        (variable[index], 1.0, variable[index], 0.0)
        for index, control in enumerate(layout.controls)
        for _ in control.kinks
    ]
    floors_at = numbering.unknowns + len(rows)
    rows += [(voltage, 1.0, voltage, 0.0) for voltage in (4 * numbering.node_of_bus + VOLTAGE).tolist()]
    couplings_at = numbering.unknowns + len(rows)
    rows += [
        (variable[row.first], row.first_weight, variable[row.second], row.second_weight)
        for row in layout.couplings
    ]
    angles_at = numbering.unknowns + len(rows)
    ones = np.ones(len(lines.block))
    angles = np.column_stack([4 * lines.from_node + ANGLE, ones, 4 * lines.to_node + ANGLE, -ones])
    first, first_weight, second, second_weight = np.vstack([np.reshape(rows, (-1, 4)), angles]).T
    first, second = first.astype(np.int64), second.astype(np.int64)
    low, high = np.minimum(first, second), np.maximum(first, second)
    flows_at = angles_at + len(lines.block)
    stage = np.full(flows_at + len(lines.limit), 2, np.int32)
    stage[numbering.unknowns : couplings_at] = 0
    for control, unknown in zip(layout.controls, variable, strict=True):
        is_reactive_source = control.role is Role.INJECTION and control.p_share == 0
        stage[unknown] = int(is_reactive_source)
        if is_reactive_source:
            stage[4 * numbering.node_of_bus[control.element] + VOLTAGE] = 0
    return Ranges(
        stage=stage,
        of_control=variable,
        first=first,
        first_weight=first_weight,
        second=second,
        second_weight=second_weight,
        cross=16 * _blocks(numbering.pattern, low // 4, high // 4) + 4 * (low % 4) + high % 4,
        kinks_at=numbering.unknowns,
        floors_at=floors_at,
        couplings_at=couplings_at,
        angles_at=angles_at,
        flows_at=flows_at,
        **zeros(len(stage), "lower upper price multiplier"),
    )
