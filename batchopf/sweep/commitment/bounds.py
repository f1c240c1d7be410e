"""Lower bounds on the cost of any choice of units, from the prices of the choices solved so far.

At fixed prices, a choice costs at least what the network pays for its supply, less the profit of each unit
that runs. That is a Benders cut. It still holds when all the prices are multiplied by one factor, so each
solve gives a bound for each of many factors. An AC network is not convex, so the bounds only guide the
search, and every choice that is kept has been solved.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, Case, Floats
from batchopf.opf.answer.outcome import Details, Outcome
from batchopf.opf.kinds import KIND_CODES
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.groups import reserve_units
from batchopf.sweep.commitment.offers import Offers

_FACTORS = np.exp(0.07 * np.sinh(np.linspace(-5, 5, 35)))  # 2% apart near 1, and from 1/180 to 180
_SYSTEM_PRICES = 48
_USUAL_LOSSES = 0.03  # of the load


class Bounds(NamedTuple):
    """A choice `runs` of the units that may stop costs at least `max(constants - runs @ profits)`."""

    constants: Floats
    profits: Floats


class _Solved(NamedTuple):
    bounds: Bounds
    penalty: float
    losses: float


class BoundKeeper:
    def __init__(self, case: Case, options: OpfOptions, offers: Offers, all_on: Outcome) -> None:
        self._case, self._options, self._offers = case, options, offers
        self._solved: list[_Solved] = []
        # Load that is shed with every unit on is past any choice's help, and is left out of the bounds.
        lost = all_on.shed_mw or 0.0
        self._load = float(case.buses.pd[case.buses.kind != ISOLATED_BUS].sum()) - lost
        self._lost_cost = lost * options.shed_price
        self._other_costs = 0.0
        usual = np.quantile(np.append(offers.prices(), 0.0), np.linspace(0, 1, _SYSTEM_PRICES))
        extreme = options.shed_price * np.array([-1, -0.01, 0.01, 0.1, 1])
        self._prices = np.unique(np.r_[usual, extreme])
        self._system = self._split(0.0, offers.profits(offers.outputs, self._prices))
        self.learn(all_on)

    def learn(self, outcome: Outcome) -> None:
        details, offers = outcome.details, self._offers
        if details is None or outcome.cost is None:
            return
        runs, pg, qg = details.generators
        runs = runs & offers.available
        # A bus has no price when its island has no unit running, and then all the load there is shed.
        is_dead = np.isnan(details.buses.price_p[offers.bus])
        price_p = np.where(is_dead, self._options.shed_price, details.buses.price_p[offers.bus])
        price_q = np.nan_to_num(details.buses.price_q[offers.bus])
        reactive = np.where(runs, price_q * qg, np.maximum(price_q * offers.q_min, price_q * offers.q_max))
        reserve_revenues, reserve_payment = self._reserves(details)
        revenues = price_p[:, None] * offers.outputs + reactive[:, None] + reserve_revenues
        payment = (price_p * pg + reactive)[runs].sum() + reserve_payment
        other_costs = outcome.cost - offers.cost_at(pg)[runs & ~is_dead].sum()
        self._other_costs = min(self._other_costs, other_costs)
        bounds = self._split(_FACTORS * payment + other_costs, offers.profits(revenues, _FACTORS))
        self._solved.append(_Solved(bounds, outcome.penalty_cost or 0.0, outcome.losses_mw or 0.0))

    def bounds(self, limits_are_hard: bool) -> Bounds:
        """With hard limits, no saving in cost makes up for a penalty."""
        least = min([self._lost_cost, *(solved.penalty for solved in self._solved)])
        weights = _FACTORS if limits_are_hard else np.minimum(_FACTORS, 1.0)
        constants = [self._system.constants + self._prices * self._demand() + self._other_costs]
        constants += [s.bounds.constants + weights * (s.penalty - least) for s in self._solved]
        profits = [self._system.profits, *(solved.bounds.profits for solved in self._solved)]
        return Bounds(np.concatenate(constants) + least, np.hstack(profits))

    def _demand(self) -> Floats:
        """For the bounds that ignore the network and have one price everywhere."""
        losses = min([_USUAL_LOSSES * abs(self._load), *(solved.losses for solved in self._solved)])
        # Once there are better bounds, these must not hide a choice that has lower losses.
        return self._load + np.where((self._prices > 0) & (len(self._solved) > 1), 0.5, 1.0) * losses

    def _split(self, constants: Floats | float, profits: Floats) -> Bounds:
        offers = self._offers
        always = offers.available & ~offers.may_stop
        return Bounds(constants - profits[always].sum(axis=0), profits[offers.may_stop])

    def _reserves(self, details: Details) -> tuple[Floats, float]:
        """What each unit's headroom earns at each of its outputs, and what is paid for all of it."""
        offers, bindings, violations = self._offers, details.bindings, details.violations
        revenues, payment = np.zeros_like(offers.outputs), 0.0
        for number, reserve in enumerate(self._options.reserves, 1):
            binds = (bindings.kind == KIND_CODES["reserve"]) & (bindings.element == number)
            is_short = (violations.kind == KIND_CODES["reserve"]) & (violations.element == number)
            price = float(np.abs(bindings.shadow_price[binds]).sum())
            if is_short.any():
                price = self._options.soft.reserve or self._options.shed_price
            rows = reserve_units(self._case, reserve)
            p_max = np.maximum(offers.p_max[rows, None], 0.0)
            revenues[rows] += price * np.clip(
                p_max - offers.outputs[rows], 0, (reserve.unit_share or 1) * p_max
            )
            payment += price * (reserve.mw - violations.amount[is_short].sum())
        return revenues, payment
