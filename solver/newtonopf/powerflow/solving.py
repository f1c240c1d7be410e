"""The order in which a batch of power flows is tried."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from newtonopf.powerflow.collapse.relief import KINDS_OF_RELIEF
from newtonopf.powerflow.collapse.rescue import Rescue
from newtonopf.powerflow.engine import Engine
from newtonopf.powerflow.scanning import is_outside
from newtonopf.powerflow.scenarios import Mask, Reals, Scenarios, Solutions, Voltages

Effort = Literal["continuation", "shedding"]

_ITERATIONS, _SETBACKS = 30, 3
# A solution with a voltage below this share of where it started may be a low-voltage one.
_SUSPECT_VOLTAGE = 0.5


@dataclass
class Search:
    """Its tables have rows as those of `Scenarios` do."""

    engine: Engine
    before: Scenarios  # the network without the contingency
    origin: Voltages  # its voltages, with every bus that regulates at its set-point
    effort: Effort
    tick: Callable[[], None]

    def solve(
        self, scenarios: Scenarios, count: int, start: Voltages | None
    ) -> tuple[Solutions, dict[int, Reals]]:
        """The solutions, and the relief of the rows that needed some.

        Newton's method is tried from the start, then from the origin as it is, and then continuation.
        With shedding every row has a solution, in which an island that nothing helped has no voltage.
        """
        # An outage mostly calls for more MVAr, so it saves steps to guess that units at Qmax stay there.
        found = self.engine.solve(
            scenarios, count, start or self.origin, _ITERATIONS, _SETBACKS, start is None
        )
        left, reliefs = np.flatnonzero(self._is_doubtful(scenarios, found)), dict[int, Reals]()
        if len(left):
            again = self._newton(scenarios.take(left), len(left), self.origin.take(left))
            again.iterations[:] += found.iterations[left]
            found.put(left, again)
            left = left[self.take(left)._is_doubtful(scenarios.take(left), again)]
        found.mismatch[left] = np.inf
        for row in left.tolist():
            scenario = scenarios.take([row])
            solution, relief = self.take([row])._island_by_island(scenario)
            solution.iterations[:] += found.iterations[row]
            if self.effort == "shedding" or (not relief.any() and solution.vm[scenario.energised].all()):
                found.put([row], solution)
                reliefs |= {row: relief} if relief.any() else {}
        return found, reliefs

    def take(self, rows: Any) -> Search:
        return replace(self, before=self.before.take(rows), origin=self.origin.take(rows))

    def _newton(
        self, scenarios: Scenarios, count: int, start: Voltages, iterations: int = _ITERATIONS
    ) -> Solutions:
        return self.engine.solve(scenarios, count, start, iterations, _SETBACKS)

    def _is_doubtful(self, scenarios: Scenarios, found: Solutions) -> Mask:
        """Unsolved, or perhaps on the lower half of a PV curve."""
        least, is_doubtful = _SUSPECT_VOLTAGE * self.origin.vm, ~found.is_solved
        may_be_low = is_outside(found.vm, least.max(axis=0), np.inf) & scenarios.energised
        rows, buses = np.divmod(np.flatnonzero(may_be_low), found.vm.shape[1])
        is_doubtful[rows[found.vm[rows, buses] < least[rows % len(least), buses]]] = True
        turned = np.flatnonzero(~is_doubtful & (found.orientation < 0))
        if len(turned):
            is_doubtful[turned] = ~self.take(turned)._may_be_turned(scenarios.take(turned), len(turned))
        return is_doubtful

    def _may_be_turned(self, scenarios: Scenarios, count: int) -> Mask:
        """Negative reactances can turn the orientation of a sound state, and do so at flat voltages too."""
        flat = Voltages(np.ones((1, self.engine.buses)), np.zeros((1, self.engine.buses)))
        may_be = self._newton(scenarios._replace(set_point=flat.vm), count, flat, 1).orientation < 0
        if len(rest := np.flatnonzero(~may_be)):
            before = self._newton(self.before.take(rest), len(rest), self.origin.take(rest), 1)
            may_be[rest] = before.orientation < 0
        return may_be

    def _island_may_be_turned(self, island: Scenarios) -> bool:
        return bool(self._may_be_turned(island, 1)[0])

    def _island_by_island(self, scenario: Scenarios) -> tuple[Solutions, Reals]:
        """So that one island's trouble costs the others nothing."""
        whole, relief = self.engine.blank(1), np.zeros((KINDS_OF_RELIEF, self.engine.buses))
        islands = list(self._islands(scenario))
        for island in islands:
            found = self._newton(island, 1, self.origin) if len(islands) > 1 else None
            if found is None or self._is_doubtful(island, found)[0]:
                rescue = Rescue(
                    self.engine, island, cache(partial(self._island_may_be_turned, island)), self.tick
                )
                point = rescue.solve(self.origin, self.effort == "shedding")
                whole.iterations[:] += rescue.iterations
                if point is None:
                    continue
                found, relief = point.solution, relief + point.relief
            whole.mismatch[:] = np.maximum(whole.mismatch, found.mismatch)
            whole.va[island.energised] = found.va[island.energised]
            for name in ("iterations", "vm", "delta", "overflow", "p", "q", "largest_flow"):
                getattr(whole, name)[:] += getattr(found, name)
        return whole, relief

    def _islands(self, scenario: Scenarios) -> Iterator[Scenarios]:
        for label in np.unique(scenario.island[scenario.energised]):
            inside = scenario.island == label
            yield scenario._replace(
                energised=inside,
                closed=scenario.closed & inside[:, self.engine.from_bus],
                running=scenario.running & inside[:, self.engine.source_bus],
                p_load=scenario.p_load * inside,
                q_load=scenario.q_load * inside,
            )
