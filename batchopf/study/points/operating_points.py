"""Operating points: load levels x profile rows x samples, the last varying fastest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchopf.cases.model import Case, Floats, Ints
from batchopf.study.draws import standard_normals
from batchopf.study.edits.edit import Edit, Scope, TableName, apply_edits, rows_of, with_columns
from batchopf.study.points.load_changes import LoadChanges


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
    names: tuple[str, ...] = ()  # for each row, if the profile names them
    file_rows: tuple[int, ...] = ()  # where each row is in its file, if a period leaves some out

    def file_row(self, row: int) -> int:
        return self.file_rows[row] if self.file_rows else row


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

    def name(self, point: Point) -> str | None:
        return (self.profile.names[point.row] or None) if self.profile.names else None

    def labels(self, positions: Ints) -> dict[str, NDArray[Any]]:
        scales, rows, samples = self._locate(positions)
        return {
            "point": np.asarray(positions, np.int64),
            "point_name": self._names[rows],
            "load_scale": scales,
            "time": self.profile.times[rows],
            "sample": samples.astype(float) if self.samples else np.full(len(rows), np.nan),
            "weight": self.profile.weights[rows] / max(self.samples, 1),
        }

    def apply(self, case: Case, position: int, followed: Ints) -> Case:
        """The case at this point. `followed` is its `assign_buses`."""
        is_edited = not self._load_changes.serves(case)
        if is_edited:
            case = apply_edits(case, self.profile.edits[self[position].row])
        for table, columns in self._changes(case, np.array([position]), followed, is_edited).items():
            case = with_columns(case, table, **{name: column[0] for name, column in columns.items()})
        return case

    def apply_many(self, case: Case, positions: Ints, followed: Ints) -> Case | None:
        """As `apply`, with a leading axis on the loads and on whatever else changes, if that can be done."""
        if not self._load_changes.serves(case):
            return None
        changes = self._changes(case, positions, followed, is_edited=False)
        if "buses" not in changes:
            changes["buses"] = {n: np.tile(getattr(case.buses, n), (len(positions), 1)) for n in ("pd", "qd")}
        for table, columns in changes.items():
            case = with_columns(case, table, **columns)
        return case

    @cached_property
    def _load_changes(self) -> LoadChanges:
        return LoadChanges(self.profile.edits)

    @cached_property
    def _names(self) -> NDArray[Any]:
        return np.array(
            [name or None for name in self.profile.names] or [None] * len(self.profile.weights), object
        )

    @cached_property
    def _scales(self) -> Floats:
        return np.array(self.scales, float)

    def _locate(self, positions: Ints) -> tuple[Floats, Ints, Ints]:
        """Each one's scale, profile row and sample."""
        rest, samples = np.divmod(np.asarray(positions, np.int64), max(self.samples, 1))
        levels, rows = np.divmod(rest, len(self.profile.weights))
        return self._scales[levels], rows, samples

    def _changes(
        self, case: Case, positions: Ints, followed: Ints, is_edited: bool
    ) -> dict[TableName, dict[str, Floats]]:
        """The columns that differ from the case's, with a row for each position."""
        profile, (scales, rows, samples) = self.profile, self._locate(positions)
        changes: dict[TableName, dict[str, Floats]] = {}
        if profile.units:
            changes["generators"] = _derated(case, np.array(profile.units) - 1, profile.availability[rows])
        pd, qd = case.buses.pd, case.buses.qd
        if profile.edits and not is_edited:
            pd, qd = self._load_changes.loads(case, rows)
        elif (scales == 1).all() and not self.samples and not profile.load_columns:
            return changes
        # One more entry, for the buses that follow column -1.
        values = np.column_stack((profile.load_values[rows], np.ones(len(rows)))).take(followed, axis=1)
        adds = np.array([column.adds_mw for column in profile.load_columns] + [False])[followed]
        shape = np.where(adds, 1.0, values)
        level = scales[:, None] * self._noise(scales, rows, samples, len(followed))
        changes["buses"] = {
            "pd": (pd * shape + np.where(adds, values, 0.0)) * level,
            "qd": qd * shape * level,
        }
        return changes

    def _noise(self, scales: Floats, rows: Ints, samples: Ints, n_buses: int) -> Floats | float:
        if not self.samples:
            return 1.0
        # Keyed by what the point is, so that more levels, samples or buses leave earlier draws alone.
        keys = [
            f"load/{self.seed}/{scale!r}/{self.profile.file_row(row)}/{sample}"
            for scale, row, sample in zip(scales.tolist(), rows.tolist(), samples.tolist(), strict=True)
        ]
        draws = standard_normals(keys, 1 + n_buses)
        mixed = math.sqrt(self.correlation) * draws[:, :1] + math.sqrt(1 - self.correlation) * draws[:, 1:]
        return np.maximum(1 + self.sigma * mixed, 0.0)


def _derated(case: Case, rows: Ints, shares: Floats) -> dict[str, Floats]:
    units = case.generators
    present = rows < len(units.bus)  # a unit that another variant adds
    rows, shares = rows[present], shares[:, present]
    p_max, p_min = units.p_max[rows] * shares, units.p_min[rows]
    # A negative Pmin shrinks too, or a store with nothing available would turn into a dispatchable load.
    p_min = np.where(p_min < 0, np.where(shares > 0, p_min, 0.0) * shares, np.minimum(p_min, p_max))
    columns = {}
    for name, values in (("p_max", p_max), ("p_min", p_min), ("pg", np.minimum(units.pg[rows], p_max))):
        columns[name] = np.tile(getattr(units, name), (len(shares), 1))
        columns[name][:, rows] = values
    return columns
