"""One scenario that Newton's method did not solve: continuation, and then the least shedding that helps.

At the start, injections that cancel the mismatch make the first voltages a solution. They are then
withdrawn. If the path ends at the nose of a PV curve, the slopes there say where shedding helps most.
The lanes try eight step lengths at once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from newtonopf.jit.vectors import WIDTH
from newtonopf.powerflow.collapse.nose import slopes_at_edge
from newtonopf.powerflow.collapse.relief import (
    KINDS_OF_RELIEF,
    SHED,
    SPILT,
    benefits,
    cheapest,
    cost_of,
    evenly_shed,
    relieved,
    with_support,
)
from newtonopf.powerflow.engine import Engine
from newtonopf.powerflow.scenarios import Mask, Reals, Scenarios, Solutions, Voltages

_ITERATIONS, _SETBACKS = 20, 1
_TRIALS = np.arange(1, WIDTH + 1) / WIDTH
_COARSE, _FINE = 1 / 50, 1 / 500  # the share of a path within which its nose is found
_MOST_STEPS = 60
_ALONG_A_PATH = ("p_load", "q_load", "p_fixed", "q_fixed")  # what relief and easing change
_UNLIMITED = 1e3  # p.u. of MVAr
_SHARES_OF_ANGLES = (1.0, 0.5, 0.0)
_MOST_RELIEFS, _MOST_EXCHANGES, _MOST_DETOURS = 40, 6, 4
_MARGIN = 1.5  # times the relief that the slopes ask for, so that the path leads away from the nose
_WORTH_EXCHANGING = 0.02  # the share of the relief that moving it must promise to save


class Point(NamedTuple):
    """A solution, with the help that it needs."""

    solution: Solutions
    easing: float  # the share of the cancelling injections that remains
    relief: Reals  # by kind and bus

    @property
    def cost(self) -> float:
        return cost_of(self.relief)


class Rescue:
    def __init__(
        self, engine: Engine, scenario: Scenarios, may_be_turned: Callable[[], bool], tick: Callable[[], None]
    ) -> None:
        """Of one island. Unless it `may_be_turned`, a negative orientation marks a low-voltage solution."""
        self._engine, self._scenario, self._may_be_turned, self._tick = engine, scenario, may_be_turned, tick
        self._nothing, self.iterations = np.zeros((KINDS_OF_RELIEF, engine.buses)), 0
        self._cancelling = np.zeros((2, engine.buses))  # P and Q

    def solve(self, start: Voltages, sheds: bool) -> Point | None:
        """With no relief if none is needed. None if nothing that was tried gave a solution.

        At the start, every bus that regulates must be at its set-point. Unless it `sheds`, the caller asks
        only whether relief is needed, and it need not be the least.
        """
        point = self._continued(start) or self._shed_evenly(start) or self._supported(start)
        if point is None or not point.relief.any():
            return point
        point = self._advance(point, self._nothing, _FINE)
        return self._least(point) if sheds else point

    def margin(self, solution: Solutions, relief: Reals) -> float:
        """How much of this relief's opposite a solution could bear, up to the whole of it."""
        return -float(self._advance(Point(solution, 0.0, self._nothing), -relief, _FINE).relief.sum())

    def _continued(self, start: Voltages) -> Point | None:
        """After an outage the voltages before may lie past the nose, and smaller angles may not."""
        for share in _SHARES_OF_ANGLES:
            nearer = Voltages(start.vm, share * start.va)
            self._cancelling = _mismatch(self._engine, self._scenario, nearer)
            first = self._newton(np.ones(1), self._nothing[None], nearer)
            if self._is_sound(first)[0]:
                return self._reach(Point(first, 1.0, self._nothing), self._nothing, _MOST_RELIEFS)
        return None

    def _is_sound(self, found: Solutions) -> Mask:
        is_turned = found.is_solved & ~(found.orientation > 0)
        if is_turned.any() and self._may_be_turned():
            return found.is_solved
        return found.is_solved & ~is_turned

    def _reach(self, point: Point, relief: Reals, tries: int) -> Point | None:
        """Head for this relief with no easing, and add to it whatever each edge on the way asks for."""
        margin = _MARGIN
        for _ in range(tries):
            last, point = point, self._advance(point, relief, _COARSE)
            if not point.easing and (point.relief == relief).all():
                return point
            margin = 2 * margin if point is last else _MARGIN
            benefit, needed = self._edge(point, relief, _COARSE)
            harmful = cheapest(-benefit, needed, relief)
            needed += (benefit * harmful).sum()
            more = cheapest(benefit, margin * needed, self._room(point) - relief)
            if not (harmful.any() or more.any()):
                break
            relief = relief - harmful + more
        return None if point.easing else point

    def _shed_evenly(self, start: Voltages) -> Point | None:
        """For a path that ends where the slopes tell nothing, as when an island's last unit reaches Qmax."""
        return self._first_sound(evenly_shed(self._scenario, _TRIALS), start)

    def _supported(self, start: Voltages) -> Point | None:
        """Where no load would do, as with more line charging than the units can absorb: find the MVAr that
        they would give without limits, and add what lies beyond those at their buses."""
        given, reliefs = self._scenario, evenly_shed(self._scenario, _TRIALS - _TRIALS[0])
        reach = _UNLIMITED * (given.q_max > given.q_min)
        unlimited = relieved(given, reliefs)._replace(q_min=given.q_min - reach, q_max=given.q_max + reach)
        found = self._engine.solve(unlimited, WIDTH, start, _ITERATIONS, _SETBACKS)
        return self._first_sound(
            with_support(given, self._engine.source_bus, found.q, reliefs), found.voltages
        )

    def _first_sound(self, reliefs: Reals, start: Voltages) -> Point | None:
        found = self._newton(np.zeros(WIDTH), reliefs, start)
        for row in np.flatnonzero(self._is_sound(found))[:1]:
            return Point(found.take([row]), 0.0, reliefs[row])
        return None

    def _eased(self, easing: Reals, relief: Reals) -> Scenarios:
        """A row for each of these."""
        given, (p, q) = relieved(self._scenario, relief), easing[:, None] * self._cancelling[:, None]
        return given._replace(p_fixed=given.p_fixed + p, q_fixed=given.q_fixed + q)

    def _least(self, best: Point) -> Point:
        """From the nose, move the relief to where the slopes there say that it does more."""
        for _ in range(_MOST_EXCHANGES):
            if not best.relief.any():
                break
            benefit, needed = self._edge(best, self._nothing, _FINE)
            ratio = cost_of(cheapest(benefit, needed, self._room(best))) / best.cost
            if not 0 < ratio < 1 - _WORTH_EXCHANGING:
                break
            other = cheapest(benefit, needed * min((1 + ratio) / (2 * ratio), _MARGIN), self._room(best))
            moved = self._advance(self._reach(best, other, _MOST_DETOURS) or best, self._nothing, _FINE)
            best, saving = min(best, moved, key=lambda point: point.cost), 1 - moved.cost / best.cost
            if saving < _WORTH_EXCHANGING / 4:
                break
        return best

    def _advance(self, origin: Point, relief: Reals, resolution: float) -> Point:
        """Go as far as there are solutions, along the straight way to this relief and no easing."""
        point, done, span = origin, 0.0, 1.0
        ends = self._eased(np.array([origin.easing, 0.0]), np.array([origin.relief, relief]))
        for _ in range(_MOST_STEPS):
            trials, here = np.minimum(done + span * _TRIALS, 1.0), point.solution
            found = self._solved(_between(ends, trials), WIDTH, here.voltages)
            is_good = found.is_solved & (found.orientation == here.orientation)
            furthest = np.flatnonzero(is_good).max(initial=-1)
            if furthest >= 0:
                done = float(trials[furthest])
                reached = origin.relief * (1 - done) + relief * done
                point = Point(found.take([furthest]), origin.easing * (1 - done), reached)
            span = 2 * span if furthest == WIDTH - 1 else span / WIDTH
            if done == 1 or (furthest < WIDTH - 1 and span < resolution * max(1 - done, _COARSE)):
                break
        return point

    def _edge(self, point: Point, relief: Reals, resolution: float) -> tuple[Reals, float]:
        """Where the way to this relief ended: how far a unit of each relief moves the edge that ended it,
        and how far it must move."""
        easing, step, ahead = np.array([point.easing]), 3 * resolution, (relief - point.relief)[None]
        here = self._eased(easing, point.relief[None])
        beyond = self._eased(easing * (1 - step), point.relief + step * ahead)
        by_p, by_q, _ = slopes_at_edge(self._engine, here, point.solution, beyond)
        benefit = benefits(self._scenario, by_p, by_q)
        eased = point.easing * ((by_p, by_q) * self._cancelling).sum()
        needed = float(eased - (benefit * ahead).sum())
        return benefit * np.sign(needed), abs(needed)

    def _room(self, point: Point) -> Reals:
        given, room = self._scenario, np.full(self._nothing.shape, np.inf)
        supply = np.bincount(self._engine.source_bus, point.solution.p[0], self._engine.buses)
        room[SHED], room[SPILT] = given.p_load[0], np.maximum(supply + given.p_fixed[0], 0.0)
        return room

    def _newton(self, easing: Reals, relief: Reals, start: Voltages) -> Solutions:
        return self._solved(self._eased(easing, relief), len(easing), start)

    def _solved(self, scenarios: Scenarios, count: int, start: Voltages) -> Solutions:
        found = self._engine.solve(scenarios, count, start, _ITERATIONS, _SETBACKS)
        self.iterations += int(found.iterations.max())
        self._tick()
        return found


