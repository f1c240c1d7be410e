"""The power flows of the contingencies from one trial dispatch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.answer.outcome import Violations
from batchopf.opf.kinds import KIND_CODES
from batchopf.sweep.dispatch import Dispatch
from batchopf.sweep.powerflow.answer.limits import SIGNS, TOLERANCE, Limits, exceeded
from batchopf.sweep.powerflow.flows import Flows
from batchopf.sweep.secure.excesses import COLLAPSE, FLOW_FROM, FLOW_TO, WEIGHTS, Excesses

NEAR = 0.02  # as a share of a rating, or on the scale of excesses
# Contingencies times buses. Up to this many flows are solved in every round, and kept for their slopes.
AFFORDABLE = 6_000_000
_V_MIN, _V_MAX = KIND_CODES["v_min"], KIND_CODES["v_max"]


class Collapse(NamedTuple):
    listed: Violations  # as the contingency's own row has its relief
    rescue: Floats | None  # in p.u. by kind and bus, if the voltages collapsed
    has_margin: bool  # false if an island had no solution at all, and nothing else gave way


class Screen:
    def __init__(self, dispatch: Dispatch, positions: Ints, earlier: Screen | None = None) -> None:
        """Contingencies of `earlier` that are not solved here are taken to have moved as the intact case."""
        self.dispatch, self.is_complete = dispatch, earlier is None
        self.collapses: dict[int, Collapse] = {}
        self.kept: list[tuple[Ints, Flows]] = []
        self.has_flow = np.zeros(dispatch.variant.space.n_contingencies, bool)
        self._exceeded: list[Excesses] = []
        self.excesses = Excesses.joined([]) if earlier is None else self._moved(earlier)
        self._solve(
            positions, len(positions) * len(dispatch.case.buses.number) <= AFFORDABLE or not self.is_complete
        )

    def keep_flows(self, positions: Ints) -> None:
        if len(missing := positions[~self.has_flow[positions]]):
            was_exceeded = list(self._exceeded)
            self._solve(missing, keeps=True)
            self._exceeded = was_exceeded

    def margin(self, collapse: Excesses, rescue: Floats | None) -> float:
        """In p.u.: how far a contingency now is from the collapse that needed this rescue."""
        self.keep_flows(collapse.contingency)
        _, flows, limits = next(self.flows_of(collapse))
        row = int(limits.row[0])
        return flows.reserve(row) if rescue is None else flows.margin(row, rescue)

    def forget_flows(self) -> None:
        self.kept, self.has_flow[:] = [], False

    def exceeded(self) -> Limits:
        """As the power flows' own rows list them, but for those that collapsed."""
        return Excesses.joined(self._exceeded).limits

    def flows_of(self, excesses: Excesses) -> Iterator[tuple[Ints, Flows, Limits]]:
        """Some of the entries, the flows that they belong to, and their limits by those flows' rows."""
        for positions, flows in self.kept:
            entries = np.flatnonzero(np.isin(excesses.contingency, positions))
            if len(entries):
                order = np.argsort(positions)
                rows = order[np.searchsorted(positions[order], excesses.contingency[entries])]
                yield entries, flows, excesses.limits.take(entries)._replace(row=rows)

    def _solve(self, positions: Ints, keeps: bool) -> None:
        parts = [self.excesses.take(~np.isin(self.excesses.contingency, positions))]
        for rows, flows in self.dispatch.flows(positions):
            own, near = positions[rows], exceeded(flows, NEAR)
            found = _sized(flows, near.take(self._matters(near) & ~flows.is_collapsed[near.row]), own)
            self._exceeded.append(found.take(found.is_exceeded))
            parts.append(_worse_ends(found))
            if flows.is_collapsed.any():
                parts.append(self._collapses(flows, own))
            if keeps:
                self.kept.append((own, flows))
        self.has_flow[positions] = keeps
        found = Excesses.joined(parts)  # in an order that depends on what this worker solved before
        self.excesses = found.take(np.argsort(found.key, kind="stable"))

    def _collapses(self, flows: Flows, positions: Ints) -> Excesses:
        rows = np.flatnonzero(flows.is_collapsed)
        listed_rows, listed = flows.relief
        for row in rows.tolist():
            self.collapses[int(positions[row])] = Collapse(
                Violations._make(column[listed_rows == row] for column in listed),
                flows.rescues.get(row),
                row in flows.rescues or row in flows.imbalances,
            )
        none, base = np.zeros(len(rows), np.int64), flows.posed.case.base_mva
        limits = Limits(
            rows, none + COLLAPSE, none, flows.relief_mw[rows], np.zeros(len(rows)), np.full(len(rows), base)
        )
        return _sized(flows, limits, positions)

    def _matters(self, near: Limits) -> Bools:
        """A limit that the intact case is as close to, under its own limits, is already being kept."""
        excess, weight = near.excess / near.per_unit, WEIGHTS[near.kind]
        value, limit = self._intact(near)
        is_further = near.excess > SIGNS[near.kind] * (value - limit) + 0.5 * TOLERANCE * near.per_unit
        return (excess > TOLERANCE) | (
            (is_further | np.isnan(value)) & ((weight == 1) | (excess * weight > -NEAR))
        )

    def _intact(self, limits: Limits) -> tuple[Floats, Floats]:
        """The same voltages and flows in the intact case, with its limits. NaN for the other kinds."""
        case, details = self.dispatch.case, self.dispatch.details
        value, limit = np.full((2, len(limits.kind)), np.nan)
        rating = case.branches.rate_a
        for kinds, values, own in (
            ((_V_MIN, _V_MIN), details.buses.vm, case.buses.v_min),
            ((_V_MAX, _V_MAX), details.buses.vm, case.buses.v_max),
            ((FLOW_FROM, FLOW_TO), details.branches.loading * rating, rating),
        ):
            at = np.flatnonzero((limits.kind == kinds[0]) | (limits.kind == kinds[1]))
            value[at], limit[at] = values[limits.member[at]], own[limits.member[at]]
        return value, limit

    def _moved(self, earlier: Screen) -> Excesses:
        limits = earlier.excesses.limits
        change = self._intact(limits)[0] - earlier._intact(limits)[0]
        return Excesses(limits._replace(value=limits.value + np.nan_to_num(change)), earlier.excesses.volts)


def _sized(flows: Flows, limits: Limits, positions: Ints) -> Excesses:
    network, volts = flows.posed.network, np.ones(len(limits.row))
    at = np.flatnonzero((limits.kind == FLOW_FROM) | (limits.kind == FLOW_TO))
    at = at[network.by_current[limits.member[at]]]
    volts[at] = flows.voltages.vm[
        limits.row[at], network.ends[limits.member[at], limits.kind[at] - FLOW_FROM]
    ]
    return Excesses(limits._replace(row=positions[limits.row]), volts)


def _worse_ends(excesses: Excesses) -> Excesses:
    order = np.lexsort((-excesses.size, excesses.key))
    return excesses.take(order[np.diff(excesses.key[order], prepend=-1) != 0])
