"""What would move the edge of the loads that have a solution, seen from a solution just inside it.

The edge is the nose of a PV curve, or else a Q limit whose switch would put the solution past the nose.
"""

from __future__ import annotations

import numpy as np

from newtonopf.jit.vectors import WIDTH
from newtonopf.powerflow.data import AT_SET_POINT
from newtonopf.powerflow.engine import Engine
from newtonopf.powerflow.scenarios import Reals, Scenarios, Solutions

_AT_LIMIT = 1e-9


def slopes_at_edge(
    engine: Engine, here: Scenarios, solved: Solutions, beyond: Scenarios
) -> tuple[Reals, Reals, Reals]:
    """By each bus's injected P and Q and its set-point, on no fixed scale and of either sign.

    Each argument is one row, and `beyond` is a little past the edge.
    """
    ahead, voltages = engine.solve(beyond, 1, solved.voltages, 1, 1), solved.voltages
    bus = _last_to_hold(engine, here, solved, ahead)
    if bus is None:  # at a nose, any function that the collapse moves will do
        turn, island = ((ahead.va - solved.va) * here.energised)[0], here.island[0]
        turn -= np.bincount(island, turn)[island] / np.bincount(island)[island]
        (by_p,), (by_q,), (by_set_point,) = engine.slopes(here, voltages, turn[None], ahead.vm - solved.vm)
        return by_p, by_q, by_set_point
    by_angle, by_voltage = np.zeros((2, 1, engine.buses))
    by_voltage[0, bus] = 1.0
    fixed = _with_fixed_q(engine, here, solved, np.array([bus]))
    (by_p,), (by_q,), (by_set_point,) = engine.slopes(fixed, voltages, by_angle, by_voltage)
    return by_p, by_q, by_set_point - by_voltage[0]


def _last_to_hold(engine: Engine, here: Scenarios, solved: Solutions, ahead: Solutions) -> int | None:
    """A bus that is about to reach a Q limit, and without whose regulation the orientation turns."""

    def room(solution: Solutions) -> Reals:
        up, down = (
            np.bincount(engine.source_bus, (np.abs(limit - solution.q) * here.running)[0], engine.buses)
            for limit in (here.q_max, here.q_min)
        )
        return np.minimum(up, down)

    has_range = (
        np.bincount(engine.source_bus, ((here.q_max > here.q_min) & here.running)[0], engine.buses) > 0
    )
    holds = has_range & (np.abs(solved.vm - here.set_point)[0] <= AT_SET_POINT)
    buses = np.flatnonzero(holds & (room(ahead) < _AT_LIMIT))
    buses = buses[np.argsort(room(solved)[buses], kind="stable")[:WIDTH]]
    if not len(buses):
        return None
    tried = engine.solve(_with_fixed_q(engine, here, solved, buses), len(buses), solved.voltages, 1, 1)
    turning = buses[tried.orientation != solved.orientation]
    return int(turning[0]) if len(turning) else None


def _with_fixed_q(engine: Engine, here: Scenarios, solved: Solutions, buses: np.ndarray) -> Scenarios:
    """A row for each of these buses."""
    is_fixed = engine.source_bus == buses[:, None]
    return here._replace(
        **{name: np.where(is_fixed, solved.q, getattr(here, name)) for name in ("q_before", "q_min", "q_max")}
    )
