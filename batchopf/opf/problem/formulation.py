"""Which controls a case and its options give the solver, and what each costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from batchopf.cases.costs import piece_slopes
from batchopf.cases.model import Case, CostCurve, Floats, Generators, Ints
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.adjustable import Adjustable, find_adjustable
from batchopf.opf.problem.groups import interface_ends, reserve_units
from newtonopf import Control, Coupling, Layout, Role, Sum


class Cost(TypedDict, total=False):
    """The keywords of a Control that give its cost."""

    cost: tuple[float, ...]
    kinks: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Formulation:
    """The solver's layout, with the positions in it of each kind of control and coupling."""

    layout: Layout
    unit_bus: Ints
    unit_p: slice
    reactive_units: Ints  # all but the dispatchable loads, whose Q follows their P
    unit_q: slice
    load_q_ratio: Floats
    dc_p: slice
    dc_qf: slice
    dc_qt: slice
    dc_fixed_loss: slice
    adjustable: list[tuple[Adjustable, slice]]
    interfaces: slice
    reserves: slice
    holding_units: Ints  # a unit appears once for each reserve that it may hold
    holding_share: Floats
    holdings: slice
    # Couplings, in this order: the capability curves' lower sides, their upper sides, then headroom.
    curved_units: Ints

    def serves(self, base: Case, case: Case) -> bool:
        """Whether a changed copy of the case that this was made for differs only in what a Problem holds."""

        def shares(table: str, columns: str) -> bool:
            one, other = getattr(base, table), getattr(case, table)
            return one is other or all(getattr(one, name) is getattr(other, name) for name in columns.split())

        if self.adjustable and not (shares("branches", "tap shift") and shares("buses", "bs")):
            return False
        if not shares("generators", "p_min p_max q_min q_max"):
            ratios = load_q_ratios(base.generators), load_q_ratios(case.generators)
            if not ((ratios[0] == ratios[1]) | (np.isnan(ratios[0]) & np.isnan(ratios[1]))).all():
                return False
        return (
            shares("buses", "number")
            and shares("branches", "from_bus to_bus is_transformer")
            and shares("generators", "bus p_cost q_cost pc1 pc2 qc1_min qc1_max qc2_min qc2_max")
            and shares("dc_lines", "from_bus to_bus loss1 cost")
        )


def load_q_ratios(units: Generators) -> Floats:
    """Q over P for each dispatchable load, from its one non-zero Q limit; NaN for other units."""
    limit = np.where(units.q_min == 0, units.q_max, units.q_min)
    is_tied = units.is_dispatchable_load() & np.isfinite(limit)
    return np.divide(limit, units.p_min, out=np.full(is_tied.shape, np.nan), where=is_tied)


def capability_lines(units: Generators, rows: Ints) -> tuple[Floats, Floats]:
    """Slope and intercept (MVAr) of Q's sloped limits: the lower ones, then the upper ones."""
    pc1, pc2 = np.tile(units.pc1[rows], 2), np.tile(units.pc2[rows], 2)
    first, second = (
        np.r_[units.qc1_min[rows], units.qc1_max[rows]],
        np.r_[units.qc2_min[rows], units.qc2_max[rows]],
    )
    slope = (second - first) / (pc2 - pc1)
    return slope, first - slope * pc1


def per_unit_cost(curve: CostCurve | None, base: float) -> Cost:
    """A curve as the solver's polynomial and kinks, against per-unit output."""
    if curve is None:
        return {}
    if not curve.points:
        return {"cost": tuple(value * base**power for power, value in enumerate(curve.coefficients))}
    slopes = [slope * base for slope in piece_slopes(curve)]
    start, start_cost = curve.points[0]
    kinks, steepest = [], slopes[0]
    for (position, _), slope in zip(curve.points[1:], slopes[1:], strict=False):
        if slope - steepest > 1e-9 * abs(slope):
            kinks.append((position / base, slope - steepest))
            steepest = slope
    return {"cost": (start_cost - slopes[0] * start / base, slopes[0]), "kinks": tuple(kinks)}


