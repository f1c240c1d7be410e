"""What happens to the set of enforced limits between main iterations."""

from __future__ import annotations

from newtonopf.jit.compilation import kernel
from newtonopf.model.data import Model
from newtonopf.search.penalties import (
    EXCEEDED,
    HELD,
    INACTIVE,
    NOT_YET,
    RELEASED,
    ZIGZAG,
    ActiveSet,
    predicted,
    wanted_state,
)
from newtonopf.search.progress import FEASIBILITY_TOLERANCE, PRICE_FLOOR

LAST_STAGE = 2


@kernel
def read_states(model: Model, active: ActiveSet) -> None:
    """Start by holding the limits whose multipliers outweigh their distance from the point."""
    limits = model.limits
    for limit in range(limits.count):
        value, multiplier = limits.value[limit], limits.multiplier[limit]
        active.switches[limit] = 0
        if active.from_cold:
            active.state[limit] = NOT_YET
        elif value > max(limits.price[limit] - multiplier, FEASIBILITY_TOLERANCE):
            active.state[limit] = EXCEEDED
        elif multiplier > max(-value, 0.0):
            active.state[limit] = HELD
        else:
            active.state[limit], limits.multiplier[limit] = INACTIVE, 0.0


@kernel
def admit_stage(model: Model, active: ActiveSet, stage: int) -> None:
    """First generator voltages, taps and active sources; then reactive sources; then the rest."""
    for limit in range(model.limits.count if stage <= LAST_STAGE else 0):
        if active.state[limit] == NOT_YET and model.ranges.stage[model.limits.range[limit]] <= stage:
            active.state[limit] = INACTIVE


@kernel
def complementarity_error(model: Model) -> float:
    """The fourth condition: a limit with a multiplier is reached, and is passed only at its full price."""
    limits, error = model.limits, 0.0
    for limit in range(limits.count):
        if limits.multiplier[limit] > 0.0:
            error = max(error, -limits.value[limit])
        if limits.multiplier[limit] < limits.price[limit]:
            error = max(error, limits.value[limit])
    return error


@kernel
def switch_offenders(model: Model, active: ActiveSet, iteration: int) -> int:
    """Enforce and release all at once, except that zigzagging limits are released one at a time."""
    limits, switched, worst, worst_multiplier = model.limits, 0, -1, 0.0
    for limit in range(limits.count):
        multiplier = predicted(model, limit)[1] if iteration else limits.multiplier[limit]
        state = wanted_state(model, active, limit, limits.value[limit], multiplier)
        if state == RELEASED and active.state[limit] == HELD and active.switches[limit] > ZIGZAG:
            worst, worst_multiplier = (
                (limit, multiplier) if multiplier < worst_multiplier else (worst, worst_multiplier)
            )
        elif state != active.state[limit]:
            active.state[limit] = state
            active.switches[limit] += 1
            switched += 1
    if worst >= 0 and switched == 0:
        active.state[worst], switched = RELEASED, 1
    return switched


@kernel
def room_before_limit(model: Model, active: ActiveSet) -> float:
    """The share of the step that brings the first limit not yet enforced to its bound."""
    limits, length = model.limits, 1.0
    for limit in range(limits.count):
        if active.state[limit] <= RELEASED and limits.value[limit] < 0.0 < limits.change[limit]:
            length = min(length, (FEASIBILITY_TOLERANCE - limits.value[limit]) / limits.change[limit])
    return length


@kernel
def take_multipliers(model: Model, active: ActiveSet, length: float) -> tuple[int, bool]:
    """Returns how many limits are held, and whether some multiplier is still fading away.

    A limit that the equations alone keep tight, like an unloaded island's p_min, can have any
    multiplier. Unshifted penalties take it to zero, which is its price, in a few iterations.
    """
    limits, held, is_fading = model.limits, 0, False
    for limit in range(limits.count):
        before, multiplier = (
            limits.multiplier[limit],
            min(max(predicted(model, limit)[1], 0.0), limits.price[limit]),
        )
        limits.multiplier[limit] = multiplier if length == 1.0 else before + length * (multiplier - before)
        held += active.state[limit] == HELD
        is_fading |= 0.1 * PRICE_FLOOR < multiplier < 0.01 * before
    return held, is_fading
