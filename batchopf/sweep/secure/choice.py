"""Which excesses get a cut of their own, and which share one.

Hundreds of contingencies may exceed one limit in much the same way. The few that decide the
dispatch stand alone, and the rest are a crowd, with their mean slopes and all their steps in price.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.sweep.secure.excesses import Excesses, Tariff
from newtonopf.cuts import KINKS

_NEW_ALONE = 3  # for each limit and round, of the worst, and of those nearest to a step
_SAME_PLACE = 1e-6


class Choice(NamedTuple):
    """Entries of the excesses."""

    alone: Ints
    crowds: list[Ints]  # each by falling size


def choose(
    excesses: Excesses, tariff: Tariff, held: dict[int, int], given_up: Ints, may_be_alone: Bools, room: int
) -> Choice:
    """`held` has the rounds since each key last bound. `given_up` are the limits that were last exceeded."""
    ahead, rises = tariff.steps(excesses)
    order = np.flatnonzero(rises[:, 0] > 0)
    order = order[np.lexsort((-excesses.size[order], excesses.limit[order]))]
    limit, size = excesses.limit[order], excesses.size[order]
    is_crowded = np.isin(limit, given_up) | np.isin(
        limit, limit[~tariff.is_hard(excesses.limits.kind[order]) & excesses.is_exceeded[order]]
    )
    is_held = np.isin(excesses.key[order], list(held))
    has_price = np.isin(excesses.key[order], [key for key, idle in held.items() if not idle])
    is_new = may_be_alone[order] & ~is_held
    distance = np.where(rises > 0, np.abs(ahead), np.inf)[order].min(axis=1)
    rank = np.minimum(_ranks(limit, -size, is_new), _ranks(limit, distance, is_new & is_crowded))
    # Far from a limit, only its worst contingency is worth a cut.
    is_wanted = (rank < _NEW_ALONE) & ((rank == 0) | is_crowded | (size > -1e-3))
    turn = np.where(has_price, -1.0, np.where(is_held, 0.0, rank) + 1.5 * ~excesses.is_exceeded[order])
    wanted = np.flatnonzero(is_wanted | (is_held & may_be_alone[order]))
    crowded, worst = np.unique(limit[is_crowded], return_index=True)
    crowded = crowded[np.argsort(-size[is_crowded][worst], kind="stable")[: room // 3]]
    alone = wanted[np.lexsort((-size[wanted], turn[wanted]))][: room - len(crowded)]
    is_left = np.isin(limit, crowded)
    is_left[alone] = False
    crowds = np.split(order[is_left], np.flatnonzero(np.diff(limit[is_left])) + 1)
    return Choice(order[alone], [crowd for crowd in crowds if len(crowd)])


def _ranks(limit: Ints, badness: Floats, is_counted: Bools) -> Floats:
    """From 0 for each limit's least; infinite for those not counted."""
    order = np.flatnonzero(is_counted)
    order = order[np.lexsort((badness[order], limit[order]))]
    ranks = np.full(len(limit), np.inf)
    ranks[order] = np.arange(len(order)) - np.searchsorted(limit[order], limit[order])
    return ranks


def sample(crowd: Ints, excesses: Excesses, tariff: Tariff, most: int) -> tuple[Ints, Floats]:
    """Members whose slopes, with these weights, stand for the crowd's. They are all that pay, if few do."""
    ahead, rises = tariff.steps(excesses.take(crowd))
    prices = (rises * (ahead < 0)).sum(axis=1)
    if not prices.any():
        return crowd[:1], np.ones(1)
    paying, prices = crowd[prices > 0], prices[prices > 0] / prices.sum()
    if len(paying) <= most:
        return paying, prices
    chosen, times = np.unique(
        np.searchsorted(np.cumsum(prices), (np.arange(most) + 0.5) / most), return_counts=True
    )
    return paying[chosen], times / most


def merged_steps(ahead: Floats, rises: Floats) -> tuple[Floats, Floats]:
    """In order, and few enough for one cut. The further steps lie from here, the more of them are merged."""
    ahead, rises = ahead[rises > 0], rises[rises > 0]
    bins, ratio = np.argsort(np.argsort(ahead, kind="stable")), 2.0
    while bins.max() > KINKS:
        reach = 1 + np.floor(np.log1p(np.abs(ahead) / _SAME_PLACE) / np.log(ratio))
        bins, ratio = np.unique(np.copysign(reach, ahead), return_inverse=True)[1], 1.5 * ratio
    total = np.bincount(bins, rises).astype(float)
    return np.bincount(bins, rises * ahead) / total, total
