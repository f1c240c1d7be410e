"""The solved points from which a study's hours, load levels and samples start.

An anchor is the study's typical point, with its load and its profiled units scaled to round figures.
Which one a point starts from follows from that point's own totals, and so from the study alone.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.solver import Anchor, CaseSolver
from batchopf.study.edits.edit import with_columns
from batchopf.study.space import ScenarioSpace

# With fewer points than this, the anchors would cost more than they save.
FEWEST_POINTS = 64
# Shares of the typical point. Finer steps give nearer starts, but more anchors and smaller batches.
_LOAD_STEP, _AVAILABILITY_STEP = 0.04, 0.25
_TYPICAL_OF = 48  # points, spread over the study
_ANCHORS_KEPT = 256


class Anchors:
    def __init__(self, space: ScenarioSpace, variant: str, solver: CaseSolver) -> None:
        self._solver, self._typical = solver, _typical_point(space, variant)
        self._profiled = profiled_units(space, self._typical)
        self.solved = lru_cache(_ANCHORS_KEPT)(self._solve)

    def nearest(self, points: Case, count: int) -> Ints:
        """For each of a batch of points, its steps of load and of availability."""
        load = _share(points.buses.pd, self._typical.buses.pd) / _LOAD_STEP
        p_max, typical = points.generators.p_max, self._typical.generators.p_max
        available = _share(p_max[..., self._profiled], typical[self._profiled]) / _AVAILABILITY_STEP
        return np.column_stack(
            [np.broadcast_to(np.rint(steps), count) for steps in (load, available)]
        ).astype(int)

    def _solve(self, load_steps: int, availability_steps: int) -> Anchor:
        buses, units, level = self._typical.buses, self._typical.generators, load_steps * _LOAD_STEP
        case = with_columns(self._typical, "buses", pd=level * buses.pd, qd=level * buses.qd)
        if len(self._profiled):
            shares = np.ones(len(units.p_max))
            shares[self._profiled] = availability_steps * _AVAILABILITY_STEP
            limits = {name: getattr(units, name) * shares for name in ("p_min", "p_max", "pg")}
            case = with_columns(case, "generators", **limits)
        attempt = self._solver.attempt(case) if self._solver.takes_batches_of(case) else None
        # A point that may well be feasible is better started from cold than from one that is not.
        return Anchor(case, attempt.point if attempt and attempt.is_strict else None)


def profiled_units(space: ScenarioSpace, case: Case) -> Ints:
    """The 0-based rows of the units whose availability follows a profile."""
    rows = np.array(space.points.profile.units, np.int64) - 1
    return rows[rows < len(case.generators.bus)]


def _typical_point(space: ScenarioSpace, variant: str) -> Case:
    case = space.variants[variant]
    if len(space.points.profile.weights) == 1 and not space.points.profile.load_columns:
        return case
    # Steps of the golden ratio keep out of step with days and weeks.
    positions = (np.arange(_TYPICAL_OF) * (5**0.5 - 1) / 2 % 1 * space.n_points).astype(np.int64)
    points = space.intact_batch(variant, positions)
    assert points is not None

    def mean(column: Floats) -> Floats:
        return column.mean(axis=0) if column.ndim > 1 else column

    points = with_columns(points, "buses", pd=mean(points.buses.pd), qd=mean(points.buses.qd))
    limits = {name: mean(getattr(points.generators, name)) for name in ("p_min", "p_max", "pg")}
    return with_columns(points, "generators", **limits)


def _share(values: Floats, typical: Floats) -> Floats:
    whole = np.abs(typical).sum()
    return np.abs(values).sum(axis=-1) / whole if 0 < whole < np.inf else np.ones(1)
