"""The order in which a batch of power flows is tried."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from newtonopf.powerflow.engine import Engine
from newtonopf.powerflow.rescue import KINDS_OF_RELIEF, Rescue
from newtonopf.powerflow.scenarios import Mask, Reals, Scenarios, Solutions, Voltages

Effort = Literal["newton", "continuation", "shedding"]

_ITERATIONS, _SETBACKS = 30, 3
# A solution with a voltage below this share of where it started may be a low-voltage one.
_SUSPECT_VOLTAGE = 0.5


def solve_flows(
    engine: Engine,
    scenarios: Scenarios,
    count: int,
    starts: Sequence[Voltages],
    effort: Effort,
    tick: Callable[[], None],
) -> tuple[Solutions, dict[int, Reals]]:
    """The solutions, and the relief of the rows that needed some.

    Newton's method is tried from each start in turn, and continuation from the last, which is one row.
    With shedding every row has a solution, in which an island that nothing helped has no voltage.
    """
    found, reliefs = engine.solve(scenarios, count, starts[0], _ITERATIONS, _SETBACKS), {}
    left = np.flatnonzero(_is_doubtful(engine, scenarios, found, starts[-1]))
    for start in starts[1:]:
        if len(left):
            again = engine.solve(scenarios.take(left), len(left), start, _ITERATIONS, _SETBACKS)
            again.iterations[:] += found.iterations[left]
            found.put(left, again)
            left = left[_is_doubtful(engine, scenarios.take(left), again, starts[-1])]
    found.mismatch[left] = np.inf
    for row in left.tolist() if effort != "newton" else ():
        scenario, sheds = scenarios.take([row]), effort == "shedding"
        solution, relief = _island_by_island(engine, scenario, starts[-1], sheds, tick)
        solution.iterations[:] += found.iterations[row]
        if sheds or (not relief.any() and (solution.vm[scenario.energised] > 0).all()):
            found.put([row], solution)
            reliefs |= {row: relief} if relief.any() else {}
    return found, reliefs


def _is_doubtful(engine: Engine, scenarios: Scenarios, found: Solutions, start: Voltages) -> Mask:
    """Unsolved, or perhaps on the lower half of a PV curve."""
    is_low = ((found.vm < _SUSPECT_VOLTAGE * start.vm) & scenarios.energised).any(axis=1)
    is_doubtful = ~found.is_solved | is_low
    turned = np.flatnonzero(~is_doubtful & (found.orientation < 0))
    if len(turned):  # negative reactances can turn the sign, and do so at flat voltages too
        flat = Voltages(np.ones_like(start.vm), np.zeros_like(start.va))
        unloaded = scenarios.take(turned)._replace(set_point=flat.vm)
        is_doubtful[turned] = engine.solve(unloaded, len(turned), flat, 1, _SETBACKS).orientation > 0
    return is_doubtful


def _island_by_island(
    engine: Engine, scenario: Scenarios, start: Voltages, sheds: bool, tick: Callable[[], None]
) -> tuple[Solutions, Reals]:
    """So that one island's trouble costs the others nothing."""
    whole, relief = engine.blank(1), np.zeros((KINDS_OF_RELIEF, engine.buses))
    for island in _islands(engine, scenario):
        found = engine.solve(island, 1, start, _ITERATIONS, _SETBACKS)
        whole.iterations[:] += found.iterations
        if _is_doubtful(engine, island, found, start)[0]:
            rescue = Rescue(engine, island, start, tick)
            point = rescue.solve(sheds)
            whole.iterations[:] += rescue.iterations
            if point is None:
                continue
            found, relief = point.solution, relief + point.relief
        whole.mismatch[:] = np.maximum(whole.mismatch, found.mismatch)
        whole.va[island.energised] = found.va[island.energised]
        for name in ("vm", "delta", "overflow", "p", "q", "largest_flow"):
            getattr(whole, name)[:] += getattr(found, name)
    return whole, relief


def _islands(engine: Engine, scenario: Scenarios) -> Iterator[Scenarios]:
    for label in np.unique(scenario.island[scenario.energised]):
        inside = scenario.island == label
        yield scenario._replace(
            energised=inside,
            closed=scenario.closed & inside[:, engine.from_bus],
            running=scenario.running & inside[:, engine.source_bus],
            p_load=scenario.p_load * inside,
            q_load=scenario.q_load * inside,
        )
