"""MATPOWER's matrices as a Case, with its conventions for "no limit" and "no tap" resolved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from batchopf.cases.costs import curves_from_matrix
from batchopf.cases.formats.matlab.constants import BRANCH_COLUMNS, BUS_COLUMNS, DCLINE_COLUMNS, GEN_COLUMNS
from batchopf.cases.model import Branches, Buses, Case, CostCurve, DcLines, Floats, Generators, Ints, Texts
from batchopf.cases.validate import validate_case
from batchopf.errors import InputError, warn
from batchopf.wording import plain

NO_ANGLE_LIMIT = 360.0
MAX_ROWS = 1_000_000

_MOST_NAME_CHARACTERS = 50_000_000  # in a column, where every name takes the room of the longest
_MOST_NUMBERS_IN_A_NAME = 8
_REQUIRED = ("baseMVA", "bus", "gen", "branch")
MODELLED = (*_REQUIRED, "gencost", "dcline", "dclinecost", "bus_name", "gen_name", "branch_name")
# Descriptions and stored results, which have no bearing on a solution.
_DESCRIPTIVE = (
    *("version", "name", "areas", "area_name", "zone_name", "gentype", "genfuel", "bus_coords", "order"),
    *("success", "et", "f", "iterations", "x", "om", "mu", "var", "lin", "nle", "nli", "nln", "qdc", "nlc"),
    *("cost", "raw", "g", "dg"),
)
_HINTS = {
    "A": "user constraints",
    "N": "user costs",
    "reserves": "state them under [[opf.reserves]]",
    "if": "state them under [[opf.interfaces]]",
    "softlims": "state them under [opf.soft]",
}


def case_from_matrices(matrices: Mapping[str, Any], where: str, name: str = "case") -> Case:
    """A validated Case from a MATPOWER struct or a PYPOWER dict, which is left untouched."""
    case = assemble_case(matrices, where, name)
    validate_case(case, where)
    return case


def assemble_case(matrices: Mapping[str, Any], where: str, name: str) -> Case:
    """The Case before validation, for readers that have more to add."""
    if missing := [key for key in _REQUIRED if key not in matrices]:
        raise InputError(f"{where}: not a complete MATPOWER case: it has no {', '.join(missing)}")
    base_mva = _matrix(matrices, "baseMVA", where)
    if base_mva.size != 1:
        raise InputError(f"{where}: baseMVA must be one number")
    case = Case(
        name=name,
        base_mva=base_mva.item(),
        buses=_buses(_Columns(matrices, "bus", BUS_COLUMNS, "VMIN", where)),
        generators=_generators(_Columns(matrices, "gen", GEN_COLUMNS, "PMIN", where)),
        branches=_branches(_Columns(matrices, "branch", BRANCH_COLUMNS, "BR_STATUS", where)),
        dc_lines=_dc_lines(_Columns(matrices, "dcline", DCLINE_COLUMNS, "LOSS1", where)),
    )
    _warn_of_unmodelled(matrices, where)
    return case


def _matrix(matrices: Mapping[str, Any], key: str, where: str) -> Floats:
    value = matrices.get(key)
    try:
        matrix = np.array([] if value is None else value, ndmin=2)
    except ValueError:
        matrix = None
    if matrix is None or matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
        raise InputError(f"{where}: {key} must be a matrix of real numbers with rows of one length")
    if len(matrix) > MAX_ROWS:
        raise InputError(f"{where}: {key} has {len(matrix):,} rows; the limit is {MAX_ROWS:,}")
    return matrix.astype(float, copy=False)


class _Columns:
    """One matrix by MATPOWER's column names. Columns after `last_required` default to zero."""

    def __init__(
        self, matrices: Mapping[str, Any], key: str, columns: dict[str, int], last_required: str, where: str
    ) -> None:
        self.matrices, self.key, self.columns, self.where = matrices, key, columns, where
        matrix = _matrix(matrices, key, where)
        self.matrix = matrix if matrix.size else np.zeros((0, len(columns)))
        self.count, self.width = self.matrix.shape
        if self.width < columns[last_required]:
            raise InputError(
                f"{where}: {key} has {self.width} columns and needs at least {columns[last_required]}"
            )

    def __getitem__(self, name: str) -> Floats:
        if self.columns[name] > self.width:
            return self.filled(0.0)
        values = self.matrix[:, self.columns[name] - 1].copy()
        self._refuse(name, values, np.isnan(values), "a number")
        return values

    def whole(self, name: str) -> Ints:
        values = self[name]
        self._refuse(name, values, (values != np.round(values)) | (np.abs(values) > 2**53), "a whole number")
        return values.astype(np.int64)

    def filled(self, value: float) -> Floats:
        return np.full(self.count, value)

    def rating(self, name: str) -> Floats:
        return np.where(self[name] == 0, np.inf, self[name])

    def names(self) -> Texts:
        key = f"{self.key}_name"
        cells = np.array(self.matrices.get(key, []), dtype=object)
        if cells.ndim == 2 and len(cells) == self.count:
            cells = cells[:, 0]
        if cells.size == self.count:
            return np.array([self._name(cell, row) for row, cell in enumerate(cells.ravel(), 1)], dtype=str)
        if cells.size:
            warn(f"{self.where}: {key} has {cells.size} names for {self.count} rows, so it is not used")
        return np.full(self.count, "")

    def _name(self, cell: Any, row: int) -> str:
        words: list[str] = []
        for part in cell.ravel()[: _MOST_NUMBERS_IN_A_NAME + 1] if isinstance(cell, np.ndarray) else [cell]:
            if isinstance(part, dict | np.ndarray) or len(words) == _MOST_NUMBERS_IN_A_NAME:
                raise InputError(f"{self.where}: {self.key}_name row {row}: a name must be text or a number")
            words.append(f"{part:.15g}" if isinstance(part, float) else str(part))
        if (length := sum(map(len, words))) * self.count > _MOST_NAME_CHARACTERS:
            raise InputError(
                f"{self.where}: {self.key}_name row {row}: the name has {length:,} characters; the limit for "
                f"this many rows is {_MOST_NAME_CHARACTERS // self.count:,}"
            )
        return " ".join(" ".join(words).split())

    def costs(self) -> tuple[CostCurve, ...] | None:
        key = f"{self.key}cost"
        matrix = _matrix(self.matrices, key, self.where)
        return curves_from_matrix(matrix, f"{self.where}: {key}") if matrix.size else None

    def _refuse(self, name: str, values: Floats, wrong: Any, expected: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(
                f"{self.where}: {self.key} row {row + 1}: {name} is {values[row]:g}, which is not {expected}"
            )


def _buses(bus: _Columns) -> Buses:
    return Buses(
        number=bus.whole("BUS_I"),
        kind=bus.whole("BUS_TYPE"),
        pd=bus["PD"],
        qd=bus["QD"],
        gs=bus["GS"],
        bs=bus["BS"],
        area=bus.whole("BUS_AREA"),
        zone=bus.whole("ZONE"),
        vm=bus["VM"],
        va=bus["VA"],
        base_kv=bus["BASE_KV"],
        v_min=bus["VMIN"],
        v_max=bus["VMAX"],
        bs_min=bus.filled(np.nan),
        bs_max=bus.filled(np.nan),
        name=bus.names(),
    )


def _generators(gen: _Columns) -> Generators:
    curves = gen.costs()
    if curves is not None and len(curves) not in (gen.count, 2 * gen.count):
        raise InputError(
            f"{gen.where}: gencost has {len(curves)} rows for {gen.count} generators; "
            "it needs one each, or two with reactive costs"
        )
    return Generators(
        bus=gen.whole("GEN_BUS"),
        in_service=gen["GEN_STATUS"] > 0,
        pg=gen["PG"],
        qg=gen["QG"],
        vg=gen["VG"],
        p_min=gen["PMIN"],
        p_max=gen["PMAX"],
        q_min=gen["QMIN"],
        q_max=gen["QMAX"],
        pc1=gen["PC1"],
        pc2=gen["PC2"],
        qc1_min=gen["QC1MIN"],
        qc1_max=gen["QC1MAX"],
        qc2_min=gen["QC2MIN"],
        qc2_max=gen["QC2MAX"],
        name=gen.names(),
        p_cost=curves and curves[: gen.count],
        q_cost=(curves and curves[gen.count :]) or None,
    )


def _branches(branch: _Columns) -> Branches:
    tap, angle_min, angle_max = branch["TAP"], branch["ANGMIN"], branch["ANGMAX"]
    unlimited = (angle_min == 0) & (angle_max == 0)
    return Branches(
        from_bus=branch.whole("F_BUS"),
        to_bus=branch.whole("T_BUS"),
        in_service=branch["BR_STATUS"] > 0,
        r=branch["BR_R"],
        x=branch["BR_X"],
        b=branch["BR_B"],
        g_from=branch.filled(0.0),
        b_from=branch.filled(0.0),
        g_to=branch.filled(0.0),
        b_to=branch.filled(0.0),
        rate_a=branch.rating("RATE_A"),
        rate_b=branch.rating("RATE_B"),
        rate_c=branch.rating("RATE_C"),
        tap=np.where(tap == 0, 1.0, tap),
        shift=branch["SHIFT"],
        is_transformer=tap != 0,
        angle_min=np.where(unlimited | (angle_min <= -NO_ANGLE_LIMIT), -np.inf, angle_min),
        angle_max=np.where(unlimited | (angle_max >= NO_ANGLE_LIMIT), np.inf, angle_max),
        tap_min=branch.filled(np.nan),
        tap_max=branch.filled(np.nan),
        shift_min=branch.filled(np.nan),
        shift_max=branch.filled(np.nan),
        name=branch.names(),
    )


def _dc_lines(line: _Columns) -> DcLines:
    curves = line.costs()
    if curves is not None and len(curves) != line.count:
        raise InputError(f"{line.where}: dclinecost has {len(curves)} rows for {line.count} DC lines")
    return DcLines(
        from_bus=line.whole("F_BUS"),
        to_bus=line.whole("T_BUS"),
        in_service=line["BR_STATUS"] > 0,
        pf=line["PF"],
        p_min=line["PMIN"],
        p_max=line["PMAX"],
        qf_min=line["QMINF"],
        qf_max=line["QMAXF"],
        qt_min=line["QMINT"],
        qt_max=line["QMAXT"],
        loss0=line["LOSS0"],
        loss1=line["LOSS1"],
        cost=curves,
    )


def _warn_of_unmodelled(matrices: Mapping[str, Any], where: str) -> None:
    ignored = [
        f"{key} ({_HINTS[key]})" if key in _HINTS else str(key)
        for key, value in matrices.items()
        if key not in (*MODELLED, *_DESCRIPTIVE)
        and not isinstance(value, str)
        and getattr(value, "size", None) != 0
    ]
    if ignored:
        warn(f"{where}: not modelled, and left out: {plain(', '.join(ignored))}")
