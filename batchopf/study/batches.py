"""Many scenarios at once: labels as columns, and a case whose changing columns have a row for each."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.study.edits.edit import SWITCHED, Edit, TableName, rows_of, touching, with_columns
from batchopf.study.space import ScenarioSpace

_BLOCK = 4096  # contingencies that are looked up together, and then kept for the next point
_BLOCKS_KEPT = 64


class ContingencyColumns(NamedTuple):
    name: np.ndarray
    share: Floats  # of its point's weight
    is_outage: Bools  # it takes elements out of service, and does nothing else


class _Switches(NamedTuple):
    """What a block of contingencies takes out of one table."""

    edges: Ints  # contingency k has the rows from edges[k] to edges[k + 1]
    rows: Ints


class ContingencyBatches:
    def __init__(self, space: ScenarioSpace) -> None:
        self._space = space
        self._columns = lru_cache(_BLOCKS_KEPT)(self._make_columns)
        self._switches = lru_cache(_BLOCKS_KEPT)(self._make_switches)

    def columns(self, positions: Ints) -> ContingencyColumns:
        count = len(positions)
        found = ContingencyColumns(np.empty(count, object), np.empty(count), np.empty(count, bool))
        blocks, offsets = np.divmod(positions, _BLOCK)
        for block in np.unique(blocks).tolist():
            inside = blocks == block
            for column, values in zip(found, self._columns(block), strict=True):
                column[inside] = values[offsets[inside]]
        return found

    def take_out(self, case: Case, variant: str, positions: Ints) -> Case:
        """The case with a row of statuses for each of these outages."""
        statuses = {
            table: np.tile(getattr(case, table).in_service, (len(positions), 1)) for table in SWITCHED
        }
        blocks, offsets = np.divmod(positions, _BLOCK)
        for block in np.unique(blocks).tolist():
            members = np.flatnonzero(blocks == block)
            for table, (edges, rows) in self._switches(variant, block).items():
                starts, counts = edges[offsets[members]], np.diff(edges)[offsets[members]]
                statuses[table][np.repeat(members, counts), rows[ranges(starts, counts)]] = False
        for table, in_service in statuses.items():
            case = with_columns(case, table, in_service=in_service)
        return case

    def _positions(self, block: int) -> range:
        return range(self._space.n_contingencies)[block * _BLOCK : (block + 1) * _BLOCK]

    def _make_columns(self, block: int) -> ContingencyColumns:
        members = [self._space.contingencies[position] for position in self._positions(block)]
        return ContingencyColumns(
            np.array([member.name for member in members], object),
            np.array([1.0 if member.probability is None else member.probability for member in members]),
            np.array([bool(m.edits) and all(edit.is_outage for edit in m.edits) for m in members]),
        )

    def _make_switches(self, variant: str, block: int) -> dict[TableName, _Switches]:
        case = self._space.variants[variant]
        rows: dict[TableName, list[int]] = {table: [] for table in SWITCHED}
        edges: dict[TableName, list[int]] = {table: [0] for table in SWITCHED}
        for position in self._positions(block):
            for edit in self._space.contingencies[position].edits:
                for table, taken in _taken_out(case, edit).items():
                    rows[table] += taken.tolist()
            for table in SWITCHED:
                edges[table].append(len(rows[table]))
        return {
            table: _Switches(np.array(edges[table]), np.array(rows[table], np.int64)) for table in SWITCHED
        }


def rows_of_batch(points: Case, rows: Ints) -> Case:
    """Some of a batch's scenarios."""
    tables: tuple[TableName, ...] = ("buses", *SWITCHED)
    for table in tables:
        columns = vars(getattr(points, table)).items()
        if varying := {
            name: values.take(rows, 0) for name, values in columns if getattr(values, "ndim", 1) > 1
        }:
            points = with_columns(points, table, **varying)
    return points


def ranges(starts: Ints, counts: Ints) -> Ints:
    """So many numbers from each start, end to end."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def pieces(members: Ints, most: int) -> list[Ints]:
    """As few as will do, of nearly equal length."""
    return np.array_split(members, -(-len(members) // most)) if len(members) else []


def _taken_out(case: Case, edit: Edit) -> dict[TableName, Ints]:
    if not edit.is_outage:
        return {}
    rows = rows_of(case, edit.table, edit.scope, edit.number)
    if edit.table != "buses":
        return {edit.table: rows}
    return {table: np.flatnonzero(touching(case, table, rows)) for table in SWITCHED}
