"""The cuts of one round: fresh ones from the latest flows, and those that bound in the rounds before.

An excess has a corner wherever a unit reaches a limit after the contingency. A cut from each side of
the corner is needed to stop on it, so an excess is priced by the highest of its cuts.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from batchopf.cases.model import Floats, Ints
from batchopf.sweep.powerflow.answer.limits import TOLERANCE
from batchopf.sweep.secure.choice import Choice, choose, merged_steps, sample
from batchopf.sweep.secure.excesses import COLLAPSE, WEIGHTS, Excesses, Tariff
from batchopf.sweep.secure.screening import AFFORDABLE, NEAR, Screen
from batchopf.sweep.secure.settings import Settings
from newtonopf.cuts import KINKS, Cuts

_OLDEST, _LONGEST_IDLE = 8, 4  # rounds
_WIDEST_MARGIN = 5e-4
_SAME_SLOPES = 1e-3
_CLEAR_OF_COLLAPSE = 1e-3  # p.u. of load, which is about how closely a collapse is found
_AMPLE_MARGIN = 1e3  # p.u., in place of no limit
_FEWEST_SAMPLED = 3
NEGLIGIBLE_EXCESS = 1e-7


@dataclass
class Cut:
    value: float  # of its group's excess, at `centre`
    slopes: Floats
    centre: Floats
    age: int = 0  # in rounds
    idle: int = _LONGEST_IDLE - 2  # rounds since it had a price
    price: float = 0.0  # in the last solution

    def at(self, settings: Floats) -> float:
        return self.value + float(self.slopes[: len(settings)] @ (settings - self.centre))


@dataclass
class Group:
    """One excess or a crowd, with the steps in its price by its cuts' value."""

    members: Excesses
    is_alone: bool
    steps: Floats
    rises: Floats
    margin: float  # by which the steps were brought forward
    cuts: list[Cut] = field(default_factory=list)
    idle: int = _LONGEST_IDLE
    level: float = 0.0  # of the highest cut, in the last solution

    @property
    def price(self) -> float:
        return sum(cut.price for cut in self.cuts)

    @property
    def is_exceeded(self) -> bool:
        return self.level > self.steps[0] + NEGLIGIBLE_EXCESS

    def is_exceeded_at(self, settings: Floats) -> bool:
        return max(cut.at(settings) for cut in self.cuts) > self.steps[0] + NEGLIGIBLE_EXCESS

    @property
    def cost(self) -> float:
        return float(self.rises @ np.maximum(self.level - self.margin - self.steps, 0.0))


