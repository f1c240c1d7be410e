"""Which units economic commitment stopped, as the stored statuses show it."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.totals import costs_at
from batchopf.analysis.verification.origins.stranding import split_off
from batchopf.cases.model import Bools, Ints

_RUNS, _NOT_SHOWN, _STOPPED = 1, 0, -1


def settle_commitment(block: Block, known: dict[int, Ints]) -> tuple[Bools, Bools]:
    """The units that are stopped, and those that may be. `known` has the choices so far, by point.

    The first scenario of a point to show a unit's status settles it for the others.
    """
    shown = _statuses_shown(block)
    choices, must_run = np.empty_like(shown), np.empty(shown.shape, bool)
    for rows in np.split(np.arange(len(shown)), np.flatnonzero(np.diff(block.points)) + 1):
        point, here = int(block.points[rows[0]]), shown[rows]
        must_run[rows] = _never_stopped(block, rows[0])
        earlier = known.get(point, np.where(must_run[rows[0]], _RUNS, _NOT_SHOWN))
        first = here[(here != _NOT_SHOWN).argmax(axis=0), np.arange(len(earlier))]
        choices[rows] = known[point] = np.where(earlier == _NOT_SHOWN, first, earlier)
    if block.has("generators"):
        agrees = (shown == _NOT_SHOWN) | (shown == choices)
        problem = "it is off, though it must run or costs nothing to keep on"
        block.require("commitment", "generator", agrees, problem, where=must_run & (shown != _NOT_SHOWN))
        problem = "its status is not the one chosen for this operating point"
        block.require("commitment", "generator", agrees, problem, where=~must_run & (shown != _NOT_SHOWN))
    return choices == _STOPPED, (choices == _NOT_SHOWN) & block.intact.available


def _never_stopped(block: Block, row: int) -> Bools:
    """Those that `must_run` names, and those that can stay on at no output and no cost."""
    intact = block.intact
    curves = intact.cases[row % len(intact.cases)].generators.p_cost
    p_min = intact.generators.p_min[row % len(intact.generators.p_min)]
    is_free = (p_min <= 0) & (not curves or costs_at(curves, np.zeros(len(p_min))) <= 0)
    return is_free | np.isin(block.numbers("generator"), block.space.must_run)


def _statuses_shown(block: Block) -> Ints:
    """A unit that the contingency removed, or may have stranded, is off whatever the choice was."""
    if not block.has("generators"):
        return np.full(block.units_on.shape, _NOT_SHOWN)
    is_on = block.stored["generators"]["in_service"]
    exposed = split_off(block, block.before) | (block.is_pair and split_off(block.before, block.intact))
    tells = block.available & block.intact.available & block.is_kept("generator")
    tells = tells & (is_on | ~(exposed & (block.generators.p_max > 0)))
    return np.where(tells, np.where(is_on, _RUNS, _STOPPED), _NOT_SHOWN)
