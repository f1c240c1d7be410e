"""Refuse, before any solve, options that do not fit the case and costs that cannot be minimised."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from batchopf.cases.costs import piece_slopes
from batchopf.cases.element_names import dc_line_label, generator_label
from batchopf.cases.model import REFERENCE_BUS, Case, CostCurve
from batchopf.errors import InputError, InputWarning
from batchopf.opf.options import OpfOptions
from batchopf.opf.problem.adjustable import find_adjustable
from batchopf.opf.problem.groups import interface_ends, reserve_units

# Slopes that fall by less than this share are put down to the rounding of the points.
_SLOPE_ROUNDING = 1e-4


def check_options(case: Case, options: OpfOptions, where: str) -> None:
    _check_names(case, options, where)
    _check_members(case, options, where)
    if options.objective == "cost":
        _check_costs(case, where)
    _check_references(case, where)


def _check_names(case: Case, options: OpfOptions, where: str) -> None:
    branches, units = range(1, len(case.branches.r) + 1), range(1, len(case.generators.bus) + 1)

    def require(key: str, what: str, named: Iterable[int], known: range | np.ndarray) -> None:
        seen = set()
        for number in named:
            if number not in known:
                raise InputError(f"{where}: opf.{key} names {what} {number}, which {case.name} does not have")
            if number in seen:
                raise InputError(f"{where}: opf.{key} names {what} {number} twice")
            seen.add(number)

    require("taps", "branch", (item.branch for item in options.taps or ()), branches)
    require("shifters", "branch", (item.branch for item in options.shifters or ()), branches)
    require("shunts", "bus", (item.bus for item in options.shunts or ()), case.buses.number)
    for item in options.taps or ():
        if item.range and item.range[0] <= 0:
            raise InputError(f"{where}: opf.taps: the range for branch {item.branch} must be above zero")
    for interface in options.interfaces:
        key = f"interfaces ({interface.name})"
        require(key, "branch", map(abs, interface.branches), branches)
        require(key, "area", [] if interface.area is None else [interface.area], case.buses.area)
    for reserve in options.reserves:
        require(f"reserves ({reserve.name})", "generator", reserve.generators, units)
        require(f"reserves ({reserve.name})", "area", reserve.areas, case.buses.area)


def _check_members(case: Case, options: OpfOptions, where: str) -> None:
    for interface in options.interfaces:
        if not any(interface_ends(case, interface)):
            raise InputError(
                f"{where}: opf.interfaces ({interface.name}): no branch leaves area {interface.area}"
            )
    for reserve in options.reserves:
        if not len(reserve_units(case, reserve)):
            raise InputError(f"{where}: opf.reserves ({reserve.name}): there is no generator to hold it")
    for group in find_adjustable(case, options):
        if not np.any(group.upper > group.lower):
            plural = {"tap": "taps", "shift": "shifters", "shunt": "shunts"}[group.name]
            message = f'{where}: controls includes "{plural}", but {case.name} has none that can move'
            warnings.warn(f"{message}; list them, with ranges, in opf.{plural}", InputWarning, stacklevel=2)


def _check_costs(case: Case, where: str) -> None:
    units, lines = case.generators, case.dc_lines
    if units.p_cost is None:
        raise InputError(
            f'{where}: {case.name} has no generator costs. Give a table of them with costs = "costs.csv" '
            '(--costs), or minimise losses with objective = "losses" (--objective losses)'
        )
    for what, label, curves, in_service, lower, upper in (
        ("cost", generator_label, units.p_cost, units.in_service, units.p_min, units.p_max),
        ("reactive cost", generator_label, units.q_cost, units.in_service, units.q_min, units.q_max),
        ("cost", dc_line_label, lines.cost, lines.in_service, lines.p_min, lines.p_max),
    ):
        for row, curve in enumerate(curves or ()):
            if in_service[row] and (place := _where_concave(curve, lower[row], upper[row])) is not None:
                raise InputError(
                    f"{where}: the {what} curve of {label(case, row)} in {case.name} is not convex: "
                    f"its slope falls at an output of {place:g}. Only convex costs can be minimised"
                )


def _where_concave(curve: CostCurve, lower: float, upper: float) -> float | None:
    if curve.points:
        slopes = piece_slopes(curve)
        for (output, _), (before, after) in zip(curve.points[1:], pairwise(slopes), strict=False):
            if lower < output < upper and after < before - _SLOPE_ROUNDING * abs(before):
                return output
        return None
    if lower >= upper or (len(curve.coefficients) <= 3 and min(curve.coefficients[2:], default=0.0) >= 0):
        return None
    bend = np.polynomial.Polynomial(curve.coefficients).deriv(2)
    outputs = np.clip(np.r_[lower, upper, bend.deriv().roots().real], max(lower, -1e9), min(upper, 1e9))
    worst = float(outputs[np.argmin(bend(outputs))])
    return worst if bend(worst) < -1e-12 else None


def _check_references(case: Case, where: str) -> None:
    references = np.flatnonzero(case.buses.kind == REFERENCE_BUS)
    if len(references) < 2:
        return
    from batchopf.opf.problem.topology import Wiring  # compiled code, which a run's driver seldom needs

    if len(set(Wiring(case).topology(case).island[references])) < len(references):
        message = "has several reference buses in one island; only the first holds its angle"
        warnings.warn(f"{where}: {case.name} {message}", InputWarning, stacklevel=2)
