"""What can be done at a bus to give a power flow a solution. A relief is a table by kind and bus."""

from __future__ import annotations

import numpy as np

from newtonopf.powerflow.scenarios import Reals, Scenarios

KINDS_OF_RELIEF = 4
SHED, SPILT, SUPPLIED, ABSORBED = range(KINDS_OF_RELIEF)
# What a unit of each is taken to cost. Load goes first.
_COSTS = np.array([1.0, 2.0, 20.0, 20.0])[:, None]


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
    return np.divide(given.q_load, given.p_load, out=np.zeros(given.p_load.shape), where=given.p_load > 0)
