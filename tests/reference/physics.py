"""How far an outcome is from the network equations and limits, in per unit, by plain complex arithmetic."""

import numpy as np


def worst_error(case, details):
    """For outcomes with MVA limits and no violations or DC lines."""
    buses, units, branches, base = case.buses, case.generators, case.branches, case.base_mva
    near, far, at = (case.bus_rows(numbers) for numbers in (branches.from_bus, branches.to_bus, units.bus))
    vm, va, closed = details.buses.vm, np.deg2rad(details.buses.va), details.branches.in_service
    voltage = vm * np.exp(1j * va)
    inner = voltage[near] / (details.branches.tap * np.exp(1j * np.deg2rad(details.branches.shift)))
    current = (inner - voltage[far]) / np.where(closed, branches.r + 1j * branches.x, 1)
    at_from = (
        closed
        * inner
        * np.conj(current + inner * (branches.g_from + 1j * (branches.b / 2 + branches.b_from)))
    )
    at_to = (
        closed
        * voltage[far]
        * np.conj(-current + voltage[far] * (branches.g_to + 1j * (branches.b / 2 + branches.b_to)))
    )
    pg, qg, running = details.generators.pg, details.generators.qg, details.generators.in_service
    balance = -(details.buses.pd + 1j * details.buses.qd + vm**2 * (buses.gs - 1j * details.buses.bs)) / base
    for rows, supply in ((at, (pg + 1j * qg) / base), (near, -at_from), (far, -at_to)):
        np.add.at(balance, rows, supply)
    across = va[near] - va[far]
    excesses = (
        np.abs(balance),
        np.maximum(buses.v_min - vm, vm - buses.v_max)[vm > 0],
        np.maximum(units.p_min - pg, pg - units.p_max)[running] / base,
        np.maximum(units.q_min - qg, qg - units.q_max)[running] / base,
        np.maximum(np.abs(at_from), np.abs(at_to)) - branches.rate_a / base,
        np.maximum(np.deg2rad(branches.angle_min) - across, across - np.deg2rad(branches.angle_max))[closed],
    )
    return float(np.concatenate(excesses).max())
