"""What a solve returns, in the problem's own units and numbering."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from newtonopf.jit.structs import Floats, Table
from newtonopf.model.data import ALL_SOFT, ELASTICS_PER_BUS, Model
from newtonopf.model.limits import measure_ranges
from newtonopf.search.progress import PRICE_FLOOR

# In per unit, an elastic variable or an excess below this is none. Limits are kept ten times more closely.
NEGLIGIBLE = 1e-7


class Effort(NamedTuple):
    decoupled_iterations: int
    coupled_iterations: int
    trials: int
    log: Table  # one row a main iteration, with the columns of `search.progress.LOG_COLUMNS`


class Point(NamedTuple):
    """A solver's own record of where it stood, for warm starts by solvers of the same layout."""

    unknowns: Floats
    multipliers: Floats
    weight: float
    mode: int


@dataclass(frozen=True, slots=True)
class Values:
    """Multipliers are signed: positive where the upper side binds, negative where the lower does."""

    objective: float
    mismatch: float
    gradient: float
    price_floor: float  # a multiplier below this cannot be told from zero
    angle: Floats  # each island's angles are fixed only up to a constant
    voltage: Floats
    p_price: Floats
    q_price: Floats
    flows: Table  # pf, qf, pt, qt
    flow_size: Table  # at the from and to ends, in the problem's measure
    angle_difference: Floats
    controls: Floats
    couplings: Floats
    elastics: Table  # by bus: shed, surplus, reactive supplied, reactive absorbed
    voltage_multiplier: Floats
    control_multiplier: Floats
    coupling_multiplier: Floats
    angle_multiplier: Floats
    flow_multiplier: Table  # from, to
    is_relaxed: bool  # an elastic variable is in use, or a limit that was posed as hard is exceeded
    point: Point


class Result(NamedTuple):
    """`values` meet the Kuhn-Tucker conditions, with whatever elastic variables and excesses they show."""

    values: Values | None
    message: str  # why there are none
    effort: Effort


def read_values(model: Model, point: Point, mismatch: float, gradient: float) -> Values:
    ranges, weight, first_source = model.ranges, model.costs.weight, 4 * model.pattern.nodes
    node_of_bus = model.nodes.of_bus
    quantities = np.empty(len(ranges.lower))
    measure_ranges(model, quantities)
    multipliers = point.multipliers / weight
    angle, p_price, voltage, q_price = (
        point.unknowns[:first_source].reshape(-1, 4).take(node_of_bus, axis=0).T
    )
    elastics = point.unknowns[first_source + model.sources.controls :].reshape(-1, ELASTICS_PER_BUS)
    return Values(
        objective=model.costs.total / weight,
        mismatch=mismatch,
        gradient=gradient,
        price_floor=PRICE_FLOOR / weight,
        angle=angle,
        voltage=voltage,
        p_price=p_price / weight,
        q_price=q_price / weight,
        flows=model.lines.flow.copy(),
        flow_size=quantities[ranges.flows_at :].reshape(-1, 2),
        angle_difference=quantities[ranges.angles_at : ranges.flows_at],
        couplings=quantities[ranges.couplings_at : ranges.angles_at],
        controls=point.unknowns.take(ranges.of_control),
        elastics=elastics,
        voltage_multiplier=multipliers[2:first_source:4].take(node_of_bus),
        control_multiplier=multipliers.take(ranges.of_control),
        coupling_multiplier=multipliers[ranges.couplings_at : ranges.angles_at],
        angle_multiplier=multipliers[ranges.angles_at : ranges.flows_at],
        flow_multiplier=multipliers[ranges.flows_at :].reshape(-1, 2),
        is_relaxed=_is_relaxed(model, point.mode, elastics),
        point=point,
    )


def _is_relaxed(model: Model, mode: int, elastics: Table) -> bool:
    limits = model.limits
    if mode == ALL_SOFT:
        is_exceeded = (limits.value > NEGLIGIBLE) & (limits.price >= model.costs.elastic_price)
        if is_exceeded[: limits.count].any():
            return True
    return bool(elastics.max() > NEGLIGIBLE)
