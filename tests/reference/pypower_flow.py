"""A power flow by the study's rules, from PYPOWER's admittances and Newton's method.

PYPOWER has one slack bus and no working Q limits, so loops around it share the slack's MW and switch buses.
"""

import warnings

import numpy as np
from pypower.api import makeYbus, newtonpf, ppoption
from scipy.optimize import brentq
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from batchopf.cases.formats.matpower.export import to_ppc

_OPTIONS = ppoption(VERBOSE=0, PF_TOL=1e-10, PF_MAX_IT=20)
_MOST_PASSES = 150
_SETTLED = 1e-9


def reference_flow(case, before, shares=None, flat=False):
    """The complex voltages of `case`, whose units respond from the details `before`; None if none is found.

    The case must have no DC lines, and the units that trip must be out of service.
    """
    ppc, units, lines = to_ppc(case), case.generators, case.branches
    bus, branch, size = ppc["bus"], ppc["branch"], len(case.buses.number)
    ends = case.bus_rows(lines.from_bus), case.bus_rows(lines.to_bus)
    bus[:, 0], (branch[:, 0], branch[:, 1]) = np.arange(size), ends
    admittance = makeYbus(case.base_mva, bus, branch)[0].tocsr()
    closed = tuple(end[lines.in_service] for end in ends)
    _, island = connected_components(coo_array((np.ones(len(closed[0])), closed), (size, size)))
    unit_bus, voltages = case.bus_rows(units.bus), np.zeros(size, complex)
    shares = np.maximum(units.p_max, 0.0) if shares is None else shares
    for label in np.unique(island[unit_bus[units.in_service & (units.p_max > 0)]]):
        buses = np.flatnonzero(island == label)
        own = np.flatnonzero(units.in_service & (island[unit_bus] == label))
        at = np.searchsorted(buses, unit_bus[own])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = _island(case, before, admittance[buses][:, buses], buses, own, at, shares[own], flat)
        if found is None:
            return None
        voltages[buses] = found
    return voltages


def _island(case, before, admittance, buses, own, at, shares, flat):
    base, units = case.base_mva, case.generators

    def by_bus(values):
        return np.bincount(at, values, len(buses)) / base

    def output(delta):
        pg = before.generators.pg[own]
        return by_bus(
            np.where(shares > 0, np.clip(pg + shares * delta, units.p_min[own], units.p_max[own]), pg)
        )

    load, held = (case.buses.pd + 1j * case.buses.qd)[buses] / base, before.buses.vm[buses]
    q_min, q_max = by_bus(units.q_min[own]), by_bus(units.q_max[own])
    voltage = np.ones(len(buses), complex) if flat else held * np.exp(1j * np.deg2rad(before.buses.va[buses]))
    side, needed = np.where(q_max > q_min, 0, 1), load.real.sum()
    reach = 1e7 / max(shares.max(), 1e-9)
    for _ in range(_MOST_PASSES):
        holding = np.flatnonzero(side == 0)
        if not len(holding):
            return None
        wanted = np.clip(needed, output(-reach).sum(), output(reach).sum())
        p = output(brentq(lambda delta: output(delta).sum() - wanted, -reach, reach, xtol=1e-15, maxiter=500))  # noqa: B023
        slack = holding[[by_bus(units.p_max[own])[holding].argmax()]]
        voltage[holding] *= held[holding] / np.abs(voltage[holding])
        supplied = p + 1j * np.where(side == 0, 0.0, np.where(side > 0, q_max, q_min))
        kinds = slack, np.setdiff1d(holding, slack), np.flatnonzero(side)
        if len(buses) > 1:
            voltage, converged, _ = newtonpf(admittance, supplied - load, voltage, *kinds, _OPTIONS)
            if not converged:
                return None
        power = voltage * (admittance @ voltage).conj() + load
        passed = (power.imag > q_max + _SETTLED).astype(int) - (power.imag < q_min - _SETTLED)
        returns = (side * (np.abs(voltage) - held) > _SETTLED) & (q_max > q_min)
        new_side, last, needed = np.where(side == 0, passed, side * ~returns), needed, power.real.sum()
        if (new_side == side).all() and abs(needed - last) < _SETTLED:
            return voltage if abs(needed - p.sum()) < 10 * _SETTLED else None
        side = new_side if abs(needed - last) < 1e-2 else side
    return None