def _between(ends: Scenarios, shares: Reals) -> Scenarios:
    """A row for each share of the way from the first of two rows to the second."""
    tables, left = {name: getattr(ends, name) for name in _ALONG_A_PATH}, (1 - shares)[:, None]
    return ends._replace(**{name: last + left * (first - last) for name, (first, last) in tables.items()})


def _mismatch(engine: Engine, given: Scenarios, start: Voltages) -> Reals:
    """The P and the Q that each bus lacks at these voltages, before any unit responds."""
    network, closed, (vm,), (va,) = engine.admittances, np.flatnonzero(given.closed[0]), *start
    near, far, y = engine.from_bus[closed], engine.to_bus[closed], network.branches[closed]
    voltage = vm * np.exp(1j * va)
    current = network.shunts * voltage
    np.add.at(current, near, y[:, 0] * voltage[near] + y[:, 1] * voltage[far])
    np.add.at(current, far, y[:, 2] * voltage[near] + y[:, 3] * voltage[far])
    lacking = voltage * current.conj()
    lacking += given.p_load[0] - given.p_fixed[0] + 1j * (given.q_load[0] - given.q_fixed[0])

    def by_bus(values: Reals) -> Reals:
        return np.bincount(engine.source_bus, (values * given.running)[0], engine.buses).astype(float)

    p = by_bus(np.where(given.share > 0, np.clip(given.p_before, given.p_min, given.p_max), given.p_before))
    return np.array([lacking.real - p, lacking.imag - by_bus(given.q_before)]) * given.energised
