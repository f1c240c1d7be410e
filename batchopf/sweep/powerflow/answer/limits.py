"""The monitored limits that solved flows exceed, or come near."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from newtonopf.powerflow.scanning import is_outside

if TYPE_CHECKING:
    from batchopf.sweep.powerflow.flows import Flows

TOLERANCE = 1e-6  # p.u. or radians
# By kind: 1 for an upper limit, and -1 for a lower one.
SIGNS = np.array([-1.0 if kind.name.endswith("_min") else 1.0 for kind in KINDS])
_AT_BUS = np.array([kind.element == "bus" for kind in KINDS])


class Limits(NamedTuple):
    """Sorted by row, kind and member."""

    row: Ints  # of the batch
    kind: Ints
    member: Ints  # the 0-based row of the bus, branch or interface
    value: Floats  # in the kind's unit, like the limit
    limit: Floats
    per_unit: Floats  # how many of the kind's unit make one p.u. or radian

    @property
    def excess(self) -> Floats:
        return SIGNS[self.kind] * (self.value - self.limit)

    def elements(self, case: Case) -> Ints:
        """As the tables name them: a bus by its number, and anything else by its row from 1."""
        at_bus = _AT_BUS[self.kind]
        return np.where(at_bus, case.buses.number[self.member * at_bus], self.member + 1)

    def take(self, entries: Ints | Bools | slice) -> Limits:
        return Limits._make(column[entries] for column in self)


def exceeded(flows: Flows, margin: float = 0.0) -> Limits:
    """`margin` adds those that near: in p.u. of voltage, in radians, or as a share of a limit on power."""
    none = Limits._make([np.empty(0, np.int64)] * 3 + [np.empty(0)] * 3)
    with np.errstate(invalid="ignore", over="ignore"):  # unsolved rows hold anything
        lists = [
            none,
            *(each for find in (_voltages, _branches, _angles, _interfaces) for each in find(flows, margin)),
        ]
    found = Limits._make(map(np.concatenate, zip(*lists, strict=True)))
    found = found.take(np.argsort(found.row * len(KINDS) + found.kind, kind="stable"))
    return found if flows.is_solved.all() else found.take(flows.is_solved[found.row])


def interface_flows(flows: Flows) -> Floats:
    """MW, by scenario and interface."""
    ends, posed = flows.solver.interfaces, flows.posed
    if not len(ends.branch):
        return np.zeros((posed.count, ends.count))
    rows = np.arange(posed.count)[:, None]
    _, _, own, mutual = posed.network.end_flows(flows.voltages, rows, ends.branch, ends.end)
    mw = (own + mutual).real * posed.topology.branch_live[:, ends.branch] * posed.case.base_mva
    totals = np.bincount((rows * ends.count + ends.interface).ravel(), mw.ravel(), posed.count * ends.count)
    return totals.astype(float).reshape(-1, ends.count)


def _past(
    name: str, values: Floats, limits: Floats, is_live: Bools, reach: Floats | float, per_unit: float
) -> Iterator[Limits]:
    """Tables by scenario and member, against a limit for each member. `reach` is in the kind's unit."""
    if not (is_limited := np.isfinite(limits)).any():
        return
    kind = KIND_CODES[name]
    threshold = np.where(is_limited, limits + SIGNS[kind] * (TOLERANCE * per_unit - reach), limits)
    is_past = is_outside(values, *((-np.inf, threshold) if SIGNS[kind] > 0 else (threshold, np.inf)))
    rows, members = np.divmod(np.flatnonzero(is_past & is_live), len(limits))
    if len(rows):
        kinds, units = np.full(len(rows), kind), np.full(len(rows), per_unit)
        yield Limits(rows, kinds, members, values[rows, members], limits[members], units)


def _voltages(flows: Flows, margin: float) -> Iterator[Limits]:
    posed, monitored, vm = flows.posed, flows.solver.monitored, flows.voltages.vm
    is_live = posed.topology.bus_live
    for name, limits in zip(("v_min", "v_max"), monitored.voltage_range(posed.case), strict=True):
        yield from _past(name, vm, limits, is_live, margin, 1.0)
    for name, limits, sign in (("v_drop", monitored.v_drop, -1), ("v_rise", monitored.v_rise, 1)):
        if posed.before.is_solved and np.isfinite(limits).any():
            before = posed.by_row(posed.before.vm)
            yield from _past(name, sign * (vm - before), limits, is_live & (before > 0), margin, 1.0)


def _branches(flows: Flows, margin: float) -> Iterator[Limits]:
    posed, network, base = flows.posed, flows.posed.network, flows.posed.case.base_mva
    rating = flows.solver.monitored.ratings(posed.case)
    if flows.solver.options.flow_limit == "none" or not (rating < np.inf).any():
        return
    threshold = np.where(rating < np.inf, rating / base * (1 - min(margin, 2.0)) + TOLERANCE, np.inf)
    is_past = is_outside(flows.solutions.largest_flow, -np.inf, threshold) & posed.topology.branch_live
    rows, branches = np.divmod(np.flatnonzero(is_past), max(len(rating), 1))
    if not len(rows):
        return
    powers = network.powers(flows.voltages, rows, branches)
    for end, name in enumerate(("flow_from", "flow_to")):
        size = network.measured(powers[end], branches, flows.voltages.vm[rows, network.ends[branches, end]])
        kinds, units = np.full(len(rows), KIND_CODES[name]), np.full(len(rows), base)
        yield Limits(rows, kinds, branches, size * base, rating[branches], units).take(
            size > threshold[branches]
        )


def _angles(flows: Flows, margin: float) -> Iterator[Limits]:
    posed, lines, degrees = flows.posed, flows.posed.case.branches, float(np.rad2deg(1.0))
    is_monitored, (near, far) = flows.solver.monitored.branches, posed.network.ends.T
    low, high = (
        np.where(is_monitored, lines.angle_min, -np.inf),
        np.where(is_monitored, lines.angle_max, np.inf),
    )
    if np.isfinite(low).any() or np.isfinite(high).any():
        angles = (flows.voltages.va.take(near, 1) - flows.voltages.va.take(far, 1)) * degrees
        for name, limits in (("angle_min", low), ("angle_max", high)):
            yield from _past(name, angles, limits, posed.topology.branch_live, margin * degrees, degrees)


def _interfaces(flows: Flows, margin: float) -> Iterator[Limits]:
    monitored, base = flows.solver.monitored, flows.posed.case.base_mva
    if flows.solver.interfaces.count:
        mw = interface_flows(flows)
        for name in ("interface_min", "interface_max"):
            limits = getattr(monitored, name)
            reach = margin * np.maximum(np.abs(limits), 1.0)
            yield from _past(name, mw, limits, np.ones(1, bool), reach, base)
