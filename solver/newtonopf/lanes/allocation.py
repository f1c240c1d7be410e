"""Number the quantities and allocate the lanes. Done once for each solver that is given a batch."""

from __future__ import annotations

import numpy as np

from newtonopf.jit.structs import zeros
from newtonopf.jit.vectors import WIDTH
from newtonopf.lanes.data import (
    SIGNALS,
    SLOPE_ENTRIES,
    Anchor,
    Border,
    History,
    Lane,
    LaneSet,
    Part,
    Quantities,
    Tally,
)
from newtonopf.model.data import ANGLE, VOLTAGE, Model
from newtonopf.newton.system import System
from newtonopf.sparse.factors import new_rows
from newtonopf.sparse.ordering import Pattern

# A scenario that needs more columns than this is far from its anchor, and fresh factors serve it better.
_COLUMNS = 96
# Steps that the acceleration remembers.
_DEPTH = 6


def new_anchor(model: Model, system: System) -> Anchor:
    quantities, first_source = _quantities(model), 4 * model.pattern.nodes
    is_reactive_bound = quantities.is_reactive[: quantities.couplings_at]
    is_reactive_source = model.sources.p_share[: model.sources.controls] == 0

    def half(slot: int) -> Part:
        chosen = (
            np.flatnonzero(flags == (slot == VOLTAGE)) for flags in (is_reactive_source, is_reactive_bound)
        )
        return Part(slot=slot, size=2, sources=next(chosen), bounds=next(chosen))

    return Anchor(
        model=model,
        system=system,
        quantities=quantities,
        whole=Part(
            slot=0,
            size=4,
            sources=np.arange(model.sources.controls),
            bounds=np.arange(len(is_reactive_bound)),
        ),
        active=half(ANGLE),
        reactive=half(VOLTAGE),
        path=new_rows(model.pattern),
        **zeros(first_source + model.sources.controls + len(quantities.range), "state"),
        **zeros(first_source, "vector"),
        **zeros(len(system.blocks), "blocks"),
        **zeros(model.pattern.nodes, "islands"),
    )


def _quantities(model: Model) -> Quantities:
    ranges, first_source = model.ranges, 4 * model.pattern.nodes
    voltages, kinks = 4 * model.nodes.of_bus + VOLTAGE, np.arange(ranges.kinks_at, ranges.floors_at)
    rows = np.arange(ranges.couplings_at, len(ranges.lower))
    unknown = np.r_[voltages, ranges.of_control, ranges.first[: len(kinks)]]
    is_reactive = np.r_[np.arange(first_source) % 4 >= VOLTAGE, model.sources.p_share == 0]
    couplings = ranges.first[ranges.couplings_at - ranges.kinks_at : ranges.angles_at - ranges.kinks_at]
    control_of = np.zeros(len(model.point), np.int64)
    control_of[ranges.of_control] = np.arange(len(ranges.of_control))
    count = len(unknown) + len(rows)
    return Quantities(
        range=np.r_[voltages, ranges.of_control, kinks, rows],
        unknown=unknown,
        control=control_of[ranges.first[: len(kinks)]],
        is_reactive=np.r_[is_reactive[unknown], is_reactive[couplings], np.zeros(len(rows) - len(couplings))],
        controls_at=len(voltages),
        kinks_at=len(unknown) - len(kinks),
        couplings_at=len(unknown),
        angles_at=len(unknown) + len(couplings),
        flows_at=count - len(model.lines.limit),
        **zeros(count, "price stiffness piece standing"),
        **zeros((count, SLOPE_ENTRIES), "slope_unknown slope"),
    )


def new_lanes(anchor: Anchor) -> LaneSet:
    model, quantities, states = anchor.model, len(anchor.quantities.range), len(anchor.state)
    nodes, depth = model.pattern.nodes, _longest_path(model.pattern)
    history = History(
        **zeros(4 * nodes, "step last_step"),
        **zeros(states, "last_state"),
        **zeros((_DEPTH, 4 * nodes), "step_changes"),
        **zeros((_DEPTH, states), "state_changes"),
        **zeros((_DEPTH, _DEPTH), "products factors"),
        **zeros(_DEPTH, "weights is_written is_valid"),
    )
    return LaneSet(
        lanes=tuple(
            Lane(index=lane, borders=(_border(depth, 4), _border(depth, 2))) for lane in range(WIDTH)
        ),
        history=history,
        **zeros(states, "state step"),
        **zeros(states - quantities, "gradient"),
        **zeros(nodes, "p_demand q_demand is_live"),
        **zeros(len(model.lines.block), "is_on"),
        **zeros(quantities, "lower upper is_watched value tracked is_tracked offenders crossing"),
        **zeros(SIGNALS, "signals"),
    )


def _border(depth: int, size: int) -> Border:
    return Border(
        **zeros(_COLUMNS, "kind quantity source piece was_switched position least most target"),
        **zeros(_COLUMNS, "room_below room_above is_fixed multiplier shift"),
        **zeros(_COLUMNS, "depth compliance is_stiff give offset free_change change force product"),
        **zeros((_COLUMNS, depth), "path"),
        **zeros((_COLUMNS, size * depth), "forward divided"),
        **zeros((_COLUMNS, _COLUMNS), "outage_stiffness outage_equations tableau"),
    )


def _longest_path(pattern: Pattern) -> int:
    starts, columns, depth = pattern.row_start.tolist(), pattern.column, [1] * pattern.nodes
    for node in reversed(range(pattern.nodes)):
        if starts[node] < starts[node + 1]:
            depth[node] += depth[columns[starts[node]]]
    return max(depth)


def new_tally(model: Model, rows: int) -> Tally:
    return Tally(
        **zeros(rows, "ending decoupled_iterations coupled_iterations switches"),
        **zeros((rows, len(model.point)), "unknowns"),
        **zeros((rows, len(model.ranges.lower)), "multipliers"),
    )
