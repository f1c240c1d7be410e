"""Small networks, and ways to change them. Rows here count from 1, as users count them."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np

import batchopf
from tests.cases.samples import FIVE_BUS, MATPOWER

METHODS = ("decoupled", "coupled")


@cache
def named(name):
    """`five`, a PGLib name after `pglib:`, or a MATPOWER case."""
    if name != "five" and not name.startswith("pglib:"):
        name = MATPOWER / ("lib/t" if name.startswith("t_") else "data") / f"{name}.m"
    with warnings.catch_warnings(action="ignore", category=batchopf.InputWarning):
        return batchopf.load_case(FIVE_BUS if name == "five" else name)


def edited(case, table, **columns):
    """Each column is given as {row: value}."""
    changed = {}
    for name, cells in columns.items():
        changed[name] = getattr(getattr(case, table), name).copy()
        for row, value in cells.items():
            changed[name][row - 1] = value
    return replace(case, **{table: replace(getattr(case, table), **changed)})


def stressed(case, scale=1.0, branches=(), generators=()):
    case = replace(case, buses=replace(case.buses, pd=scale * case.buses.pd, qd=scale * case.buses.qd))
    case = edited(case, "branches", in_service=dict.fromkeys(branches, False))
    return edited(case, "generators", in_service=dict.fromkeys(generators, False))


def unit(bus, price, p_max=200, p_min=0, q_min=-100, q_max=100, status=1, cost=None):
    return [bus, 0, 0, q_max, q_min, 1, 100, status, p_max, p_min], cost or [2, 0, 0, 2, price, 0]


def line(near, far, rating=0, r=0, x=0.05, tap=0, shift=0, angles=(-360, 360)):
    return [near, far, r, x, 0, rating, 0, 0, tap, shift, 1, *angles]


def tiny(loads, units, lines, kinds=None, q_loads=None):
    """Buses 1, 2, ... with these MW loads. Lines are lossless unless told, so costs can be worked by hand."""
    kinds, q_loads = kinds or [3] + [1] * (len(loads) - 1), q_loads or [0] * len(loads)
    buses = [
        [number, kind, pd, qd, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
        for number, (kind, pd, qd) in enumerate(zip(kinds, loads, q_loads, strict=True), 1)
    ]
    width = max(len(cost) for _, cost in units)
    return batchopf.load_case(
        {
            "version": "2",
            "baseMVA": 100.0,
            "bus": np.array(buses, float),
            "gen": np.array([row for row, _ in units], float),
            "branch": np.array(lines, float).reshape(-1, 13),
            "gencost": np.array([cost + [0] * (width - len(cost)) for _, cost in units], float),
        }
    )


def listed(frame, column):
    """`bindings` or `violations` as {(kind, element): value}."""
    return dict(zip(zip(frame.kind, frame.element, strict=True), frame[column], strict=True))