class Bundle:
    def __init__(self, settings: Settings, tariff: Tariff, room: int) -> None:
        self._settings, self._tariff, self._room = settings, tariff, room
        self.groups: list[Group] = []
        self.margins: dict[int, float] = {}  # by limit: how much further inside it the cuts aim
        self._rescues: dict[int, Floats | None] = {}  # of each contingency's last collapse

    def widen_margins(self, surprises: Excesses) -> None:
        order = np.argsort(surprises.size)
        for limit, size in dict(
            zip(surprises.limit[order].tolist(), surprises.size[order].tolist(), strict=True)
        ).items():
            self.margins[limit] = min(self.margins.get(limit, 0.0) + size, _WIDEST_MARGIN)

    def renew(self, screen: Screen, centre: Floats, given_up: Ints) -> None:
        self._rescues |= {at: each.rescue for at, each in screen.collapses.items() if each.has_margin}
        earlier = {
            int(group.members.key[0]): group
            for group in self.groups
            if group.is_alone and group.idle < _LONGEST_IDLE
        }
        held = {key: group.idle for key, group in earlier.items()}
        room = self._room - min(len(earlier), self._room // 7)
        choice = choose(
            screen.excesses, self._tariff, held, given_up, np.ones(len(screen.excesses), bool), room
        )
        if not screen.has_flow[screen.excesses.contingency].all():
            entries = [
                choice.alone,
                *(sample(c, screen.excesses, self._tariff, _FEWEST_SAMPLED)[0] for c in choice.crowds),
            ]
            screen.keep_flows(np.unique(screen.excesses.contingency[np.concatenate(entries)]))
            has_flow = screen.has_flow[screen.excesses.contingency]
            choice = choose(screen.excesses, self._tariff, held, given_up, has_flow, room)
        self.groups = self._fresh_groups(screen, choice, centre)
        self._add_earlier_cuts(earlier, screen, centre)

    def cuts(self, groups: list[Group], centre: Floats, stiffness: float) -> Cuts:
        rows = [
            (at, cut.at(centre) - group.steps[0], cut)
            for at, group in enumerate(groups)
            for cut in group.cuts
        ]
        positions, rises = np.full((len(groups), KINKS), np.inf), np.zeros((len(groups), KINKS))
        for at, group in enumerate(groups):
            kinks = len(group.steps) - 1
            positions[at, :kinks], rises[at, :kinks] = group.steps[1:] - group.steps[0], group.rises[1:]
        return Cuts(
            columns=self._settings.columns,
            centre=centre,
            stiffness=stiffness * self._settings.stiffness,
            value=np.array([value for _, value, _ in rows]),
            slopes=np.reshape([cut.slopes[: len(centre)] for _, _, cut in rows], (len(rows), len(centre))),
            group=np.array([at for at, _, _ in rows], np.int64),
            price=np.array([group.rises[0] for group in groups]),
            kink_position=positions,
            kink_rise=rises,
        )

    def note_solution(self, settings: Floats, prices: Floats, least_price: float) -> None:
        cuts = [cut for group in self.groups for cut in group.cuts]
        for cut, price in zip(cuts, prices.tolist(), strict=True):
            cut.price = price if price > least_price else 0.0
            cut.idle = 0 if cut.price else cut.idle + 1
        for group in self.groups:
            group.level = max(cut.at(settings) for cut in group.cuts)
            group.idle = 0 if group.price else group.idle + 1

    def _fresh_groups(self, screen: Screen, choice: Choice, centre: Floats) -> list[Group]:
        excesses, groups = screen.excesses, []
        for entry, slopes in zip(
            choice.alone, self._settings.slopes(screen, excesses.take(choice.alone)), strict=True
        ):
            groups.append(self._group(excesses.take(np.array([entry])), True, slopes, centre))
        buses = len(screen.dispatch.case.buses.number)
        most = max(AFFORDABLE // (4 * buses * max(len(choice.crowds), 1)), _FEWEST_SAMPLED)
        with_flows = [(each, each[screen.has_flow[excesses.contingency[each]]]) for each in choice.crowds]
        crowds = [
            (crowd, *sample(solved, excesses, self._tariff, most))
            for crowd, solved in with_flows
            if len(solved)
        ]
        if crowds:
            table = self._settings.slopes(screen, excesses.take(np.concatenate([each[1] for each in crowds])))
            tables = np.split(table, np.cumsum([len(each[1]) for each in crowds])[:-1])
            for (crowd, _, weights), own in zip(crowds, tables, strict=True):
                groups.append(self._group(excesses.take(crowd), False, weights @ own, centre))
        return groups

    def _group(self, members: Excesses, is_alone: bool, slopes: Floats, centre: Floats) -> Group:
        """A cut's value is the excess of the group's first member."""
        kind, size = members.limits.kind[0], float(members.size[0])
        ahead, rises = merged_steps(*self._tariff.steps(members))
        margin = (
            _CLEAR_OF_COLLAPSE
            if kind == COLLAPSE
            else TOLERANCE * WEIGHTS[kind] + self.margins.get(int(members.limit[0]), 0.0)
        )
        return Group(
            members, is_alone, ahead + size - margin, rises, margin, [Cut(size, slopes.copy(), centre)]
        )

    def _add_earlier_cuts(self, earlier: dict[int, Group], screen: Screen, centre: Floats) -> None:
        fresh = {int(group.members.key[0]): group for group in self.groups if group.is_alone}
        room, width = self._room - len(self.groups), len(centre)
        is_listed = np.isin(list(earlier), screen.excesses.key)
        cuts = [
            (cut, key, listed)
            for key, listed in zip(earlier, is_listed, strict=True)
            for cut in earlier[key].cuts
            if cut.idle < _LONGEST_IDLE
        ]
        highest = cache(lambda key: self._highest_value(earlier[key], screen))
        for cut, key, listed in sorted(cuts, key=lambda each: (each[0].idle, -each[0].price)):
            value, old = cut.at(centre), earlier[key]
            is_collapse = old.members.limits.kind[0] == COLLAPSE
            if (
                not room
                or (listed and key not in fresh)
                or (cut.age >= _OLDEST and (listed or not is_collapse))
            ):
                continue
            if listed:
                first = fresh[key].cuts[0]
                turn = min(
                    np.linalg.norm(other.slopes[:width] - cut.slopes[:width]) for other in fresh[key].cuts
                )
                if turn <= _SAME_SLOPES * np.linalg.norm(cut.slopes[:width]):
                    continue
                value = first.value - abs(first.value - value)  # it may never rise above the truth
            else:
                value = min(value, highest(key))
                if key not in fresh:
                    fresh[key] = Group(old.members, True, old.steps, old.rises, old.margin)
                    self.groups.append(fresh[key])
            fresh[key].cuts.append(Cut(value, cut.slopes, centre, cut.age + 1, cut.idle))
            room -= 1
        for key in fresh.keys() & earlier.keys():
            fresh[key].idle = earlier[key].idle

    def _highest_value(self, old: Group, screen: Screen) -> float:
        """That earlier cuts may have, for a limit that is no longer near.

        A cut from deep in a collapse can ask for far too much, so what is left over is measured.
        """
        if old.members.limits.kind[0] != COLLAPSE:
            return -0.5 * NEAR
        contingency = int(old.members.contingency[0])
        if contingency not in self._rescues or not old.price:
            return float(old.steps[0])
        return min(old.steps[0], -min(screen.margin(old.members, self._rescues[contingency]), _AMPLE_MARGIN))
