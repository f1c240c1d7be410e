"""A plain Newton power flow of a Case, sharing no code with the readers or the solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


def admittance_matrix(case):
    buses, branches = case.buses, case.branches
    near, far = case.bus_rows(branches.from_bus), case.bus_rows(branches.to_bus)
    on = branches.in_service & (buses.kind[near] != 4) & (buses.kind[far] != 4)
    series = on / (branches.r + 1j * branches.x)
    ratio = branches.tap * np.exp(1j * np.radians(branches.shift))
    at_near = series + on * (branches.g_from + 1j * branches.b_from + 0.5j * branches.b)
    at_far = series + on * (branches.g_to + 1j * branches.b_to + 0.5j * branches.b)
    values = np.r_[at_near / branches.tap**2, -series / ratio.conj(), -series / ratio, at_far]
    places = np.r_[near, near, far, far], np.r_[near, far, near, far]
    matrix = sparse.csr_array((values, places), shape=(len(buses.number),) * 2)
    matrix.eliminate_zeros()
    return matrix + sparse.diags_array((buses.gs + 1j * buses.bs) / case.base_mva)


def power_flow(case, start):
    """Complex voltages by bus row. `start` also gives the slack angles and DC converters' set-points."""
    buses, units, lines = case.buses, case.generators, case.dc_lines
    matrix, on = admittance_matrix(case), units.in_service
    at = case.bus_rows(units.bus)
    power = -(buses.pd + 1j * buses.qd)
    np.add.at(power, at[on], (units.pg + 1j * units.qg)[on])
    magnitude, angle = np.abs(start), np.angle(start)
    holds = np.zeros(len(start), bool)
    for row in np.flatnonzero(lines.in_service):
        received = lines.pf[row] * (1 - lines.loss1[row]) - lines.loss0[row]
        for bus, p, low, high in (
            (lines.from_bus[row], -lines.pf[row], lines.qf_min[row], lines.qf_max[row]),
            (lines.to_bus[row], received, lines.qt_min[row], lines.qt_max[row]),
        ):
            power[case.bus_rows(bus)] += complex(p, low if low == high else 0)
            holds[case.bus_rows(bus)] |= low < high
    regulating = on & (buses.kind[at] > 1)
    holds[at[regulating]], magnitude[at[regulating]] = True, units.vg[regulating]
    _, island = connected_components(abs(matrix))
    live = np.isin(island, island[buses.kind == 3])
    free_angle, free_magnitude = np.flatnonzero(live & (buses.kind != 3)), np.flatnonzero(live & ~holds)
    for _ in range(20):
        voltage = magnitude * np.exp(1j * angle)
        current = matrix @ voltage
        excess = voltage * current.conj() - power / case.base_mva
        both = [
            sparse.diags_array(change * current.conj())
            + sparse.diags_array(voltage) @ (matrix @ sparse.diags_array(change)).conj()
            for change in (1j * voltage, voltage / magnitude)
        ]
        slopes = sparse.hstack([both[0].tocsc()[:, free_angle], both[1].tocsc()[:, free_magnitude]]).tocsr()
        jacobian = sparse.vstack([slopes[free_angle].real, slopes[free_magnitude].imag]).tocsc()
        step = spsolve(jacobian, np.r_[excess.real[free_angle], excess.imag[free_magnitude]])
        angle[free_angle] -= step[: len(free_angle)]
        magnitude[free_magnitude] -= step[len(free_angle) :]
        if np.abs(step).max() < 1e-9:
            return np.where(live, magnitude * np.exp(1j * angle), np.nan)
    raise AssertionError("the power flow did not converge")


def largest_gap(case, solved, expected):
    """From `expected`, by bus number, to the power flow of `case`. `solved` is the same case with results.

    Newton's method starts from the results with the magnitudes 0.1% off, but for buses with DC converters.
    """
    start = solved.buses.vm * np.exp(1j * np.radians(solved.buses.va))
    has_converter = np.isin(case.buses.number, np.r_[case.dc_lines.from_bus, case.dc_lines.to_bus])
    found = dict(
        zip(case.buses.number, power_flow(case, start * np.where(has_converter, 1, 1.001)), strict=True)
    )
    return np.max([abs(found[number] - voltage) for number, voltage in expected.items()])
