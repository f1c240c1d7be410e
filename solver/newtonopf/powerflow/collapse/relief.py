"""What can be done at a bus to give a power flow a solution. A relief is a table by kind and bus."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from newtonopf.powerflow.scenarios import Reals, Scenarios

KINDS_OF_RELIEF = 4
SHED, SPILT, SUPPLIED, ABSORBED = range(KINDS_OF_RELIEF)
# What a unit of each is taken to cost. Load goes first.
_COSTS = np.array([1.0, 2.0, 20.0, 20.0])[:, None]
_ROOM_TO_REGULATE = 0.05  # the share of its Q range that support leaves a unit


def cost_of(relief: Reals) -> float:
    return float((_COSTS * relief).sum())


def relieved(given: Scenarios, reliefs: Reals) -> Scenarios:
    """With a relief for each row."""
    return given._replace(
        p_load=np.maximum(given.p_load - reliefs[:, SHED], 0.0),
        q_load=given.q_load - reliefs[:, SHED] * _q_per_p(given),
        p_fixed=given.p_fixed - reliefs[:, SPILT],
        q_fixed=given.q_fixed + reliefs[:, SUPPLIED] - reliefs[:, ABSORBED],
    )


def evenly_shed(given: Scenarios, shares: Reals) -> Reals:
    """A relief for each share of one scenario's loads."""
    reliefs = np.zeros((len(shares), KINDS_OF_RELIEF, given.p_load.shape[1]))
    reliefs[:, SHED] = shares[:, None] * given.p_load
    return reliefs


def with_support(given: Scenarios, source_bus: NDArray[np.int64], wanted: Reals, reliefs: Reals) -> Reals:
    """Each relief, with the MVAr by which that row's sources would pass their limits."""
    room, reliefs = _ROOM_TO_REGULATE * (given.q_max - given.q_min), reliefs.copy()
    beyond = np.nan_to_num(wanted - np.clip(wanted, given.q_min + room, given.q_max - room)) * given.running
    for kind, amounts in ((SUPPLIED, beyond), (ABSORBED, -beyond)):
        np.add.at(reliefs[:, kind].T, source_bus, np.maximum(amounts, 0.0).T)
    return reliefs


def benefits(given: Scenarios, by_p: Reals, by_q: Reals) -> Reals:
    """The slopes by each relief of a function with these slopes by injections, in one scenario."""
    return np.array([by_p + by_q * _q_per_p(given)[0], -by_p, by_q, -by_q])


def cheapest(benefit: Reals, needed: float, room: Reals) -> Reals:
    """The relief that gives this much benefit at the least cost."""
    useful = np.flatnonzero((benefit > 0) & (room > 0))
    order = useful[np.argsort(-(benefit / _COSTS).take(useful), kind="stable")]
    gains = benefit.take(order)
    before = np.concatenate(([0.0], np.cumsum(gains * room.take(order))[:-1]))[: len(order)]
    relief = np.zeros(benefit.shape)
    relief.put(order, np.clip((needed - before) / gains, 0.0, room.take(order)))
    return relief


def _q_per_p(given: Scenarios) -> Reals:
    return given.q_load / np.where(given.p_load > 0, given.p_load, np.inf)
