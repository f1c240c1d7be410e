"""Quadratic penalties on the limits that are enforced.

A held limit's multiplier is shift + stiffness * h. With no shift that is the paper's penalty, and
limits that depend on one another share the load in one way only, whatever the start. Once the set
has settled, the penalties are shifted by their multipliers, which makes them exact without making
them harder. A soft limit is held until its multiplier reaches its price, and is then exceeded.
"""

from __future__ import annotations

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Flags, Floats, Indices, Ints, Struct, Table, zeros
from newtonopf.model.data import Model
from newtonopf.model.limits import steepness
from newtonopf.sparse.factors import Rows, new_rows

# RELEASED is INACTIVE with a memory: it takes a clear violation to enforce that limit again.
INACTIVE, RELEASED, HELD, EXCEEDED, NOT_YET = range(5)

ZIGZAG = 3  # a limit that switches more often than this is zigzagging

_TOUCHING = 1e-10
MOST_COMPENSATED = 16


class Schedule(Struct):
    """What one main iteration hands to the next."""

    hardness: float = 0.0  # of the penalties, relative to a typical price
    cold_regularisation: float = 0.0  # shortens the first steps from cold
    move: float = 0.0  # the last step's largest change in a voltage or angle
    error: float = 0.0  # in feasibility and complementarity
    last_error: float = 0.0
    switched: int = 0  # limits, in the last iteration
    is_shifted: bool = False
    is_fading: bool = False  # some multiplier is still on its way to zero


class ActiveSet(Struct):
    schedule: Schedule
    state: Ints
    stiffness: Floats
    shift: Floats
    # The last accepted point of the trials: each watched limit's h, and the multiplier that held it there.
    anchor_value: Floats
    anchor_multiplier: Floats
    watched: Indices  # the limits that are monitored between full solutions
    is_watched: Flags
    crossing: Floats
    switches: Ints
    watched_rows: Rows
    changed: Indices  # the limits that the present trial switches, with the multiplier and weight that adds
    multiplier_change: Floats
    weight_change: Floats
    stale_rows: Rows  # where the factors lag behind the weights
    changed_rows: Rows
    compensation: Table
    compensation_gain: Floats
    compensation_multiple: Floats
    watched_count: int = 0
    changed_count: int = 0
    compensated: int = 0
    hardness: float = 0.0
    # What the caller asks for.
    algorithm: int = 3
    from_cold: bool = False
    iterations: int = 0
    trial_budget: int = 0
    crossover: int = 0  # the most changes that are compensated for, rather than refactorised


def new_active_set(model: Model) -> ActiveSet:
    limits = len(model.limits.value)
    return ActiveSet(
        schedule=Schedule(),
        watched_rows=new_rows(model.pattern),
        stale_rows=new_rows(model.pattern),
        changed_rows=new_rows(model.pattern),
        compensation=np.zeros((MOST_COMPENSATED, 4 * model.pattern.nodes)),
        compensation_gain=np.zeros(MOST_COMPENSATED),
        compensation_multiple=np.zeros(MOST_COMPENSATED),
        **zeros(
            limits,
            "state stiffness shift anchor_value anchor_multiplier watched is_watched crossing switches",
        ),
        **zeros(limits, "changed multiplier_change weight_change"),
    )


@kernel
def set_penalties(model: Model, active: ActiveSet, shifted: bool, stiffest: float) -> None:
    """No flow limit adds more than `stiffest` times the hardness to an entry of W."""
    limits = model.limits
    for limit in range(limits.count):
        stiffness = active.hardness
        if limit >= limits.linear:
            stiffness /= max(1.0, steepness(model, limit) / stiffest)
        active.stiffness[limit] = stiffness
        active.shift[limit] = limits.multiplier[limit] if shifted else 0.0
        apply_state(model, active, limit)


@inlined
def apply_state(model: Model, active: ActiveSet, limit: int) -> None:
    limits = model.limits
    if active.state[limit] == HELD:
        limits.weight[limit] = active.stiffness[limit]
        limits.estimate[limit] = active.shift[limit] + active.stiffness[limit] * limits.value[limit]
    else:
        limits.weight[limit] = 0.0
        limits.estimate[limit] = limits.price[limit] if active.state[limit] == EXCEEDED else 0.0


@inlined
def predicted(model: Model, limit: int) -> tuple[float, float]:
    """A limit's h and multiplier after the present step, to first order."""
    limits = model.limits
    change = limits.change[limit]
    return limits.value[limit] + change, limits.estimate[limit] + limits.weight[limit] * change


@inlined
def wanted_state(model: Model, active: ActiveSet, limit: int, value: float, multiplier: float) -> int:
    """Enforce a limit that is violated; release one whose multiplier has the wrong sign."""
    state, price = active.state[limit], model.limits.price[limit]
    if state == HELD:
        return (
            RELEASED
            if multiplier < -_TOUCHING
            else EXCEEDED
            if multiplier > price * (1.0 + _TOUCHING)
            else HELD
        )
    if state == INACTIVE:
        return HELD if value > -_TOUCHING else INACTIVE
    if state == RELEASED:
        return HELD if value > _TOUCHING else RELEASED
    if state == EXCEEDED:
        return (
            HELD if value < (price - active.shift[limit]) / active.stiffness[limit] - _TOUCHING else EXCEEDED
        )
    return NOT_YET
