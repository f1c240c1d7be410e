"""A Case as MATPOWER's matrices, or as the text of a case file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from batchopf.cases.costs import curves_to_matrix
from batchopf.cases.formats.matlab.constants import BRANCH_COLUMNS, BUS_COLUMNS, DCLINE_COLUMNS, GEN_COLUMNS
from batchopf.cases.formats.matpower.matrices import NO_ANGLE_LIMIT
from batchopf.cases.model import ISOLATED_BUS, Case, CostCurve, Floats

_COST_HEADINGS = ("MODEL", "STARTUP", "SHUTDOWN", "NCOST", "COST")
_HEADINGS = {
    "bus": BUS_COLUMNS,
    "gen": GEN_COLUMNS,
    "branch": BRANCH_COLUMNS,
    "gencost": _COST_HEADINGS,
    "dcline": DCLINE_COLUMNS,
    "dclinecost": _COST_HEADINGS,
}


def to_ppc(case: Case) -> dict[str, Any]:
    """A PYPOWER dict with the same rows. It has no place for control ranges, which are left out."""
    units, lines = case.generators, case.dc_lines
    ppc: dict[str, Any] = {"version": "2", "baseMVA": float(case.base_mva)}
    ppc |= {"bus": _buses(case), "gen": _generators(case), "branch": _branches(case)}
    if units.p_cost is not None:
        ppc["gencost"] = _costs(units.p_cost + (units.q_cost or ()))
    if len(lines.pf):
        ppc["dcline"] = _dc_lines(case)
        if lines.cost is not None:
            ppc["dclinecost"] = _costs(lines.cost)
    for key, names in (("bus", case.buses.name), ("gen", units.name), ("branch", case.branches.name)):
        if (names != "").any():
            ppc[f"{key}_name"] = names.tolist()
    return ppc


def to_matpower(case: Case) -> str:
    """A version 2 case file whose numbers read back exactly."""
    function = re.sub(r"[^A-Za-z0-9]", "_", case.name)[:58]
    ppc = to_ppc(case)
    lines = [f"function mpc = {function if function.startswith('case') else 'case_' + function}"]
    lines += [f"mpc.version = '{ppc.pop('version')}';", f"mpc.baseMVA = {_number(ppc.pop('baseMVA'))};"]
    for key, value in ppc.items():
        if key in _HEADINGS:
            rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist())
            lines += ["", "%\t" + "\t".join(_HEADINGS[key]), f"mpc.{key} = [", *rows, "];"]
        else:
            lines += ["", f"mpc.{key} = {{", *(f"\t{_quoted(name)};" for name in value), "};"]
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _quoted(text: str) -> str:
    one_line = "".join(letter if letter.isprintable() else " " for letter in text)
    return "'" + one_line.replace("'", "''") + "'"


def _matrix(columns: dict[str, int], **values: Any) -> Floats:
    matrix = np.zeros((len(next(iter(values.values()))), len(columns)))
    for name, column in values.items():
        matrix[:, columns[name] - 1] = column
    return matrix


def _costs(curves: tuple[CostCurve, ...]) -> Floats:
    """Other tools cannot take a polynomial with no terms."""
    return curves_to_matrix(
        [curve if curve.points or curve.coefficients else CostCurve((0.0,)) for curve in curves]
    )


def _end_shunts(case: Case) -> Any:
    """By bus, in MW and MVAr: what connected branches have at their ends, which MATPOWER's cannot."""
    branches = case.branches
    from_rows, to_rows = case.bus_rows(branches.from_bus), case.bus_rows(branches.to_bus)
    live = case.buses.kind != ISOLATED_BUS
    on = branches.in_service & live[from_rows] & live[to_rows]
    shunts = np.zeros(len(live), dtype=complex)
    np.add.at(shunts, from_rows[on], (branches.g_from[on] + 1j * branches.b_from[on]) / branches.tap[on] ** 2)
    np.add.at(shunts, to_rows[on], branches.g_to[on] + 1j * branches.b_to[on])
    return shunts * case.base_mva


def _buses(case: Case) -> Floats:
    buses, shunts = case.buses, _end_shunts(case)
    return _matrix(
        BUS_COLUMNS,
        BUS_I=buses.number,
        BUS_TYPE=buses.kind,
        PD=buses.pd,
        QD=buses.qd,
        GS=buses.gs + shunts.real,
        BS=buses.bs + shunts.imag,
        BUS_AREA=buses.area,
        VM=buses.vm,
        VA=buses.va,
        BASE_KV=buses.base_kv,
        ZONE=buses.zone,
        VMAX=buses.v_max,
        VMIN=buses.v_min,
    )


def _generators(case: Case) -> Floats:
    units = case.generators
    return _matrix(
        GEN_COLUMNS,
        GEN_BUS=units.bus,
        PG=units.pg,
        QG=units.qg,
        QMAX=units.q_max,
        QMIN=units.q_min,
        VG=units.vg,
        MBASE=case.base_mva,
        GEN_STATUS=units.in_service,
        PMAX=units.p_max,
        PMIN=units.p_min,
        PC1=units.pc1,
        PC2=units.pc2,
        QC1MIN=units.qc1_min,
        QC1MAX=units.qc1_max,
        QC2MIN=units.qc2_min,
        QC2MAX=units.qc2_max,
    )


def _branches(case: Case) -> Floats:
    branches = case.branches
    return _matrix(
        BRANCH_COLUMNS,
        F_BUS=branches.from_bus,
        T_BUS=branches.to_bus,
        BR_R=branches.r,
        BR_X=branches.x,
        BR_B=branches.b,
        RATE_A=np.nan_to_num(branches.rate_a, posinf=0.0),
        RATE_B=np.nan_to_num(branches.rate_b, posinf=0.0),
        RATE_C=np.nan_to_num(branches.rate_c, posinf=0.0),
        TAP=np.where(branches.is_transformer | (branches.tap != 1), branches.tap, 0.0),
        SHIFT=branches.shift,
        BR_STATUS=branches.in_service,
        ANGMIN=np.maximum(branches.angle_min, -NO_ANGLE_LIMIT),
        ANGMAX=np.minimum(branches.angle_max, NO_ANGLE_LIMIT),
    )


def _dc_lines(case: Case) -> Floats:
    lines = case.dc_lines
    return _matrix(
        DCLINE_COLUMNS,
        F_BUS=lines.from_bus,
        T_BUS=lines.to_bus,
        BR_STATUS=lines.in_service,
        PF=lines.pf,
        PT=lines.pf - lines.loss0 - lines.loss1 * lines.pf,
        VF=case.buses.vm[case.bus_rows(lines.from_bus)],
        VT=case.buses.vm[case.bus_rows(lines.to_bus)],
        PMIN=lines.p_min,
        PMAX=lines.p_max,
        QMINF=lines.qf_min,
        QMAXF=lines.qf_max,
        QMINT=lines.qt_min,
        QMAXT=lines.qt_max,
        LOSS0=lines.loss0,
        LOSS1=lines.loss1,
    )
