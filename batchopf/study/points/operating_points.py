"""Operating points: load levels x profile rows x samples, the last varying fastest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.model import Case, Floats, Ints
from batchopf.study.draws import standard_normals
from batchopf.study.edits.edit import Edit, Scope, apply_edits, rows_of, with_columns, with_values


class LoadColumn(NamedTuple):
    scope: Scope
    number: int
    adds_mw: bool  # for a bus without load, which no factor could give one


class Point(NamedTuple):
    scale: float
    row: int
    sample: int | None


@dataclass(frozen=True, eq=False)
class Profile:
    """What changes from row to row. A study without a profile has one row, which changes nothing."""

    weights: Floats
    times: NDArray[np.datetime64]  # NaT where there is none
    load_columns: tuple[LoadColumn, ...]  # the widest first; a bus follows the last that holds it
    load_values: Floats  # rows x load_columns
    units: tuple[int, ...]  # 1-based rows
    availability: Floats  # rows x units
    edits: tuple[tuple[Edit, ...], ...]  # for each row, if the profile is a change table


def assign_buses(case: Case, columns: tuple[LoadColumn, ...]) -> Ints:
    """The column that each bus follows, or -1."""
    followed = np.full(len(case.buses.number), -1)
    for position, column in enumerate(columns):
        followed[rows_of(case, "buses", column.scope, column.number)] = position
    return followed


@dataclass(frozen=True, eq=False)
class Points:
    scales: tuple[float, ...]
    profile: Profile
    samples: int
    sigma: float
    correlation: float
    seed: int

    @property
    def count(self) -> int:
        return len(self.scales) * len(self.profile.weights) * max(self.samples, 1)

    def __getitem__(self, position: int) -> Point:
        position, sample = divmod(position, max(self.samples, 1))
        level, row = divmod(position, len(self.profile.weights))
        return Point(self.scales[level], row, sample if self.samples else None)

    def weight(self, point: Point) -> float:
        return float(self.profile.weights[point.row]) / max(self.samples, 1)

    def time(self, point: Point) -> datetime | None:
        return self.profile.times[point.row].item()

    def apply(self, case: Case, point: Point, followed: Ints) -> Case:
        """The case at this point. `followed` is its `assign_buses`."""
        profile = self.profile
        if profile.edits:
            case = apply_edits(case, profile.edits[point.row])
        if profile.units:
            case = _derate(case, np.array(profile.units) - 1, profile.availability[point.row])
        if point.scale == 1 and point.sample is None and not profile.load_columns:
            return case
        # One more entry, for the buses that follow column -1.
        values = np.append(profile.load_values[point.row], 1.0)[followed]
        adds = np.array([column.adds_mw for column in profile.load_columns] + [False])[followed]
        shape = np.where(adds, 1.0, values)
        level = point.scale * self._noise(point, len(followed))
        pd = (case.buses.pd * shape + np.where(adds, values, 0.0)) * level
        return with_columns(case, "buses", pd=pd, qd=case.buses.qd * shape * level)

    def _noise(self, point: Point, n_buses: int) -> Floats | float:
        if point.sample is None:
            return 1.0
        # Keyed by what the point is, so that more levels, samples or buses leave earlier draws alone.
        draws = standard_normals(f"load/{self.seed}/{point.scale!r}/{point.row}/{point.sample}", 1 + n_buses)
        mixed = math.sqrt(self.correlation) * draws[0] + math.sqrt(1 - self.correlation) * draws[1:]
        return np.maximum(1 + self.sigma * mixed, 0.0)


def _derate(case: Case, rows: Ints, shares: Floats) -> Case:
    units = case.generators
    present = rows < len(units.bus)  # a unit that another variant adds
    rows, shares = rows[present], shares[present]
    p_max, p_min = units.p_max[rows] * shares, units.p_min[rows]
    # A negative Pmin shrinks too, or a store with nothing available would turn into a dispatchable load.
    p_min = np.where(p_min < 0, np.where(shares > 0, p_min, 0.0) * shares, np.minimum(p_min, p_max))
    return with_values(
        case, "generators", rows, p_max=p_max, p_min=p_min, pg=np.minimum(units.pg[rows], p_max)
    )
