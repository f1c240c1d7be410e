"""The search for a secure dispatch: descend by rounds, then close in on the limits that can be kept."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Case
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.sweep.secure.answer import secure_row
from batchopf.sweep.secure.stepper import Stepper
from batchopf.sweep.secure.trial import Trial, gains
from batchopf.sweep.variant import Variant

# Of the proximal term, in typical prices for each p.u. of power squared.
_FIRST_STIFFNESS, _LEAST_STIFFNESS, _MOST_STIFFNESS = 0.03, 1e-3, 100.0
_STIFFENING = 3.0
_POOR, _GOOD = 0.25, 0.7  # shares of the promised saving
_LEAST_WORTH = 1e-3  # of a hard limit that has no shadow price, in typical prices
_CLOSING_ROUNDS, _MOST_STALLS, _EARLY_SWEEP = 15, 3, 4
# The second search, for contingencies that the first gave up although they are not hopeless.
_URGENT, _CAUTIOUS_STIFFNESS, _TRIAL_ROUNDS, _ALL_BUT_KEPT = 30.0, 1.0, 3, 1e-4


class Effort(NamedTuple):
    rounds: int
    settled: float  # a saving below this share of the objective is none
    tried_alone: int  # contingencies


_SMALL, _MIDDLING, _LARGE = Effort(60, 1e-8, 12), Effort(40, 2e-7, 12), Effort(12, 1e-5, 2)
_FEW_FLOWS = 100_000  # contingencies times buses


def secure_dispatch(variant: Variant, position: int, case: Case) -> Outcomes:
    began, stepper = time.perf_counter(), Stepper(variant, position, case)
    plain = stepper.plain_opf()
    if plain.point is None:
        return plain.outcomes
    best = Search(stepper, stepper.first(plain)).run()
    stepper.tariff.urgency[:] = 1.0
    outcomes = secure_row(best, stepper.tariff)
    summary = outcomes.summary
    summary["security_cost"][:] = summary["cost"] - plain.outcomes.summary["cost"]
    for name, count in stepper.iterations.items():
        summary[name][:] = count
    summary["solve_seconds"][:] = time.perf_counter() - began
    return outcomes


class Search:
    def __init__(self, stepper: Stepper, first: Trial) -> None:
        self._stepper, self._tariff = stepper, stepper.tariff
        self._here = self._best = first
        self._effort = _LARGE if stepper.is_large else _SMALL if stepper.size < _FEW_FLOWS else _MIDDLING
        self._best_rank, self._stiffness = self._rank(first), _FIRST_STIFFNESS

    def run(self) -> Trial:
        if self._here.screen.excesses.is_exceeded.any():
            self._descend(self._effort.rounds)
            self._close_in()
            self._put_the_hopeless_last()
        return self._best

    def _descend(self, rounds: int) -> None:
        stepper, stalls = self._stepper, 0
        stepper.bundle.margins.clear()
        for number in range(1, rounds + 1):
            before = self._here
            if not self._step():
                stalls += 1
            else:
                hoped, gained = gains(before, self._here, self._tariff, _LEAST_WORTH * stepper.typical_price)
                if max(abs(hoped), abs(gained)) <= self._effort.settled * abs(self._here.objective):
                    return
                if gained < _POOR * hoped:
                    stalls += self._stiffness == _MOST_STIFFNESS
                    self._stiffen(_STIFFENING)
                elif gained > _GOOD * abs(hoped):
                    self._stiffen(1 / _STIFFENING)
            if stalls == _MOST_STALLS:
                return
            if number == _EARLY_SWEEP:  # the long first steps may have upset contingencies that have no cut
                self._complete()

    def _close_in(self) -> None:
        """Ever shorter steps, which aim further inside each limit that is still exceeded."""
        for _ in range(_CLOSING_ROUNDS):
            if not len(self._here.surprises(self._tariff)):
                self._complete()
            if not len(surprises := self._here.surprises(self._tariff)):
                return
            self._stepper.bundle.widen_margins(surprises)
            self._stiffen(_STIFFENING)
            self._step()
        self._complete()

    def _put_the_hopeless_last(self) -> None:
        """Raise the price of all hard limits but those that cannot be kept even alone, while that helps."""
        stepper, urgency, broken = self._stepper, self._tariff.urgency, self._here.broken(self._tariff)
        worst_first = list(
            dict.fromkeys(broken.contingency[np.argsort(-broken.size, kind="stable")].tolist())
        )
        tried = worst_first[: self._effort.tried_alone]
        hopeful = [
            each for each in tried if stepper.could_keep_alone(self._here, each, _URGENT, _LEAST_STIFFNESS)
        ]
        if not hopeful:
            return
        urgency[:] = _URGENT
        urgency[np.setdiff1d(worst_first, hopeful)] = 1.0
        left, self._stiffness = np.inf, max(self._stiffness, _CAUTIOUS_STIFFNESS)
        while True:
            broken = self._here.broken(self._tariff)
            before, left = left, broken.size[np.isin(broken.contingency, hopeful)].sum()
            if left > 0.5 * before:
                return
            if left < _ALL_BUT_KEPT:
                break
            self._descend(_TRIAL_ROUNDS)
        self._descend(self._effort.rounds // 2)
        self._close_in()

    def _step(self) -> bool:
        there = self._stepper.step(self._here, self._stiffness)
        if there is None:
            self._stiffen(_STIFFENING**2)
            return False
        self._here = there
        self._consider()
        return True

    def _stiffen(self, factor: float) -> None:
        self._stiffness = min(max(self._stiffness * factor, _LEAST_STIFFNESS), _MOST_STIFFNESS)

    def _complete(self) -> None:
        self._stepper.complete(self._here)
        self._consider()

    def _consider(self) -> None:
        """The answer must have had every contingency solved. A tie goes to the later."""
        if self._here.screen.is_complete:
            *counts, total = rank = self._rank(self._here)
            if (*counts, total - 1e-6 * abs(total)) <= self._best_rank:
                self._best, self._best_rank = self._here, min(rank, self._best_rank)

    def _rank(self, trial: Trial) -> tuple[float, ...]:
        excesses, broken = trial.screen.excesses, trial.broken(self._tariff)
        excesses = excesses.take(excesses.is_exceeded)
        is_hard = self._tariff.is_hard(excesses.limits.kind)
        penalty = self._tariff.cost(excesses) / np.where(
            is_hard, self._tariff.urgency[excesses.contingency], 1.0
        )
        return (
            len(trial.screen.collapses),
            len(np.unique(broken.contingency)),
            trial.objective + penalty.sum(),
        )
