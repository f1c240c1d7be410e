"""Factorise W at the anchor, with penalties on the limits that it holds."""

from __future__ import annotations

import math

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.lanes.border.slopes import is_in_part, write_slope
from newtonopf.lanes.data import (
    ABOVE,
    AT_LOWER,
    AT_UPPER,
    BELOW,
    INSIDE,
    SLOPE_ENTRIES,
    Anchor,
    LaneSet,
    Part,
)
from newtonopf.model.gradient import evaluate
from newtonopf.model.hessian import assemble
from newtonopf.newton.step import has_minimum
from newtonopf.newton.system import weigh
from newtonopf.sparse.indexing import diagonal_entry, signed
from newtonopf.sparse.matrix import add_entry, clear

# Releasing a limit takes its penalty out of the factors again, which loses digits in proportion. The
# true residuals make up for a soft one, so each is only as hard as what it holds against.
_SOURCE_STIFFNESS, _NODE_STIFFNESS = 1e6, 1e8
_STEEPEST_ROW = 1e4  # a steeper row's penalty is softened, so that no entry of W passes 1e12
# Keeps a unit with a straight cost from having no stiffness at all.
_REGULARISATION = 1e-6
_EXCESS = 1e-8


@entry_point
def prepare_anchor(anchor: Anchor, lanes: LaneSet, halves: bool, whole: bool) -> None:
    """The model has been loaded at the anchor's solution, in strict mode."""
    model, system = anchor.model, anchor.system
    evaluate(model)
    _read_bounds(anchor)
    _fill_lanes(anchor, lanes)
    _read_rows(anchor, lanes)
    clear(model.limits.weight, model.limits.count)
    system.damping, system.regularisation, anchor.has_halves = 0.0, _REGULARISATION, False
    for is_decoupled in (True, False):
        if halves if is_decoupled else whole:
            system.decoupled = is_decoupled
            _assemble_held(anchor)
            weigh(model, system)
            anchor.has_halves |= has_minimum(model, system, system.all_rows) and is_decoupled


@kernel
def _read_bounds(anchor: Anchor) -> None:
    """A fixed source is freed and held by a penalty instead, since a scenario may give it room."""
    model, quantities, first_source = anchor.model, anchor.quantities, 4 * anchor.model.pattern.nodes
    multipliers = anchor.state[model.size :]
    for unknown in range(model.size):
        anchor.state[unknown] = model.point[unknown]
    for quantity in range(len(multipliers)):
        index = quantities.range[quantity]
        quantities.price[quantity], multipliers[quantity] = (
            model.ranges.price[index],
            model.ranges.multiplier[index],
        )
        quantities.stiffness[quantity], quantities.piece[quantity] = _NODE_STIFFNESS, INSIDE
    for bound in range(quantities.couplings_at):
        unknown = quantities.unknown[bound]
        quantities.piece[bound] = _piece(anchor, bound, model.point[unknown])
        if unknown >= first_source:
            quantities.stiffness[bound] = _SOURCE_STIFFNESS
            if not model.free[unknown] and bound < quantities.kinks_at:
                quantities.piece[bound], multipliers[bound] = AT_UPPER, -model.gradient[unknown]
    anchor.price_level = 1.0
    for price in range(1, first_source, 2):
        anchor.price_level = max(anchor.price_level, abs(model.point[price]))
    for source in range(first_source, model.size):
        model.free[source] = True


@inlined
def _piece(anchor: Anchor, quantity: int, value: float) -> int:
    ranges, index = anchor.model.ranges, anchor.quantities.range[quantity]
    is_soft = ranges.price[index] < math.inf
    if ranges.multiplier[index] > 0.0:
        return ABOVE if is_soft and value > ranges.upper[index] + _EXCESS else AT_UPPER
    if ranges.multiplier[index] < 0.0:
        return BELOW if is_soft and value < ranges.lower[index] - _EXCESS else AT_LOWER
    return INSIDE


@kernel
def _fill_lanes(anchor: Anchor, lanes: LaneSet) -> None:
    model, quantities = anchor.model, anchor.quantities
    for index in range(len(anchor.state)):
        lanes.state[index] = anchor.state[index]
    for node in range(model.pattern.nodes):
        lanes.is_live[node] = 1.0
    for line in range(len(lanes.is_on)):
        lanes.is_on[line] = 1.0
    for quantity in range(len(quantities.range)):
        lanes.lower[quantity], lanes.upper[quantity] = anchor_limits(anchor, quantity)
        lanes.is_watched[quantity] = 0.0


@inlined
def anchor_limits(anchor: Anchor, quantity: int) -> tuple[float, float]:
    """A node's fixed unknown is held still in the factors, and needs none."""
    model, quantities, index = anchor.model, anchor.quantities, anchor.quantities.range[quantity]
    if quantity < quantities.couplings_at and not model.free[quantities.unknown[quantity]]:
        return -math.inf, math.inf
    return model.ranges.lower[index], model.ranges.upper[index]


@kernel
def _read_rows(anchor: Anchor, lanes: LaneSet) -> None:
    quantities, limits = anchor.quantities, anchor.model.limits
    quantities.standing_count = 0
    for limit in range(limits.singles, limits.count):
        if limits.multiplier[limit] > 0.0:
            row = quantities.couplings_at + limits.range[limit] - anchor.model.ranges.couplings_at
            quantities.piece[row] = _piece(
                anchor, row, limits.sign[limit] * (limits.bound[limit] + limits.value[limit])
            )
            quantities.standing[quantities.standing_count] = row
            quantities.standing_count += 1
            write_slope(anchor, lanes, 0, row, False)
            soften_steep_row(anchor, row)


@inlined
def soften_steep_row(anchor: Anchor, row: int) -> None:
    steepness = 0.0
    for rate in anchor.quantities.slope[row]:
        steepness += rate * rate
    anchor.quantities.stiffness[row] = _NODE_STIFFNESS / max(1.0, steepness / _STEEPEST_ROW)


@kernel
def _assemble_held(anchor: Anchor) -> None:
    """In the halves, a row that ties them together is held by its own half alone."""
    model, system, quantities = anchor.model, anchor.system, anchor.quantities
    assemble(model, system.unweighted, system.source_curvature)
    for bound in range(quantities.couplings_at):
        if abs(quantities.piece[bound]) == AT_UPPER:
            unknown = signed(quantities.unknown[bound])
            if unknown >= 4 * model.pattern.nodes:
                system.source_curvature[unknown - 4 * model.pattern.nodes] += quantities.stiffness[bound]
            else:
                system.unweighted[diagonal_entry(unknown)] += quantities.stiffness[bound]
    for row in quantities.standing[: quantities.standing_count]:
        if abs(quantities.piece[row]) == AT_UPPER:
            half = anchor.reactive if quantities.is_reactive[row] else anchor.active
            _add_penalty(anchor, half if system.decoupled else anchor.whole, signed(row))


@inlined
def _add_penalty(anchor: Anchor, part: Part, row: int) -> None:
    quantities = anchor.quantities
    unknowns, rates = quantities.slope_unknown[row], quantities.slope[row]
    for one in range(SLOPE_ENTRIES):
        for other in range(one + 1):
            first, second, product = signed(unknowns[one]), signed(unknowns[other]), rates[one] * rates[other]
            if product and is_in_part(part, first) and is_in_part(part, second):
                weighted = quantities.stiffness[row] * product
                add_entry(anchor.model.pattern, anchor.system.unweighted, first, second, weighted)
