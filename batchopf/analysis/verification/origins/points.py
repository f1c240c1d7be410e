"""What the scenarios of an operating point have in common, though they may be in several chunks."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.origins.commitment import settle_commitment
from batchopf.analysis.verification.origins.moves import apply_moves
from batchopf.analysis.verification.origins.states import State
from batchopf.analysis.verification.origins.stranding import stranded_units
from batchopf.analysis.verification.powerflow.stand_in import stand_ins
from batchopf.analysis.verification.stages import redispatch_band
from batchopf.cases.model import Bools, Ints

_INTACT = -1
Origin = tuple[int, int]  # a point, and the position of a sequential pair's first outage or else _INTACT
Row = tuple[State, int]


class PointMemory:
    """Chunks come in id order, and a scenario comes after the one that it starts from."""

    def __init__(self, trips_stranded_units: bool) -> None:
        self._trips_stranded_units = trips_stranded_units
        self._states: dict[Origin, Row] = {}
        self._stand_ins: dict[Origin, Row] = {}
        self._choices: dict[int, Ints] = {}
        self._failed = np.empty(0, int)  # points whose intact scenario has no results

    def begin_chunk(self, first_point: int, failed_points: Ints) -> None:
        self._states, self._stand_ins = (
            {origin: row for origin, row in rows.items() if origin[0] >= first_point}
            for rows in (self._states, self._stand_ins)
        )
        self._choices = {point: choice for point, choice in self._choices.items() if point >= first_point}
        self._failed = np.append(self._failed[self._failed >= first_point], failed_points)

    def inform(self, block: Block) -> None:
        """Fill in what the block starts from, and which of its units are on."""
        space = block.space
        firsts = np.full(len(block.ids), _INTACT) if block.firsts is None else block.firsts
        if not block.is_intact:
            block.start = block.basis = _recalled(block, firsts, self._states)
            intact = _recalled(block, 0 * firsts + _INTACT, self._states) if block.is_pair else block.start
            block.intact_pg = intact.pg
            block.intact_failed = np.isin(block.points, self._failed) & (space.capacity is None)
        is_off = np.zeros_like(block.units_on)
        if space.commits:
            is_off, block.in_doubt = settle_commitment(block, self._choices)
        if not block.is_intact:
            is_off = self._follow_outages(block, is_off)
        block.units_on = block.units_on & ~is_off
        block.doubt_before, block.in_doubt = block.in_doubt, block.in_doubt & block.units_on
        if block.in_doubt.any():
            block.tally.skip("which units are committed or stranded, where the stored rows do not settle it")
            if block.has("generators"):
                is_shown = block.in_doubt & block.is_kept("generator")
                block.units_on = np.where(is_shown, block.stored["generators"]["in_service"], block.units_on)
                block.in_doubt = block.in_doubt & ~is_shown
        if block.is_flow and not block.is_dispatch:
            self._find_stand_ins(block, firsts)
        self._remember(block)

    def _follow_outages(self, block: Block, is_off: Bools) -> Bools:
        """Make the moves, and add the stranded units to those that are off. A pair does so twice."""
        found = block.stored["generators"]["pg"] if block.has("generators") else np.array(np.nan)
        is_free = "active" in block.options.controls
        if block.is_pair:
            first, intact = block.before, block.intact
            unseen = apply_moves(first, block.stages.first_outages, is_off, block.intact_pg, block.start.pg)
            block.in_doubt = block.in_doubt | unseen
            floor = redispatch_band(intact, ~is_off, block.intact_pg, block.space.redispatch)[0]
            trips, doubts = stranded_units(
                first, intact, first.available & ~is_off, block.in_doubt, floor, is_free
            )
            is_off, block.in_doubt = is_off | trips, block.in_doubt | doubts
        block.on_before = block.before.available & ~is_off
        unseen = apply_moves(block, block.stages.scenarios, is_off, block.start.pg, found)
        block.in_doubt = block.in_doubt | unseen
        if not self._trips_stranded_units:
            return is_off
        is_on = block.units_on & ~is_off
        trips, doubts = stranded_units(
            block, block.before, is_on, block.in_doubt & is_on, block.band[0], is_free or block.is_flow
        )
        block.in_doubt = block.in_doubt | doubts
        return is_off | trips

    def _find_stand_ins(self, block: Block, firsts: Ints) -> None:
        origins, leaders = np.unique(np.column_stack([block.points, firsts]), axis=0, return_index=True)
        lacking = {
            origin: row
            for origin, row in zip(map(tuple, origins.tolist()), leaders.tolist(), strict=True)
            if origin not in self._states
        }
        if not lacking or block.stages.scenarios:
            return
        if lacking.keys() - self._stand_ins.keys():
            implied = stand_ins(block)
            self._stand_ins = {origin: (implied, row) for origin, row in lacking.items()} | self._stand_ins
        block.basis = _recalled(block, firsts, self._stand_ins | self._states)

    def _remember(self, block: Block) -> None:
        space = block.space
        is_adjustment = space.sequential and block.analysis == "opf" and not block.is_pair
        if len(space) == space.n_points * len(space.variants) or not (block.is_dispatch or is_adjustment):
            return
        state = State.stored(block.case, block.stored, block.shed_for_limits)
        positions = 0 * block.points + _INTACT if block.is_intact else block.positions.contingency
        if block.is_intact and block.positions.analysis[0] > 0:
            _check_copy(block, state, _recalled(block, positions, self._states))
        for row, origin in enumerate(zip(block.points.tolist(), positions.tolist(), strict=True)):
            self._states.setdefault(origin, (state, row))


def _recalled(block: Block, firsts: Ints, known: dict[Origin, Row]) -> State:
    size = block.space.n_contingencies + 1
    keys, members = np.unique(block.points * size + firsts - _INTACT, return_inverse=True)
    unknown = State.unknown(block.case), 0
    rows = [known.get((key // size, key % size + _INTACT), unknown) for key in keys.tolist()]
    return State.gathered(rows, members)


def _check_copy(block: Block, state: State, first: State) -> None:
    """The intact rows of both analyses hold the one dispatch."""
    for element, name in (("bus", "vm"), ("generator", "pg"), ("generator", "qg")):
        found, expected = getattr(state, name), getattr(first, name)
        what, scale = f"{name}, which both analyses share,", 1.0 if name == "vm" else block.base
        block.agree("study", element, what, found, expected, scale, ~np.isnan(expected))
