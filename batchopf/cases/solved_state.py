"""Check a file's solved state against the network as it was read, which shows what a reader missed."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.element_names import bus_label
from batchopf.cases.model import ISOLATED_BUS, LOAD_BUS, REFERENCE_BUS, Bools, Branches, Case, Floats, Ints
from batchopf.errors import warn
from batchopf.wording import counted, listed

Phasors = NDArray[np.complex128]

_TIE_IMPEDANCE = 3e-4  # per unit; power flow programs store one voltage for both ends of such a branch
_LEAST_MISMATCH = 1.0  # MVA
_LEAST_SHARE_OF_LOAD = 0.01  # stands in for that in a network of under 100 MW
_BUSES_NAMED = 3


def check_solved_state(case: Case, where: str, holds_dispatch: bool = True) -> None:
    """Warn of the buses that do not balance. Without `holds_dispatch`, units' MW are only a schedule."""
    if not _is_solved(case):
        return
    with np.errstate(all="ignore"):
        surplus, tolerance = _surplus(case, holds_dispatch)
    wrong = np.flatnonzero(np.abs(surplus) > tolerance)
    if not wrong.size:
        return
    worst = wrong[np.argsort(-np.abs(surplus[wrong]), kind="stable")][:_BUSES_NAMED]
    names = [
        f"{bus_label(case, row)} by {abs(surplus[row].real):,.2f} MW and {abs(surplus[row].imag):,.2f} MVAr"
        for row in worst
    ]
    warn(
        f"{where}: the stored voltages do not balance at {counted(wrong.size, 'bus', 'buses')}, worst at "
        f"{listed(names, _BUSES_NAMED)}. Either the case was changed after it was last solved, "
        "or something there was not read as its author meant"
    )


def branch_admittances(branches: Branches, rows: Bools) -> tuple[Phasors, Phasors, Phasors, Phasors]:
    """Yff, Yft, Ytf and Ytt of these branches, in per unit."""
    series = 1 / (branches.r[rows] + 1j * branches.x[rows])
    ratio: Any = branches.tap[rows] * np.exp(1j * np.radians(branches.shift[rows]))
    near = series + branches.g_from[rows] + 1j * (branches.b_from[rows] + branches.b[rows] / 2)
    far = series + branches.g_to[rows] + 1j * (branches.b_to[rows] + branches.b[rows] / 2)
    return near / np.abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, far


def _is_solved(case: Case) -> bool:
    """A starting guess has its angles in whole degrees, and a DC power flow leaves voltages at 1 p.u."""
    buses = case.buses
    computed = buses.kind < REFERENCE_BUS
    angles, load_voltages = buses.va[computed], buses.vm[computed & (buses.kind == LOAD_BUS)]
    is_dc = load_voltages.size > 0 and (load_voltages == 1).all()
    return angles.size > 0 and not is_dc and np.mean(angles == np.round(angles)) <= 0.5


def _surplus(case: Case, holds_dispatch: bool) -> tuple[Phasors, Floats]:
    """The MVA left over at each bus, and how much of it the rounding of the voltages could explain."""
    buses, branches = case.buses, case.branches
    count, is_on = len(buses.number), buses.kind != ISOLATED_BUS
    near, far = case.bus_rows(branches.from_bus), case.bus_rows(branches.to_bus)
    closed = branches.in_service & is_on[near] & is_on[far]
    near, far = near[closed], far[closed]
    ff, ft, tf, tt = branch_admittances(branches, closed)
    is_tie = np.hypot(branches.r, branches.x)[closed] <= _TIE_IMPEDANCE
    voltage = buses.vm * np.exp(1j * np.radians(buses.va))

    surplus, free_p, free_q, has_source = _injections(case, holds_dispatch)
    np.subtract.at(
        surplus, near, case.base_mva * voltage[near] * (ff * voltage[near] + ft * voltage[far]).conj()
    )
    np.subtract.at(
        surplus, far, case.base_mva * voltage[far] * (tf * voltage[near] + tt * voltage[far]).conj()
    )

    node = _groups(count, near[is_tie], far[is_tie])
    island = _groups(count, near, far)
    is_checked = is_on & np.isin(island, island[has_source]) & (buses.vm > 0)
    p, q = (
        np.where(
            np.bincount(node, free, count) > 0, 0.0, np.bincount(node, np.where(is_checked, part, 0), count)
        )
        for part, free in ((surplus.real, free_p), (surplus.imag, free_q))
    )
    rounding = np.hypot(_last_digit(buses.vm[is_on], 3), np.radians(_last_digit(buses.va[is_on], 2)))
    stiffness = np.bincount(node[np.r_[near, far]], np.tile(np.abs(ft) * ~is_tie, 2), count)
    least = min(_LEAST_MISMATCH, _LEAST_SHARE_OF_LOAD * np.abs(buses.pd[is_on]).sum()) or _LEAST_MISMATCH
    return p + 1j * q, least + case.base_mva * stiffness * rounding


def _injections(case: Case, holds_dispatch: bool) -> tuple[Phasors, Bools, Bools, Bools]:
    """Net MVA by bus, the buses whose MW and whose MVAr are results, and those with a source.

    Files often keep a solution's voltages without the slack's MW or the units' MVAr.
    """
    buses, units, lines = case.buses, case.generators, case.dc_lines
    net: Any = -(buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * buses.vm**2)
    free_p = buses.kind == REFERENCE_BUS
    free_q, has_source = free_p.copy(), free_p.copy()
    at = case.bus_rows(units.bus)
    np.add.at(net, at[units.in_service], (units.pg + 1j * units.qg)[units.in_service])
    has_source[at[units.in_service]] = True
    free_q[at[units.in_service & (units.q_min < units.q_max)]] = True
    if not holds_dispatch:
        free_p[at[units.in_service & (units.p_min < units.p_max)]] = True
    for ends, p, q_min, q_max in (
        (lines.from_bus, -lines.pf, lines.qf_min, lines.qf_max),
        (lines.to_bus, lines.pf * (1 - lines.loss1) - lines.loss0, lines.qt_min, lines.qt_max),
    ):
        at, on = case.bus_rows(ends), lines.in_service
        np.add.at(net, at[on], (p + 1j * np.where(q_min == q_max, q_min, 0))[on])
        free_q[at[on & (q_min < q_max)]] = True
        if not holds_dispatch:
            free_p[at[on & (lines.p_min < lines.p_max)]] = True
    return net, free_p, free_q, has_source


def _groups(count: int, near: Ints, far: Ints) -> Ints:
    """For each bus, the first row that these links join it to."""
    first = np.arange(count)
    while (first[near] != first[far]).any():
        np.minimum.at(first, np.maximum(first[near], first[far]), np.minimum(first[near], first[far]))
        while (first != first[first]).any():
            first = first[first]
    return first


def _last_digit(values: Floats, fewest_decimals: int) -> float:
    """The step to which nearly all of the values were rounded; single precision at best."""
    for decimals in range(fewest_decimals, 6):
        if np.mean(np.abs(values - np.round(values, decimals)) <= 1e-7 * np.abs(values)) >= 0.9:
            return float(10.0**-decimals)
    return 1e-6