def formulate(case: Case, options: OpfOptions) -> Formulation:
    layout = Layout()

    def add(controls: list[Control]) -> slice:
        layout.controls += controls
        return slice(len(layout.controls) - len(controls), len(layout.controls))

    units, unit_bus = case.generators, case.bus_rows(case.generators.bus)
    ratios = load_q_ratios(units)
    reactive_units = np.flatnonzero(np.isnan(ratios))
    p_controls, q_controls = _unit_controls(case, options, unit_bus, ratios)
    unit_p, unit_q = add(p_controls), add(q_controls)
    dc_p, dc_qf, dc_qt, dc_fixed_loss = (add(controls) for controls in _dc_controls(case, options))
    adjustable = [
        (group, add([Control(Role[group.name.upper()], row) for row in group.rows.tolist()]))
        for group in find_adjustable(case, options)
    ]

    curved = reactive_units[units.pc1[reactive_units] != units.pc2[reactive_units]]
    for unit, slope in zip(np.tile(curved, 2).tolist(), capability_lines(units, curved)[0], strict=True):
        q_control = unit_q.start + int(np.searchsorted(reactive_units, unit))
        layout.couplings.append(Coupling(q_control, 1.0, unit_p.start + unit, -slope))

    interfaces = add([Control(Role.AUXILIARY) for _ in options.interfaces])
    for total, interface in enumerate(options.interfaces, interfaces.start):
        layout.sums.append(Sum(total, (), *interface_ends(case, interface)))

    reserves = add([Control(Role.AUXILIARY) for _ in options.reserves])
    holders, shares = [], []
    for total, reserve in enumerate(options.reserves, reserves.start):
        members = reserve_units(case, reserve).tolist()
        held = add([Control(Role.AUXILIARY) for _ in members])
        layout.sums.append(Sum(total, tuple(range(held.start, held.stop))))
        layout.couplings += [
            Coupling(at, 1.0, unit_p.start + unit, 1.0) for at, unit in enumerate(members, held.start)
        ]
        holders += members
        shares += [reserve.unit_share or np.inf] * len(members)

    return Formulation(
        layout=layout,
        unit_bus=unit_bus,
        unit_p=unit_p,
        reactive_units=reactive_units,
        unit_q=unit_q,
        load_q_ratio=np.nan_to_num(ratios),
        dc_p=dc_p,
        dc_qf=dc_qf,
        dc_qt=dc_qt,
        dc_fixed_loss=dc_fixed_loss,
        adjustable=adjustable,
        interfaces=interfaces,
        reserves=reserves,
        holding_units=np.array(holders, np.int64),
        holding_share=np.array(shares, float),
        holdings=slice(reserves.stop, len(layout.controls)),
        curved_units=curved,
    )


def _unit_controls(
    case: Case, options: OpfOptions, buses: Ints, ratios: Floats
) -> tuple[list[Control], list[Control]]:
    units, base = case.generators, case.base_mva
    p_controls, q_controls = [], []
    for row, (bus, ratio) in enumerate(zip(buses.tolist(), ratios.tolist(), strict=True)):
        p_curve: CostCurve | None
        if options.objective == "losses":
            p_curve, q_curve = CostCurve(coefficients=(0.0, 1.0)), None
        else:
            p_curve, q_curve = (curves[row] if curves else None for curves in (units.p_cost, units.q_cost))
        p_cost = per_unit_cost(p_curve, base)
        if np.isnan(ratio):
            q_controls.append(Control(Role.INJECTION, bus, q_share=1.0, **per_unit_cost(q_curve, base)))
            ratio = 0.0
        elif q_curve is not None and ratio:
            p_cost = _with_reactive_cost(p_cost, per_unit_cost(q_curve, base), ratio)
        p_controls.append(Control(Role.INJECTION, bus, p_share=1.0, q_share=ratio, **p_cost))
    return p_controls, q_controls


def _with_reactive_cost(p_cost: Cost, q_cost: Cost, ratio: float) -> Cost:
    """The cost against P of a load whose Q is `ratio` times its P."""
    q_terms = [value * ratio**power for power, value in enumerate(q_cost["cost"])] or [0.0]
    total = np.polynomial.polynomial.polyadd(p_cost.get("cost") or [0.0], q_terms)
    kinks = list(p_cost.get("kinks", ()))
    for position, rise in q_cost.get("kinks", ()):
        kinks.append((position / ratio, rise * abs(ratio)))
        if ratio < 0:  # the kink is passed as P falls
            total = np.polynomial.polynomial.polyadd(total, [-rise * position, rise * ratio])
    return {"cost": tuple(total), "kinks": tuple(kinks)}


def _dc_controls(case: Case, options: OpfOptions) -> tuple[list[Control], ...]:
    lines = case.dc_lines
    near, far = case.bus_rows(lines.from_bus).tolist(), case.bus_rows(lines.to_bus).tolist()
    transfers = []
    for row, loss in enumerate(lines.loss1.tolist()):
        curve = lines.cost[row] if lines.cost and options.objective == "cost" else None
        cost = per_unit_cost(curve, case.base_mva)
        transfers.append(Control(Role.INJECTION, near[row], -1.0, 0.0, far[row], 1.0 - loss, **cost))
    from_ends, to_ends = (
        [Control(Role.INJECTION, bus, q_share=1.0) for bus in buses] for buses in (near, far)
    )
    return transfers, from_ends, to_ends, [Control(Role.INJECTION, bus, p_share=-1.0) for bus in far]
