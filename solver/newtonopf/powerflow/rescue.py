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
from newtonopf.powerflow.engine import Engine
from newtonopf.powerflow.scenarios import Reals, Scenarios, Solutions, Voltages

# The kinds of relief at a bus, and what a unit of each is taken to cost. Load goes first.
KINDS_OF_RELIEF = 4
SHED, SPILT, SUPPLIED, ABSORBED = range(KINDS_OF_RELIEF)
_COSTS = np.array([1.0, 2.0, 20.0, 20.0])[:, None]

_ITERATIONS, _SETBACKS = 20, 1
_TRIALS = np.arange(1, WIDTH + 1) / WIDTH
_COARSE, _FINE = 1 / 50, 1 / 500  # the share of a path within which its nose is found
_MOST_STEPS = 60
_SMALL_MOVE = 0.01  # p.u. or radians: too little to have reached another branch of the curve
_MOST_RELIEFS, _MOST_EXCHANGES = 40, 6
_MARGIN = 1.5  # times the relief that the slopes ask for, so that the path leads away from the nose
_WORTH_EXCHANGING = 0.02  # the share of the relief that moving it must promise to save


class Point(NamedTuple):
    """A solution, with the help that it needs."""

    solution: Solutions
    easing: float  # the share of the cancelling injections that remains
    relief: Reals  # by kind and bus

    @property
    def cost(self) -> float:
        return float((_COSTS * self.relief).sum())


def relieved(given: Scenarios, relief: Reals) -> Scenarios:
    """`relief` is by row, kind and bus."""
    shed = np.divide(
        relief[:, SHED], given.p_load, out=np.zeros_like(relief[:, SHED]), where=given.p_load > 0
    )
    return given._replace(
        p_load=np.maximum(given.p_load - relief[:, SHED], 0.0),
        q_load=given.q_load * (1 - shed),
        p_fixed=given.p_fixed - relief[:, SPILT],
        q_fixed=given.q_fixed + relief[:, SUPPLIED] - relief[:, ABSORBED],
    )


