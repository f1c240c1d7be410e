"""One round: cuts from the last flows, an intact OPF that may not stray far from them, and new flows."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from batchopf.cases.model import Case, Ints
from batchopf.opf.solver import Attempt
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.secure.bundle import Bundle, Group
from batchopf.sweep.secure.excesses import Tariff
from batchopf.sweep.secure.master import Master
from batchopf.sweep.secure.screening import AFFORDABLE, Screen
from batchopf.sweep.secure.settings import Settings
from batchopf.sweep.secure.trial import Trial
from batchopf.sweep.variant import Variant

_ITERATIONS = ("iterations_decoupled", "iterations_coupled", "iterations_trial")


class Stepper:
    def __init__(self, variant: Variant, position: int, case: Case) -> None:
        self.variant, self.position, self.case = variant, position, case
        space, outages = variant.space, variant.space.contingencies
        # A sequential pair starts from an adjustment, and not from this dispatch.
        listed = np.arange(outages.first_pair if space.sequential else len(outages))
        self.positions, chances = listed[outages.intact :], variant.contingencies.columns(listed).share
        self.size = len(self.positions) * len(case.buses.number)
        self.is_large = self.size > AFFORDABLE
        self.tariff = Tariff(space.soft_after_contingency, space.options.shed_price, case.base_mva, chances)
        self.master, monitored = Master(case, space.options), space.monitored(variant.name)
        self.typical_price = self.master.engine.typical_price
        self.settings = Settings(
            self.master, case, bool(np.isfinite([monitored.v_drop, monitored.v_rise]).any())
        )
        self.bundle = Bundle(self.settings, self.tariff, self.master.room)
        self.iterations: Counter[str] = Counter()

    def plain_opf(self) -> Attempt:
        return self._counted(self.master.attempt(self.case))

    def first(self, plain: Attempt) -> Trial:
        screen = Screen(self._dispatch(plain), self.positions)
        return Trial(plain, self.settings.present(), screen, np.zeros(2 * len(self.case.buses.number)))

    def step(self, here: Trial, stiffness: float) -> Trial | None:
        """On a large study, only the contingencies that have cuts are solved. None if the OPF fails."""
        self.bundle.renew(here.screen, here.settings, here.given_up)
        groups, engine = self.bundle.groups, self.master.engine
        attempt = self._solve(here, groups, stiffness)
        if attempt.point is None:
            return None
        here.screen.forget_flows()
        settings = self.settings.present()
        self.bundle.note_solution(settings, engine.cut_prices(), engine.values.price_floor[0])
        self.settings.note_step(settings - here.settings)
        load_prices = np.zeros(len(here.load_prices))
        for cut in (cut for group in groups for cut in group.cuts if cut.price):
            load_prices += cut.price * cut.slopes[len(settings) :]
        if self.is_large:
            screen = Screen(self._dispatch(attempt), _contingencies(groups), here.screen)
        else:
            screen = Screen(self._dispatch(attempt), self.positions)
        pull = stiffness * np.abs(self.settings.stiffness * (settings - here.settings)).max()
        return Trial(attempt, settings, screen, load_prices, groups, float(pull))

    def complete(self, trial: Trial) -> None:
        """Solve every contingency, unless that has been done."""
        if not trial.screen.is_complete:
            trial.screen.forget_flows()
            trial.screen = Screen(trial.screen.dispatch, self.positions)

    def could_keep_alone(self, here: Trial, contingency: int, urgency: float, stiffness: float) -> bool:
        """Whether its hard limits could be kept if no other contingency mattered, by the cuts of `here`."""
        groups = [
            replace(group, rises=urgency * group.rises)
            for group in here.groups
            if group.is_alone
            and group.members.contingency[0] == contingency
            and self.tariff.is_hard(group.members.limits.kind)[0]
        ]
        if not groups or self._solve(here, groups, stiffness).point is None:
            return False
        settings = self.settings.present()
        return not any(group.is_exceeded_at(settings) for group in groups)

    def _solve(self, here: Trial, groups: list[Group], stiffness: float) -> Attempt:
        assert here.attempt.point is not None
        cuts = self.bundle.cuts(groups, here.settings, stiffness * self.typical_price)
        return self._counted(
            self.master.attempt(self.case, self.master.engine.pose(cuts, here.attempt.point))
        )

    def _counted(self, attempt: Attempt) -> Attempt:
        self.iterations.update({name: int(attempt.outcomes.summary[name][0]) for name in _ITERATIONS})
        self.variant.tick()
        return attempt

    def _dispatch(self, attempt: Attempt) -> Dispatch:
        return Dispatch(self.variant, self.position, self.case, attempt.outcomes)


def _contingencies(groups: list[Group]) -> Ints:
    return np.unique(np.array([group.members.contingency[0] for group in groups if group.is_alone], np.int64))
