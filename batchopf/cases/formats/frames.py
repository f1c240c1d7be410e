"""A Case from pandas tables in the model's own column names, for readers that get their data as tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from batchopf.cases.formats.three_winding import STAR_V_MAX, STAR_V_MIN
from batchopf.cases.model import (
    ISOLATED_BUS,
    REFERENCE_BUS,
    Branches,
    Buses,
    Case,
    CostCurve,
    DcLines,
    Generators,
)
from batchopf.cases.solved_state import branch_admittances
from batchopf.cases.validate import validate_case

INNER_VOLTAGE_RANGE = {"v_min": STAR_V_MIN, "v_max": STAR_V_MAX}  # of a star point or an open end

_JUST_BELOW_ZERO = -1e-9  # MW
_WHOLE = ("number", "kind", "area", "zone", "bus", "from_bus", "to_bus")
TYPES = dict.fromkeys(_WHOLE, np.int64) | {"in_service": bool, "is_transformer": bool, "name": str}
DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("kind", "area", "zone", "tap"), 1),
    **dict.fromkeys(("pc1", "pc2", "qc1_min", "qc1_max", "qc2_min", "qc2_max"), 0),
    **dict.fromkeys(("gs", "bs", "b", "g_from", "b_from", "g_to", "b_to", "shift", "loss0", "loss1"), 0),
    **dict.fromkeys(("p_min", "q_min", "qf_min", "qt_min", "angle_min"), -np.inf),
    **dict.fromkeys(
        ("p_max", "q_max", "qf_max", "qt_max", "angle_max", "rate_a", "rate_b", "rate_c"), np.inf
    ),
    "is_transformer": False,
    "name": "",
}


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)


def case_from_frames(tables: dict[str, pd.DataFrame], base_mva: float, where: str, name: str) -> Case:
    """`tables` has the four tables of a Case. A unit's `vg` and a bus's `vm` are NaN where there is none."""
    buses, units = tables["buses"].set_index("number", drop=False), tables["generators"].copy()
    set_points = units[units.in_service.astype(bool) & units.vg.notna()].groupby("bus").vg.first()
    buses.loc[buses.index.isin(set_points.index) & (buses.kind < REFERENCE_BUS), "kind"] = 2
    units["vg"] = units.bus.map(set_points).fillna(units.vg).fillna(units.bus.map(buses.vm)).fillna(1.0)
    # In these formats a unit that only consumes has its MVAr free; a maximum of zero would tie it to its MW.
    units.loc[(units.p_max == 0) & ~(units.p_min >= 0), "p_max"] = _JUST_BELOW_ZERO
    is_unknown = ~((buses.vm > 0) & np.isfinite(buses.va)).to_numpy()
    buses = buses.assign(vm=buses.vm.mask(is_unknown, 1.0), va=buses.va.fillna(0.0))
    case = Case(
        name=name,
        base_mva=float(base_mva),
        buses=_table(Buses, buses),
        generators=_table(Generators, units),
        branches=_table(Branches, tables["branches"]),
        dc_lines=_table(DcLines, tables["dc_lines"]),
    )
    validate_case(case, where)
    is_on = case.buses.kind != ISOLATED_BUS
    is_partly_known = (is_unknown & is_on).any() and case.buses.va[~is_unknown & is_on].any()
    return _with_inner_voltages(case, is_unknown & is_on) if is_partly_known else case


def _table(kind: Any, frame: pd.DataFrame) -> Any:
    columns: dict[str, Any] = {}
    for name in (field.name for field in fields(kind)):
        cells = frame[name] if name in frame else pd.Series(np.nan, frame.index)
        if name.endswith("cost"):
            curves = tuple(cell if isinstance(cell, CostCurve) else CostCurve() for cell in cells)
            columns[name] = curves if cells.notna().any() else None
        else:
            values = cells.astype(object).where(cells.notna(), DEFAULTS.get(name, np.nan)).tolist()
            if name == "name":
                values = [" ".join(str(value).split()) for value in values]
            columns[name] = np.array(values, dtype=TYPES.get(name, float))
    return kind(**columns)


def _with_inner_voltages(case: Case, is_unknown: np.ndarray) -> Case:
    """A solved state has no voltage for star points and open ends. They draw no current, which gives it."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    buses, branches = case.buses, case.branches
    near, far = case.bus_rows(branches.from_bus), case.bus_rows(branches.to_bus)
    closed = branches.in_service & (buses.kind[near] != ISOLATED_BUS) & (buses.kind[far] != ISOLATED_BUS)
    near, far = near[closed], far[closed]
    places = np.r_[near, near, far, far], np.r_[near, far, near, far]
    entries = np.concatenate(branch_admittances(branches, closed))
    admittance = sparse.csr_array((entries, places), shape=(len(buses.vm),) * 2)[is_unknown]
    voltage = np.where(is_unknown, 0, buses.vm * np.exp(1j * np.radians(buses.va)))
    leak = 1e-9 * sparse.eye_array(int(is_unknown.sum()))  # keeps a part with no known voltage solvable
    found = spsolve((admittance[:, is_unknown] + leak).tocsc(), -(admittance @ voltage))
    found = np.where(np.abs(found) > 0.1, found, 1.0)
    vm, va = buses.vm.copy(), buses.va.copy()
    vm[is_unknown], va[is_unknown] = np.abs(found), np.degrees(np.angle(found))
    return replace(case, buses=replace(buses, vm=vm, va=va))