class Rescue:
    def __init__(
        self, engine: Engine, scenario: Scenarios, start: Voltages, tick: Callable[[], None]
    ) -> None:
        """Of one island. At the start, every bus that regulates must be at its set-point."""
        self._engine, self._scenario, self._start, self._tick = engine, scenario, start, tick
        self._cancelling, self.iterations = _mismatch(engine, scenario, start), 0
        self._nothing = np.zeros((KINDS_OF_RELIEF, engine.buses))
        load = scenario.p_load[0]
        self._q_per_p = np.divide(scenario.q_load[0], load, out=np.zeros(len(load)), where=load > 0)

    def solve(self, sheds: bool) -> Point | None:
        """With no relief if none is needed. None if nothing that was tried gave a solution.

        Unless it `sheds`, the caller asks only whether relief is needed, and it need not be the least.
        """
        point = self._continued() or self._shed_evenly()
        if point is None or not point.relief.any():
            return point
        point = self._advance(point, self._nothing, _FINE)
        return self._least(point) if sheds else point

    def _continued(self) -> Point | None:
        first = self._newton(np.ones(1), self._nothing[None], self._start)
        if not first.is_solved[0]:
            return None
        point = self._advance(Point(first, 1.0, self._nothing), self._nothing, _COARSE)
        for _ in range(_MOST_RELIEFS):
            if not point.easing:
                return point
            benefit, harm = self._slopes(point)
            more = self._cheapest(benefit, _MARGIN * harm, self._room(point) - point.relief)
            if not more.any():
                break
            point = self._advance(point, point.relief + more, _COARSE)
        return None

    def _shed_evenly(self) -> Point | None:
        """For a path that ends where the slopes tell nothing, as when an island's last unit reaches Qmax."""
        reliefs = np.zeros((WIDTH, *self._nothing.shape))
        reliefs[:, SHED] = _TRIALS[:, None] * self._scenario.p_load
        found = self._newton(np.zeros(WIDTH), reliefs, self._start)
        for row in np.flatnonzero(found.is_solved & (found.orientation > 0))[:1]:
            return Point(found.take([row]), 0.0, reliefs[row])
        return None

    def _eased(self, easing: Reals, relief: Reals) -> Scenarios:
        """A row for each of these."""
        given, cancelling = relieved(self._scenario, relief), easing[:, None] * self._cancelling
        return given._replace(
            p_fixed=given.p_fixed + cancelling.real, q_fixed=given.q_fixed + cancelling.imag
        )

    def _least(self, best: Point) -> Point:
        """From the nose, move the relief to where the slopes there say that it does more."""
        for _ in range(_MOST_EXCHANGES):
            if not best.relief.any():
                break
            benefit, harm = self._slopes(best)
            other = self._cheapest(benefit, harm, self._room(best))
            ratio = (_COSTS * other).sum() / best.cost
            if not 0 < ratio < 1 - _WORTH_EXCHANGING:
                break
            other = self._cheapest(benefit, harm * (1 + ratio) / (2 * ratio), self._room(best))
            moved = self._advance(self._advance(best, other, _COARSE), self._nothing, _FINE)
            if moved.cost >= best.cost:
                break
            best = moved
        return best

    def _advance(self, origin: Point, relief: Reals, resolution: float) -> Point:
        """Go as far as there are solutions, along the straight way to this relief and no easing."""
        point, done, span = origin, 0.0, 1.0
        for _ in range(_MOST_STEPS):
            trials = np.minimum(done + span * _TRIALS, 1.0)
            easing = origin.easing * (1 - trials)
            reliefs = origin.relief * (1 - trials)[:, None, None] + relief * trials[:, None, None]
            here = point.solution
            found = self._newton(easing, reliefs, here.voltages)
            moves = np.maximum(np.abs(found.vm - here.vm), np.abs(found.va - here.va)).max(axis=1)
            is_good = found.is_solved & ((found.orientation == here.orientation) | (moves < _SMALL_MOVE))
            furthest = np.flatnonzero(is_good).max(initial=-1)
            if furthest >= 0:
                point = Point(found.take([furthest]), float(easing[furthest]), reliefs[furthest])
                done = trials[furthest]
            span = 2 * span if furthest == WIDTH - 1 else span / WIDTH
            if done == 1 or (furthest < WIDTH - 1 and span < resolution * max(1 - done, _COARSE)):
                break
        return point

    def _slopes(self, point: Point) -> tuple[Reals, float]:
        """Of the way in which the voltages are giving: how far a unit of each relief holds them back, and
        how far they would go without the easing or, if there is none, without the relief."""
        here, relief = point.solution.voltages, point.relief[None]
        ahead = self._newton(np.zeros(1), relief if point.easing else 0 * relief, here, iterations=1)
        turn = (ahead.va - here.va) * self._scenario.energised
        turn -= turn.sum() / self._scenario.energised.sum()
        scenario = self._eased(np.array([point.easing]), relief)
        (by_p,), (by_q,), _ = self._engine.slopes(scenario, here, turn, ahead.vm - here.vm)
        benefit = np.array([-by_p - by_q * self._q_per_p, by_p, -by_q, by_q])
        if not point.easing:
            return benefit, float((benefit * point.relief).sum())
        return benefit, -point.easing * float(
            (by_p * self._cancelling.real + by_q * self._cancelling.imag).sum()
        )

    def _room(self, point: Point) -> Reals:
        given, room = self._scenario, np.full(self._nothing.shape, np.inf)
        supply = np.bincount(self._engine.source_bus, point.solution.p[0], self._engine.buses)
        room[SHED], room[SPILT] = given.p_load[0], np.maximum(supply + given.p_fixed[0], 0.0)
        return room

    @staticmethod
    def _cheapest(benefit: Reals, needed: float, room: Reals) -> Reals:
        """The relief that gives this much benefit at the least cost."""
        useful = np.flatnonzero((benefit > 0) & (room > 0))
        order = useful[np.argsort(-(benefit / _COSTS).take(useful), kind="stable")]
        gains = benefit.take(order)
        before = np.concatenate(([0.0], np.cumsum(gains * room.take(order))[:-1]))[: len(order)]
        relief = np.zeros(benefit.shape)
        relief.put(order, np.clip((needed - before) / gains, 0.0, room.take(order)))
        return relief

    def _newton(
        self, easing: Reals, relief: Reals, start: Voltages, iterations: int = _ITERATIONS
    ) -> Solutions:
        found = self._engine.solve(self._eased(easing, relief), len(easing), start, iterations, _SETBACKS)
        self.iterations += int(found.iterations.max())
        self._tick()
        return found


def _mismatch(engine: Engine, given: Scenarios, start: Voltages) -> np.ndarray:
    """The complex power that each bus lacks at these voltages, before any unit responds."""
    network, closed, (vm,), (va,) = engine.admittances, np.flatnonzero(given.closed[0]), *start
    near, far, y = engine.from_bus[closed], engine.to_bus[closed], network.branches[closed]
    voltage = vm * np.exp(1j * va)
    current = network.shunts * voltage
    np.add.at(current, near, y[:, 0] * voltage[near] + y[:, 1] * voltage[far])
    np.add.at(current, far, y[:, 2] * voltage[near] + y[:, 3] * voltage[far])
    lacking = voltage * current.conj()
    lacking += given.p_load[0] - given.p_fixed[0] + 1j * (given.q_load[0] - given.q_fixed[0])

    def by_bus(values: Reals) -> Reals:
        return np.bincount(engine.source_bus, (values * given.running)[0], engine.buses)

    p = by_bus(np.where(given.share > 0, np.clip(given.p_before, given.p_min, given.p_max), given.p_before))
    return (lacking - p - 1j * by_bus(given.q_before)) * given.energised[0]
