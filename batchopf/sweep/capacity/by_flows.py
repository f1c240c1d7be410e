"""Capacity with no operator action: the last step of MW whose power flow keeps the monitored limits."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.answer.outcome import Bindings
from batchopf.opf.answer.outcomes import Listed, Outcomes
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.sweep.capacity.addition import Addition
from batchopf.sweep.capacity.bracket import Brackets
from batchopf.sweep.capacity.rows import Rows, breaks_limits, record, remark, site_limit
from batchopf.sweep.capacity.schedule import Schedule
from batchopf.sweep.capacity.terms import ALREADY_THERE, CUT_OFF
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.powerflow.answer.limits import TOLERANCE, Limits, exceeded
from batchopf.sweep.powerflow.answer.slopes import slopes
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.powerflow.problem.posing import Posed
from batchopf.sweep.variant import Variant
from newtonopf.powerflow.solving import Effort

_STEPS_PER_MW = 100
_NEAR = 0.01  # p.u. of voltage, or share of a rating: limits further off are not followed


def capacity_by_flows(
    variant: Variant, dispatch: Dispatch, addition: Addition, positions: Ints
) -> Iterator[Rows]:
    schedule = Schedule(variant, dispatch, addition)
    for rows, posed in dispatch.posed(positions):
        yield rows, posed.case, _Search(variant, posed, addition, schedule).outcomes()


class _Search:
    def __init__(self, variant: Variant, posed: Posed, addition: Addition, schedule: Schedule) -> None:
        self._variant, self._posed, self._addition, self._schedule = variant, posed, addition, schedule
        self._every = np.arange(posed.count)
        self._span = max(
            len(posed.case.buses.number), len(posed.case.branches.x), len(variant.space.options.interfaces)
        )

        at_zero = variant.flows.solve(posed, effort="continuation", tick=variant.tick)
        self._before, self._is_cut_off = variant.flows.outcomes(at_zero), addition.is_cut_off(posed.topology)
        self._is_searched = ~at_zero.is_collapsed & ~self._is_cut_off
        self._is_already_there = (at_zero.is_collapsed | breaks_limits(self._before)) & ~self._is_cut_off
        # What is exceeded already is set aside, to see how far the other limits would let the site go.
        limits = exceeded(at_zero, np.inf)
        element = self._keys(limits.row, np.where(_is_flow(limits), 0, limits.kind + 1), limits.member)
        is_watched = self._is_searched[limits.row] & ~np.isin(element, element[_beyond(limits) > 0])
        self._watched = limits.take(np.flatnonzero(is_watched))
        self._watched_keys = self._keys(self._watched.row, self._watched.kind, self._watched.member)

    def outcomes(self) -> Outcomes:
        addition, ceiling = self._addition, math.ceil(self._schedule.most_mw * _STEPS_PER_MW - 1e-6)
        brackets = Brackets(ceiling * self._is_searched, self._watched.row, _beyond(self._watched))
        while len((trial := brackets.trials())[0]):
            flows = self._solve(*trial, "continuation")
            entries, limits = self._watched_in(flows, trial[0], _NEAR)
            brackets.narrow(*trial, ~flows.is_collapsed, entries, _beyond(limits))

        mw = self._mw(brackets.low)
        outcomes = self._variant.flows.outcomes(self._solve(self._every, brackets.low, "shedding"))
        outcomes.summary["load_mw"] += mw * addition.is_generation
        messages, is_solved = outcomes.summary["message"], outcomes.is_solved
        has_moved = self._is_already_there & self._is_searched
        messages[has_moved] = self._before.summary["message"][has_moved]
        remark(outcomes, self._is_already_there & is_solved, ALREADY_THERE)
        remark(outcomes, self._is_cut_off & is_solved, CUT_OFF)

        is_at_ceiling = self._is_searched & (brackets.low == ceiling)
        named = [
            site_limit("cut_off", self._is_cut_off, mw),
            site_limit(
                "supply" if self._schedule.most_mw < addition.max_mw else "max_mw", is_at_ceiling, mw, 1.0
            ),
        ]
        if len(stopped := np.flatnonzero(self._is_searched & ~is_at_ceiling)):
            named += self._what_stops(stopped, brackets.high[stopped], mw)
        return record(outcomes, mw, self._is_already_there, *named)

    def _what_stops(self, rows: Ints, steps: Ints, mw: Floats) -> list[Listed[Bindings]]:
        """Read from the first step that is too far."""
        flows = self._solve(rows, steps, "continuation")
        _, limits = self._watched_in(flows, rows, 0.0)
        rates = self._schedule.rates(slopes(flows, limits), mw[rows[limits.row]], 1 / _STEPS_PER_MW)
        gains = np.divide(1.0, rates, np.zeros(len(rates)), where=rates > 0)
        order = np.lexsort((-limits.excess * gains, limits.row))
        first = order[np.unique(limits.row[order], return_index=True)[1]]
        met = limits.take(first)
        is_exhausted = np.isin(self._every, rows[flows.is_exhausted])
        return [
            (rows[met.row], Bindings(met.kind, met.elements(self._posed.case), met.limit, gains[first])),
            site_limit("supply", is_exhausted, mw, 1.0),
            site_limit("collapse", np.isin(self._every, rows[flows.is_collapsed]) & ~is_exhausted, mw),
        ]

    def _solve(self, rows: Ints, steps: Ints, effort: Effort) -> Flows:
        """Always from the dispatch, so that each is the flow that a study with those MW would find."""
        posed = self._schedule.added_to(self._posed.take(rows), self._mw(steps))
        return self._variant.flows.solve(posed, effort=effort, tick=self._variant.tick)

    def _watched_in(self, flows: Flows, rows: Ints, margin: float) -> tuple[Ints, Limits]:
        """The watched limits of those flows that have a solution, and their places among all."""
        limits = exceeded(flows, margin)
        keys = self._keys(rows[limits.row], limits.kind, limits.member)
        entries = np.searchsorted(self._watched_keys, keys)
        own = np.flatnonzero(
            (np.append(self._watched_keys, -1)[entries] == keys) & ~flows.is_collapsed[limits.row]
        )
        return entries[own], limits.take(own)

    def _keys(self, rows: Ints, kinds: Ints, members: Ints) -> Ints:
        return (rows * len(KINDS) + kinds) * self._span + members

    def _mw(self, steps: Ints) -> Floats:
        return np.minimum(steps / _STEPS_PER_MW, self._schedule.most_mw)


def _beyond(limits: Limits) -> Floats:
    """Positive just where a power flow reports a violation."""
    return limits.excess / limits.per_unit - TOLERANCE


def _is_flow(limits: Limits) -> Bools:
    return np.isin(limits.kind, (KIND_CODES["flow_from"], KIND_CODES["flow_to"]))
