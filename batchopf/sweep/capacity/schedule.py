"""How the new MW enter a power flow, before the units respond to what is left unbalanced."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Floats
from batchopf.sweep.capacity.addition import Addition
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.powerflow.answer.slopes import Slopes
from batchopf.sweep.powerflow.problem.posing import Posed
from batchopf.sweep.variant import Variant

_LARGEST_MW = 1e9  # stands for a limit that is infinite


class Group:
    """Units that move one way together, each by its share until it reaches its limit."""

    def __init__(self, way: float, shares: Floats, room: Floats) -> None:
        moves = (shares > 0) & (room > 0)
        self._way, self._shares, self._room = way, shares * moves, room * moves
        # The total is piecewise linear in the common factor, with a bend wherever a unit stops.
        self._factors = np.unique(np.r_[0.0, room[moves] / shares[moves]])
        self._totals = self._moves(self._factors).sum(axis=1)
        self.most_mw = float(self._totals[-1])

    def shared(self, mw: Floats) -> Floats:
        """Each unit's change of output, with a row for each of these totals."""
        return self._way * self._moves(np.interp(mw, self._totals, self._factors))

    def _moves(self, factors: Floats) -> Floats:
        return np.minimum(factors[:, None] * self._shares, self._room)


class Schedule:
    def __init__(self, variant: Variant, dispatch: Dispatch, addition: Addition) -> None:
        units, before, self._addition = dispatch.case.generators, dispatch.details.generators, addition
        sizes, given = np.clip(units.p_max, 0.0, _LARGEST_MW), variant.space.participation(variant.name)

        def group(members: Bools, way: float) -> Group:
            members = members & before.in_service
            shares = given if given is not None and given[members].any() else sizes
            room = units.p_max - before.pg if way > 0 else before.pg - units.p_min
            return Group(way, shares * members, np.minimum(room, _LARGEST_MW))

        self._groups: list[Group] = []
        self.most_mw = addition.max_mw
        if addition.is_transfer:
            self._groups = [group(addition.senders, 1.0), group(addition.takers, -1.0)]
            self.most_mw = min(addition.max_mw, *(each.most_mw for each in self._groups))
        elif variant.space.responders == "area":
            # The new MW were there before the outage, so the whole system supplies them.
            self._groups = [group(sizes > 0, -1.0 if addition.is_generation else 1.0)]

    def added_to(self, posed: Posed, mw: Floats) -> Posed:
        if not self._addition.is_transfer:
            posed = posed.with_load(*self._addition.demand(mw))
        return posed.with_output(self._moves(mw)) if self._groups else posed

    def rates(self, slopes: Slopes, mw: Floats, step: float) -> Floats:
        """How fast the limits that these are the slopes of are approached, over the next step of MW."""
        rates = -(slopes.by_p * self._addition.p_demand + slopes.by_q * self._addition.q_demand).sum(axis=1)
        if self._groups:
            rates += (slopes.by_output * (self._moves(mw + step) - self._moves(mw))).sum(axis=1) / step
        return rates

    def _moves(self, mw: Floats) -> Floats:
        return np.sum([group.shared(mw) for group in self._groups], axis=0)
