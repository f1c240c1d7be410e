"""The choice of units with the lowest bound, by starting, stopping and exchanging one at a time."""

from __future__ import annotations

import math

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.sweep.commitment.bounds import Bounds

_LEAST_GAIN = 1e-6  # as a share of the cost
_SCREENING_BOUNDS = 6
_EXCHANGES_TRIED = 150
_UNITS_EXCHANGED = 60


def lowest_choice(bounds: Bounds, best: Bools, reach: float) -> tuple[Bools, float]:
    """With its bound. Descends from the best choice so far, by at most `reach` steps.

    Without that limit, it also descends from the units that the prices of the best choice reward.
    """
    tightest = np.argmax(bounds.constants - best @ bounds.profits)
    starts = [best] if reach < math.inf else [best, bounds.profits[:, tightest] > 0]
    return min((_descend(bounds, start, reach) for start in starts), key=lambda choice: choice[1])


def _descend(bounds: Bounds, start: Bools, steps: float) -> tuple[Bools, float]:
    runs = start.copy()
    values = bounds.constants - runs @ bounds.profits
    changes = np.where(runs[:, None], bounds.profits, -bounds.profits)  # if that unit were switched
    while steps > 0:
        target = values.max() - _LEAST_GAIN * (1 + abs(values.max()))
        singles = (values + changes).max(axis=1)
        units = (
            singles.argmin(keepdims=True)
            if singles.min() < target
            else _exchange(values, changes, runs, target)
        )
        if not len(units):
            break
        values, steps = values + changes[units].sum(axis=0), steps - 1
        runs[units], changes[units] = ~runs[units], -changes[units]
    return runs, float(values.max())


def _exchange(values: Floats, changes: Floats, runs: Bools, target: float) -> Ints:
    """A unit to stop and one to start that together bring the bound under `target`; or none."""
    tightest = np.argsort(-values, kind="stable")[:_SCREENING_BOUNDS]
    by_promise = np.argsort(changes[:, tightest[0]], kind="stable")
    stops, starts = (by_promise[side[by_promise]][:_UNITS_EXCHANGED] for side in (runs, ~runs))
    few = changes[:, tightest].T
    screened = (values[tightest, None, None] + few[:, stops, None] + few[:, None, starts]).max(axis=0).ravel()
    hopeful = np.flatnonzero(screened < target)
    hopeful = hopeful[np.argsort(-screened[hopeful], kind="stable")][:_EXCHANGES_TRIED]
    if not len(hopeful):
        return hopeful
    pairs = np.column_stack((stops[hopeful // len(starts)], starts[hopeful % len(starts)]))
    after = (values + changes[pairs[:, 0]] + changes[pairs[:, 1]]).max(axis=1)
    return pairs[np.argmin(after)] if after.min() < target else hopeful[:0]
