"""One round's dispatch, and how good it is."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from batchopf.cases.model import Floats, Ints
from batchopf.opf.solver import Attempt
from batchopf.sweep.secure.bundle import Group
from batchopf.sweep.secure.excesses import Excesses, Tariff
from batchopf.sweep.secure.screening import Screen


@dataclass(eq=False)
class Trial:
    attempt: Attempt
    settings: Floats
    screen: Screen
    load_prices: Floats  # what the cuts add to the price of each bus's MW, and then of its MVAr
    groups: list[Group] = field(default_factory=list)  # those that it was solved with
    pull: float = 0.0  # the proximal term's largest slope, relative to the typical price

    @property
    def objective(self) -> float:
        """Of the intact OPF."""
        outcome, dispatch = self.attempt.outcome, self.screen.dispatch
        by_cost = dispatch.variant.space.options.objective == "cost"
        return (outcome.cost if by_cost else dispatch.details.generators.pg.sum()) + outcome.penalty_cost  # type: ignore[operator]

    @property
    def given_up(self) -> Ints:
        """The limits that the cuts expected to be exceeded."""
        return np.array([group.members.limit[0] for group in self.groups if group.is_exceeded], np.int64)

    def surprises(self, tariff: Tariff) -> Excesses:
        """What is exceeded although the cuts said that it would be kept."""
        found = self.screen.excesses
        found = found.take(found.is_exceeded)
        expected = [group.members.key for group in self.groups if group.is_exceeded]
        is_priced = ~tariff.is_hard(found.limits.kind) & np.isin(found.limit, self.given_up)
        return found.take(~is_priced & ~np.isin(found.key, np.concatenate([found.key[:0], *expected])))

    def broken(self, tariff: Tariff) -> Excesses:
        """The hard limits that are exceeded."""
        found = self.screen.excesses
        return found.take(found.is_exceeded & tariff.is_hard(found.limits.kind))


def gains(before: Trial, after: Trial, tariff: Tariff, least_worth: float) -> tuple[float, float]:
    """What the cuts promised that the step would save, and what it did.

    A hard limit that can be kept is counted at twice its shadow price. At its full price, the slightest
    curvature would outweigh any saving.
    """
    worth: dict[int, float] = {}
    for group in after.groups:
        limit = int(group.members.limit[0])
        worth[limit] = worth.get(limit, 0.0) + 2 * group.price

    def total(trial: Trial) -> float:
        excesses = trial.screen.excesses.take(trial.screen.excesses.size > 0)
        is_paid = ~tariff.is_hard(excesses.limits.kind) | np.isin(excesses.limit, after.given_up)
        limits, which = np.unique(excesses.limit[~is_paid], return_inverse=True)
        worst = np.zeros(len(limits))
        np.maximum.at(worst, which, excesses.size[~is_paid])
        prices = np.array([worth.get(limit, 0.0) for limit in limits.tolist()]) + least_worth
        return trial.objective + float(tariff.cost(excesses)[is_paid].sum() + prices @ worst)

    start, modelled = total(before), sum(group.cost for group in after.groups)
    return start - after.objective - modelled, start - total(after)
