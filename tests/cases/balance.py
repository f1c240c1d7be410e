"""Power balance in plain complex arithmetic, sharing no code with the readers or the solver."""

import numpy as np


def surplus(case):
    """MW + j MVAr left over at each bus in the stored state, by bus number; DC lines' Q is mid-range."""
    buses, units, branches, lines = case.buses, case.generators, case.branches, case.dc_lines
    numbers = buses.number.tolist()
    voltage = dict(zip(numbers, buses.vm * np.exp(1j * np.radians(buses.va)), strict=True))
    drawn = buses.pd + 1j * buses.qd + (buses.gs - 1j * buses.bs) * buses.vm**2
    left = dict(zip(numbers, -drawn, strict=True))
    for k in np.flatnonzero(units.in_service):
        left[units.bus[k]] += units.pg[k] + 1j * units.qg[k]
    for k in np.flatnonzero(lines.in_service):
        received = lines.pf[k] * (1 - lines.loss1[k]) - lines.loss0[k]
        left[lines.from_bus[k]] += -lines.pf[k] + 0.5j * (lines.qf_min[k] + lines.qf_max[k])
        left[lines.to_bus[k]] += received + 0.5j * (lines.qt_min[k] + lines.qt_max[k])
    for k in np.flatnonzero(branches.in_service):
        near = voltage[branches.from_bus[k]] / (branches.tap[k] * np.exp(1j * np.radians(branches.shift[k])))
        far = voltage[branches.to_bus[k]]
        series = (near - far) / (branches.r[k] + 1j * branches.x[k])
        near_shunt = branches.g_from[k] + 1j * (branches.b_from[k] + branches.b[k] / 2)
        far_shunt = branches.g_to[k] + 1j * (branches.b_to[k] + branches.b[k] / 2)
        left[branches.from_bus[k]] -= case.base_mva * near * np.conj(series + near_shunt * near)
        left[branches.to_bus[k]] -= case.base_mva * far * np.conj(far_shunt * far - series)
    return left
