"""A lane's point is a solution only if it passes the five checks that any other solution does."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats, Struct
from newtonopf.jit.vectors import one_lane
from newtonopf.lanes.data import ROUNDING, Anchor, Lane, LaneSet
from newtonopf.model.data import STRICT, VOLTAGE, Model
from newtonopf.model.packing import largest_excess, pack_limits, unpack_multipliers
from newtonopf.model.refresh import refresh
from newtonopf.model.relaxation import may_gain_by_shedding, objective
from newtonopf.model.selection import copy_row
from newtonopf.newton.system import System
from newtonopf.problem import Batch, Problem
from newtonopf.search.algorithms import HARD, enforce
from newtonopf.search.curvature import curves_upwards
from newtonopf.search.penalties import ActiveSet
from newtonopf.search.progress import (
    FEASIBILITY_TOLERANCE,
    GRADIENT_TOLERANCE,
    PRICE_FLOOR,
    Progress,
    infeasibility,
    measure,
)
from newtonopf.search.states import complementarity_error, read_states
from newtonopf.sparse.matrix import clear
from newtonopf.values import Values, write_values


class Referee(Struct):
    """The one-at-a-time solver's own workspace, with the batch and the place for its solutions."""

    batch: Batch
    problem: Problem
    model: Model
    system: System
    active: ActiveSet
    progress: Progress
    values: Values


@kernel
def unload(anchor: Anchor, lanes: LaneSet, lane: Lane, unknowns: Floats, multipliers: Floats) -> None:
    quantities, state, size = anchor.quantities, one_lane(lanes.state, lane.index), anchor.model.size
    for unknown in range(size):
        unknowns[unknown] = state[unknown]
    clear(multipliers, len(multipliers))
    for index in range(quantities.couplings_at + lanes.tracked_count):
        quantity = (
            index if index < quantities.couplings_at else lanes.tracked[index - quantities.couplings_at] + 0
        )
        multiplier, price = state[size + quantity], quantities.price[quantity]
        if abs(multiplier) > ROUNDING:
            is_at_price = abs(multiplier) > price * (1.0 - ROUNDING)
            multipliers[quantities.range[quantity]] = (
                (price if multiplier > 0.0 else -price) if is_at_price else multiplier
            )


@kernel
def confirm(anchor: Anchor, lanes: LaneSet, lane: Lane, referee: Referee) -> bool:
    """If it passes, its values are written."""
    model, system, progress, values, row = (
        referee.model,
        referee.system,
        referee.progress,
        referee.values,
        lane.row,
    )
    copy_row(referee.batch, row, referee.problem)
    unload(anchor, lanes, lane, model.point, model.ranges.multiplier)
    model.costs.weight, model.costs.elastic_price = (
        anchor.model.costs.weight,
        anchor.model.costs.elastic_price,
    )
    refresh(referee.problem, model, STRICT)
    if _leaves_out_a_twin(model):
        return False
    pack_limits(model, True)
    if not (measure(model, system, progress) and _is_stationary(model, progress)) or may_gain_by_shedding(
        model
    ):
        return False
    referee.active.from_cold, system.decoupled = False, not system.may_recouple
    read_states(model, referee.active)
    enforce(model, system, referee.active, progress, HARD, True)
    if not curves_upwards(model, system, progress.price_level):
        return False
    unpack_multipliers(model)
    write_values(model, values, row)
    values.objective[row], values.gradient[row] = objective(model), progress.gradient
    values.mismatch[row] = max(progress.p_mismatch, progress.q_mismatch)
    return True


@inlined
def _is_stationary(model: Model, progress: Progress) -> bool:
    error = max(infeasibility(progress), complementarity_error(model), largest_excess(model))
    return error <= FEASIBILITY_TOLERANCE and progress.gradient <= GRADIENT_TOLERANCE


@kernel
def _leaves_out_a_twin(model: Model) -> bool:
    """Where no current flows, two buses reach a voltage limit together, and must share its price.

    Only unshifted penalties at the solution itself do that, so such a scenario is finished by those.
    """
    lines, multiplier = model.lines, model.ranges.multiplier
    for line in range(len(lines.from_node)):
        near, far = 4 * lines.from_node[line] + VOLTAGE, 4 * lines.to_node[line] + VOLTAGE
        near_binds, far_binds = abs(multiplier[near]) > PRICE_FLOOR, abs(multiplier[far]) > PRICE_FLOOR
        twin = far if near_binds else near
        if near_binds != far_binds and _is_at_a_limit(model, twin) and not _can_regulate(model, twin >> 2):
            return True
    return False


@inlined
def _can_regulate(model: Model, node: int) -> bool:
    """With MVAr to spare, a bus follows its neighbour's voltage by choice, and its limit has no price."""
    sources, first = model.sources, 4 * model.pattern.nodes
    for source in range(sources.count):
        is_own = sources.node[source] == node and sources.p_share[source] == 0.0
        if is_own and model.free[first + source] and not _is_at_a_limit(model, first + source):
            return True
    return False


@inlined
def _is_at_a_limit(model: Model, unknown: int) -> bool:
    value, ranges = model.point[unknown], model.ranges
    room = min(value - ranges.lower[unknown], ranges.upper[unknown] - value)
    return model.free[unknown] and abs(room) < FEASIBILITY_TOLERANCE
