"""Propose a choice of units, solve it, and learn from its prices, until no proposal promises a saving."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Case
from batchopf.opf.solver import Attempt, CaseSolver
from batchopf.study.edits.edit import with_values
from batchopf.sweep.commitment.bounds import BoundKeeper, Bounds
from batchopf.sweep.commitment.descent import lowest_choice
from batchopf.sweep.commitment.offers import Offers

_WORTHWHILE_SAVING = 1e-3  # as a share of the cost
_MOST_SOLVES = 24
_MISSES_FROM_AFAR = 4


class _Choice(NamedTuple):
    runs: Bools  # for each unit that may stop
    case: Case
    attempt: Attempt

    @property
    def total(self) -> float:
        outcome = self.attempt.outcome
        return math.inf if outcome.cost is None else outcome.cost + (outcome.penalty_cost or 0.0)

    @property
    def is_optimal(self) -> bool:
        return self.attempt.outcome.status == "optimal"

    def beats(self, other: _Choice) -> bool:
        return self.total < other.total and (self.is_optimal or not other.is_optimal)


def commit(solver: CaseSolver, case: Case, must_run: Sequence[int]) -> tuple[Case, Attempt]:
    """The case with the units that should not run out of service, and its solve.

    `must_run` holds 1-based rows. The outcome's iterations and time are those of all the solves made.
    """
    offers = Offers(case, must_run)
    rows = np.flatnonzero(offers.may_stop)
    best = _Choice(np.ones(len(rows), bool), case, solver.attempt(case, None))
    if not len(rows):
        return case, best.attempt
    keeper = BoundKeeper(case, solver.options, offers, best.attempt.outcome)
    tried = {best.runs.tobytes(): best}
    reach, misses = math.inf, 0
    while len(tried) < _MOST_SOLVES:
        runs = _proposal(keeper.bounds(limits_are_hard=best.is_optimal), best, tried, reach)
        if runs is None:
            break
        chosen = with_values(case, "generators", rows, in_service=runs)
        start = best.attempt.point if best.is_optimal and len(tried) > 1 else None
        choice = tried[runs.tobytes()] = _Choice(runs, chosen, solver.attempt(chosen, start))
        keeper.learn(choice.attempt.outcome)
        if choice.beats(best):
            best, reach, misses = choice, 2 * reach, 0
        elif (misses := misses + 1) >= (_MISSES_FROM_AFAR if reach == math.inf else 1):
            # A stressed network has more ways to fail than there are solves, so take shorter steps.
            reach = max(min(reach, int((runs != best.runs).sum())) // 2, 1)
    return best.case, _with_total_effort(best.attempt, [choice.attempt for choice in tried.values()])


def _proposal(bounds: Bounds, best: _Choice, tried: dict[bytes, _Choice], reach: float) -> Bools | None:
    runs, bound = lowest_choice(bounds, best.runs, reach)
    if bound > best.total - _WORTHWHILE_SAVING * abs(best.attempt.outcome.cost or 0.0):
        return None if reach == math.inf else _proposal(bounds, best, tried, math.inf)
    # A solve that failed teaches nothing, so its choice comes up again. Go half as far from the best.
    while runs.tobytes() in tried:
        switched = np.flatnonzero(runs != best.runs)
        if not len(switched):
            return None
        undone = switched[np.argsort(runs[switched], kind="stable")][: math.ceil(len(switched) / 2)]
        runs[undone] = best.runs[undone]
    return runs


def _with_total_effort(attempt: Attempt, attempts: list[Attempt]) -> Attempt:
    summary = attempt.outcomes.summary
    names = ["solve_seconds", *(name for name in summary if name.startswith("iterations_"))]
    totals = {name: sum(each.outcomes.summary[name] for each in attempts) for name in names}
    return replace(attempt, outcomes=replace(attempt.outcomes, summary=summary | totals))
