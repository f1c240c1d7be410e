"""Outcomes into Arrow tables. Arrays are joined once for a whole chunk, never row by row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcome import CAUSES
from batchopf.opf.kinds import KINDS
from batchopf.opf.limit_labels import limit_label
from batchopf.opf.options import OpfOptions
from batchopf.store.schemas import OPTIONAL_TABLES, SCHEMAS, SUMMARY_TABLES
from batchopf.study.batches import ContingencyBatches, ranges
from batchopf.study.space import ScenarioSpace

if TYPE_CHECKING:
    from batchopf.sweep.solved import Solved

_KIND_NAMES = pa.array([kind.name for kind in KINDS])
_CAUSE_NAMES = pa.array(CAUSES)


def chunk_tables(space: ScenarioSpace) -> tuple[str, ...]:
    """The tables to which each chunk of this study adds a part."""
    left_out = {*SUMMARY_TABLES, *OPTIONAL_TABLES}.difference(space.tables)
    return tuple(name for name in SCHEMAS if name not in left_out)


class Tabulator:
    def __init__(self, space: ScenarioSpace) -> None:
        self._space, self._contingencies = space, ContingencyBatches(space)
        self._variants, self._variant_size = list(space.variants), len(space) // len(space.variants)
        self._labels: dict[tuple[str, int], str] = {}

    def tables(self, batches: Sequence[Solved]) -> dict[str, pa.Table]:
        """In id order. A failed scenario has a row in `scenarios` alone."""
        batches = sorted(batches, key=lambda batch: batch.ids[0])
        by_variant: dict[str, list[Solved]] = {}
        for batch in batches:
            if batch.outcomes.details is not None:
                by_variant.setdefault(self._variants[batch.ids[0] // self._variant_size], []).append(batch)
        tables = {}
        for name in chunk_tables(self._space):
            if name == "scenarios":
                pieces = [self._scenario_table(batches)] if batches else []
            else:
                pieces = [self._detail_table(name, *group) for group in by_variant.items()]
            tables[name] = pa.concat_tables(pieces) if pieces else SCHEMAS[name].empty_table()
        return tables

    def _scenario_table(self, batches: Sequence[Solved]) -> pa.Table:
        ids = np.concatenate([batch.ids for batch in batches])
        order, summaries = _id_order(ids), [batch.outcomes.summary for batch in batches]
        columns = {name: np.concatenate([each[name] for each in summaries])[order] for name in summaries[0]}
        variant, site, point, contingency, analysis = self._space.locate(ids[order])
        contingencies = self._contingencies.columns(contingency)
        columns |= self._space.point_labels(point)
        columns |= {
            "scenario_id": ids[order],
            "variant": pa.array(self._variants).take(variant),
            "contingency": contingencies.name,
            "analysis": pa.array(self._space.analyses).take(analysis),
            "site": pa.array(self._space.sites, pa.int64()).take(site),
            "weight": columns["weight"] * contingencies.share,
        }
        return _table("scenarios", columns)

    def _detail_table(self, name: str, variant: str, batches: list[Solved]) -> pa.Table:
        if name in ("bindings", "violations"):
            columns = _listed_rows(name, batches)
            columns["label"] = self._label_column(variant, columns["kind"], columns["element"])
            columns["kind"] = _KIND_NAMES.take(columns["kind"])
            if "cause" in columns:
                columns["cause"] = _CAUSE_NAMES.take(pa.array(columns["cause"], mask=columns["cause"] < 0))
        else:
            elements = _element_columns(name, self._space.variants[variant], self._space.options)
            columns = _element_rows(name, batches, elements)
        return _table(name, columns)

    def _label_column(self, variant: str, kinds: Ints, elements: Ints) -> pa.Array:
        limits = pa.array(elements.astype(np.int64) * len(KINDS) + kinds, pa.int64()).dictionary_encode()
        labels = [self._label(variant, limit) for limit in limits.dictionary.to_pylist()]
        return pa.array(labels, pa.string()).take(limits.indices)

    def _label(self, variant: str, limit: int) -> str:
        if (variant, limit) not in self._labels:
            element, kind = divmod(limit, len(KINDS))
            case = self._space.variants[variant]
            self._labels[variant, limit] = limit_label(case, self._space.options, kind, element)
        return self._labels[variant, limit]


def _listed_rows(table: str, batches: list[Solved]) -> dict[str, Any]:
    owners, pieces = [(batch.outcomes.list_rows or {})[table] for batch in batches], []
    for batch, rows in zip(batches, owners, strict=True):
        names = batch.outcomes.list_contingencies.get(table, np.empty(len(rows), object))
        pieces.append(getattr(batch.outcomes.details, table)._asdict() | {"contingency": names})
    return _merged(batches, owners, pieces)


def _element_rows(table: str, batches: list[Solved], elements: dict[str, np.ndarray]) -> dict[str, Any]:
    results = [getattr(batch.outcomes.details, table)._asdict() for batch in batches]
    if all(_is_whole(table, batch) for batch in batches):
        columns = _merged(batches, [np.arange(len(batch.ids)) for batch in batches], results)
        count, width = columns[next(iter(results[0]))].shape
        columns["scenario_id"] = columns["scenario_id"].repeat(width)
        columns |= {name: np.tile(values, count) for name, values in elements.items()}
        return {name: values.ravel() for name, values in columns.items()}
    owners, pieces = [], []
    for batch, piece in zip(batches, results, strict=True):
        outcomes = batch.outcomes
        if table in outcomes.list_members:
            rows, members = (outcomes.list_rows or {})[table], outcomes.list_members[table]
        else:
            shape = next(iter(piece.values())).shape
            kept = batch.kept.get(table, np.ones(shape, bool)) & outcomes.is_solved[:, None]
            places = np.flatnonzero(kept)
            rows = places // max(kept.shape[1], 1)
            members = places - rows * kept.shape[1]
            piece = {name: values.take(places) for name, values in piece.items()}
        owners.append(rows)
        pieces.append(piece | {"member": members})
    columns = _merged(batches, owners, pieces)
    return columns | {name: values.take(columns["member"]) for name, values in elements.items()}


def _is_whole(table: str, batch: Solved) -> bool:
    is_part = table in batch.kept or table in batch.outcomes.list_members
    return not is_part and bool(batch.outcomes.is_solved.all())


def _merged(batches: list[Solved], owners: list[Ints], pieces: list[dict[str, np.ndarray]]) -> dict[str, Any]:
    """The batches' columns in id order. `owners` has each entry's row of its batch, and those rise."""
    ids = np.concatenate([batch.ids for batch in batches])
    counts = np.concatenate(
        [np.bincount(rows, minlength=len(batch.ids)) for batch, rows in zip(batches, owners, strict=True)]
    )
    if (ids[1:] > ids[:-1]).all():
        columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        return columns | {"scenario_id": ids.repeat(counts)}
    # Scenarios are sorted, and their many entries only follow.
    order, starts = _id_order(ids), np.empty_like(counts)
    starts[order] = np.cumsum(counts[order]) - counts[order]
    places = np.split(ranges(starts, counts), np.cumsum([len(rows) for rows in owners[:-1]]))
    columns = {"scenario_id": ids[order].repeat(counts[order])}
    for name, first in pieces[0].items():
        kind = np.result_type(*{piece[name].dtype for piece in pieces})
        columns[name] = column = np.empty((len(columns["scenario_id"]), *first.shape[1:]), kind)
        for own, piece in zip(places, pieces, strict=True):
            column[own] = piece[name]
    return columns


def _id_order(ids: Ints) -> Ints:
    """As `argsort`. A whole chunk has no gaps, and needs no sorting."""
    if np.ptp(ids) >= len(ids):
        return np.argsort(ids)
    order = np.empty_like(ids)
    order[ids - ids.min()] = np.arange(len(ids))
    return order


def _element_columns(table: str, case: Case, options: OpfOptions) -> dict[str, np.ndarray]:
    """The columns that say which element a row is about."""
    if table == "interfaces":
        names = np.array([interface.name for interface in options.interfaces], object)
        return {"interface": np.arange(1, len(names) + 1), "name": names}
    if table == "buses":
        return {"bus": case.buses.number}
    if table == "generators":
        return {"generator": np.arange(1, len(case.generators.bus) + 1), "bus": case.generators.bus}
    key, links = ("branch", case.branches) if table == "branches" else ("dc_line", case.dc_lines)
    return {key: np.arange(1, len(links.from_bus) + 1), "from_bus": links.from_bus, "to_bus": links.to_bus}


def _table(name: str, columns: dict[str, Any]) -> pa.Table:
    return pa.table([_column(columns[field.name], field) for field in SCHEMAS[name]], schema=SCHEMAS[name])


def _column(values: Any, field: pa.Field) -> pa.Array:
    """NaN is stored as null, which SQL engines skip as pandas does."""
    if isinstance(values, pa.Array) and values.type == field.type:
        return values
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f":
        return pa.array(values, field.type, from_pandas=True)
    is_absent = np.isnan(values)
    if field.type != pa.float64():
        return pa.array(np.where(is_absent, 0, values).astype(np.int64), mask=is_absent)
    present = pa.py_buffer(np.packbits(~is_absent, bitorder="little")) if is_absent.any() else None
    return pa.Array.from_buffers(
        field.type, len(values), [present, pa.py_buffer(np.ascontiguousarray(values))]
    )
