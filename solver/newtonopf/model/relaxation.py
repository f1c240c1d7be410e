"""Whether a solution has given anything up, and whether giving up load instead might be cheaper."""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.model.data import ALL_SOFT, P_PRICE, Q_PRICE, SOFT_VOLTAGES, Model

# In per unit, an elastic variable or an excess below this is none. Limits are kept ten times more closely.
NEGLIGIBLE = 1e-7
# Shedding pays at the margin only at the full elastic price. Well below that, a minimum far away still can.
_TEMPTING_SHARE = 0.1


@kernel
def objective(model: Model) -> float:
    """Unscaled, with what is paid for passing soft limits and the kinks of costs."""
    limits, costs, total = model.limits, model.costs, model.costs.total
    for kink in range(len(costs.kink_rise)):
        beyond = model.point[model.ranges.first[kink]] - costs.kink_position[kink]
        total += costs.weight * costs.kink_rise[kink] * max(beyond, 0.0)
    for limit in limits.soft[: limits.soft_count]:
        total += 0.0 if _is_kink(model, limit) else limits.price[limit] * max(limits.value[limit], 0.0)
    return total / model.costs.weight


@inlined
def _is_kink(model: Model, limit: int) -> bool:
    return model.ranges.kinks_at <= model.limits.range[limit] < model.ranges.floors_at


@inlined
def is_relaxed(model: Model, mode: int) -> bool:
    limits, found = model.limits, False
    for elastic in range(4 * model.pattern.nodes + model.sources.controls, model.size):
        found |= model.point[elastic] > NEGLIGIBLE
    for limit in range(limits.count if mode == ALL_SOFT else 0):
        found |= limits.value[limit] > NEGLIGIBLE and limits.price[limit] >= model.costs.elastic_price
    for limit in range(limits.singles if mode == SOFT_VOLTAGES else 0):
        found |= limits.value[limit] > NEGLIGIBLE and not _is_kink(model, limit)
    return found


@kernel
def may_gain_by_shedding(model: Model) -> bool:
    """A soft limit is exceeded, at bus prices that compare with the elastic price."""
    limits, is_exceeded, highest = model.limits, False, 0.0
    for limit in limits.soft[: limits.soft_count]:
        is_exceeded |= limits.value[limit] > NEGLIGIBLE and not _is_kink(model, limit)
    if not is_exceeded:
        return False
    for node in model.nodes.of_bus:
        highest = max(highest, abs(model.point[4 * node + P_PRICE]), abs(model.point[4 * node + Q_PRICE]))
    return highest > _TEMPTING_SHARE * model.costs.elastic_price
