"""What the scenarios of an operating point have in common, though they may be in several chunks."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.totals import costs_at
from batchopf.analysis.verification.stranding import split_off, trip_stranded_units
from batchopf.cases.model import Bools, Floats, Ints

_RUNS, _NOT_SHOWN, _STOPPED = 1, 0, -1


class PointMemory:
    """Chunks come in id order, and a point's intact scenario comes before its others."""

    def __init__(self, trips_stranded_units: bool) -> None:
        self._trips_stranded_units = trips_stranded_units
        self._dispatch: dict[int, Floats] = {}
        self._choices: dict[int, Ints] = {}
        self._failed = np.empty(0, int)  # points whose intact scenario has no results

    def begin_chunk(self, first_point: int, failed_points: Ints) -> None:
        self._dispatch = {point: pg for point, pg in self._dispatch.items() if point >= first_point}
        self._choices = {point: choice for point, choice in self._choices.items() if point >= first_point}
        self._failed = np.append(self._failed[self._failed >= first_point], failed_points)

    def inform(self, block: Block) -> None:
        """Fill in the block's `intact_pg`, `intact_failed`, `units_on` and `in_doubt`."""
        if block.space.n_contingencies > block.space.has_intact:
            self._recall_dispatch(block)
        if block.space.commits:
            self._apply_commitment(block)
        if self._trips_stranded_units and not block.is_intact:
            trip_stranded_units(block)
        if block.in_doubt.any():
            block.tally.skip("which units are committed or stranded, where the stored rows do not settle it")
            if block.has("generators"):
                is_shown = block.in_doubt & block.is_kept("generator")
                block.units_on = np.where(is_shown, block.stored["generators"]["in_service"], block.units_on)
                block.in_doubt = block.in_doubt & ~is_shown

    def _recall_dispatch(self, block: Block) -> None:
        if not block.is_intact:
            points, members = np.unique(block.points, return_inverse=True)
            known = [self._dispatch.get(point, block.intact_pg[0]) for point in points.tolist()]
            block.intact_pg, block.intact_failed = (
                np.array(known)[members],
                np.isin(block.points, self._failed),
            )
        elif block.has("generators"):
            self._dispatch.update(zip(block.points.tolist(), block.stored["generators"]["pg"], strict=True))

    def _apply_commitment(self, block: Block) -> None:
        """The first scenario of a point to show a unit's status settles it for the others."""
        shown = _statuses_shown(block)
        choices, must_run = np.empty_like(shown), np.empty(shown.shape, bool)
        for rows in np.split(np.arange(len(shown)), np.flatnonzero(np.diff(block.points)) + 1):
            point, here = int(block.points[rows[0]]), shown[rows]
            must_run[rows] = _never_stopped(block, rows[0])
            earlier = self._choices.get(point, np.where(must_run[rows[0]], _RUNS, _NOT_SHOWN))
            first = here[(here != _NOT_SHOWN).argmax(axis=0), np.arange(len(earlier))]
            choices[rows] = self._choices[point] = np.where(earlier == _NOT_SHOWN, first, earlier)
        if block.has("generators"):
            agrees = (shown == _NOT_SHOWN) | (shown == choices)
            problem = "it is off, though it must run or costs nothing to keep on"
            block.require("commitment", "generator", agrees, problem, where=must_run & (shown != _NOT_SHOWN))
            problem = "its status is not the one chosen for this operating point"
            block.require("commitment", "generator", agrees, problem, where=~must_run & (shown != _NOT_SHOWN))
        block.units_on = block.units_on & (choices != _STOPPED)
        block.in_doubt = block.units_on & (choices == _NOT_SHOWN) & block.before.available


def _never_stopped(block: Block, row: int) -> Bools:
    """Those that `must_run` names, and those that can stay on at no output and no cost."""
    before = block.before
    curves = before.cases[row % len(before.cases)].generators.p_cost
    p_min = before.generators.p_min[row % len(before.generators.p_min)]
    is_free = (p_min <= 0) & (not curves or costs_at(curves, np.zeros(len(p_min))) <= 0)
    return is_free | np.isin(block.numbers("generator"), block.space.must_run)


def _statuses_shown(block: Block) -> Ints:
    """A unit that the contingency removed, or may have stranded, is off whatever the choice was."""
    if not block.has("generators"):
        return np.full(block.units_on.shape, _NOT_SHOWN)
    is_on = block.stored["generators"]["in_service"]
    exposed = block.at_units(split_off(block)) & (block.generators.p_max > 0)
    tells = block.available & block.before.available & block.is_kept("generator") & (is_on | ~exposed)
    return np.where(tells, np.where(is_on, _RUNS, _STOPPED), _NOT_SHOWN)
