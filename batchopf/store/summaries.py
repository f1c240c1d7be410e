"""The two tables that span scenarios, gathered one part at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.store.parts import encode
from batchopf.store.rows import read_part
from batchopf.store.schemas import SCHEMAS, SUMMARY_TABLES
from batchopf.store.store import Store, part_name

_ROWS_BETWEEN_FOLDS = 10_000
_LIMIT_TOTALS = pa.schema(
    [SCHEMAS["bindings"].field(name) for name in ("kind", "element", "label", "shadow_price")]
    + [SCHEMAS["binding_summary"].field(name) for name in ("n_scenarios", "max_shadow_price")]
)


def summarise(store: Store) -> dict[str, pa.Table]:
    """`binding_sets` and `binding_summary` of the scenarios finished so far."""
    return {name: pa.concat_tables(pieces) for name, pieces in _summaries(store).items()}


def write_summaries(store: Store) -> None:
    for name, pieces in _summaries(store).items():
        store.folder.write(part_name(name), encode(SCHEMAS[name], pieces))


def remove_summaries(store: Store) -> None:
    for name in SUMMARY_TABLES:
        store.folder.remove(part_name(name))


def _summaries(store: Store) -> dict[str, Iterable[pa.Table]]:
    sets = _count_sets(store)
    n_solved = pc.sum(sets["n_scenarios"]).as_py() or 0
    return {
        "binding_sets": _with_members(store, sets),
        "binding_summary": [_count_limits(store, n_solved)],
    }


def _fold(pieces: Iterator[pa.Table], keys: list[str], how: dict[str, str]) -> pa.Table:
    """Group by `keys`, holding little more than the result. Folding twice must equal folding once."""

    def fold(tables: list[pa.Table]) -> pa.Table:
        groups = pa.concat_tables(tables).group_by(keys, use_threads=False).aggregate(list(how.items()))
        return groups.rename_columns({f"{column}_{function}": column for column, function in how.items()})

    held = [fold([next(pieces)])]
    waiting = 0
    for piece in pieces:
        held.append(fold([piece]))
        waiting += len(held[-1])
        if waiting > max(len(held[0]), _ROWS_BETWEEN_FOLDS):
            held, waiting = [fold(held)], 0
    return fold(held)


def _read(store: Store, table: str, columns: list[str]) -> Iterator[pa.Table]:
    """Each part in turn, with a column of ones to count by."""
    parts = (read_part(store, table, start, columns) for start in store.committed)
    for rows in chain([SCHEMAS[table].empty_table()], parts):
        yield rows.select(columns).append_column("n_scenarios", pa.array(np.ones(len(rows), np.int64)))


def _count_sets(store: Store) -> pa.Table:
    pieces = (
        rows.append_column("cost_max", rows["cost"])
        .rename_columns({"cost": "cost_min", "scenario_id": "first_scenario"})
        .filter(pc.is_valid(rows["binding_set"]))
        for rows in _read(store, "scenarios", ["binding_set", "scenario_id", "cost"])
    )
    how = {"n_scenarios": "sum", "first_scenario": "min", "cost_min": "min", "cost_max": "max"}
    return _fold(pieces, ["binding_set"], how).sort_by("first_scenario")


def _with_members(store: Store, sets: pa.Table) -> Iterator[pa.Table]:
    """Name each set's members from the bindings of its first scenario."""
    schema = SCHEMAS["binding_sets"]
    yield schema.empty_table()
    firsts = sets["first_scenario"].to_numpy()
    chunks = np.unique(firsts - firsts % store.manifest.chunk_size, return_index=True, return_counts=True)
    for start, offset, count in zip(*chunks, strict=True):
        ids = firsts[offset : offset + count]
        rows = read_part(store, "bindings", start, ["scenario_id", "kind", "element"], coded=["kind"])
        limits, codes = _distinct_limits(rows)
        starts, stops = np.searchsorted(rows["scenario_id"].to_numpy(), [ids, ids + 1])
        edges = np.append(0, np.cumsum(stops - starts))
        chosen = np.repeat(starts - edges[:-1], stops - starts) + np.arange(edges[-1])
        names = pc.binary_join_element_wise(limits["kind"], limits["element"].cast(pa.string()), ":")
        members = pa.ListArray.from_arrays(
            pa.array(edges, pa.int32()), names.combine_chunks().take(codes[chosen])
        )
        piece = sets.slice(offset, count).append_column("members", members)
        yield piece.append_column("n_binding", pa.array(np.diff(edges))).select(schema.names).cast(schema)


def _distinct_limits(rows: pa.Table) -> tuple[pa.Table, np.ndarray]:
    """A row for each limit in a part of `bindings`, and each binding's position among those."""
    kinds = rows["kind"].combine_chunks()
    keys = rows["element"].to_numpy() * len(kinds.dictionary) + kinds.indices.to_numpy()
    codes = pa.array(keys, pa.int64()).dictionary_encode().indices.to_numpy()
    examples = np.zeros(codes.max(initial=-1) + 1, np.int64)
    examples[codes[::-1]] = np.arange(len(codes))[::-1]
    schema = pa.schema(SCHEMAS["bindings"].field(name) for name in rows.column_names)
    return rows.take(examples).cast(schema), codes


def _limits_in(store: Store, start: int) -> pa.Table:
    columns = ["kind", "element", "label", "shadow_price"]
    rows = read_part(store, "bindings", start, columns, coded=["kind", "label"])
    (limits, codes), prices = _distinct_limits(rows), rows["shadow_price"].to_numpy()
    highest = np.zeros(len(limits))
    np.maximum.at(highest, codes, prices)
    totals = {
        "n_scenarios": np.bincount(codes),
        "shadow_price": np.bincount(codes, prices),
        "max_shadow_price": highest,
    }
    return pa.table({name: limits[name] for name in columns} | totals).cast(_LIMIT_TOTALS)


def _count_limits(store: Store, n_solved: int) -> pa.Table:
    pieces = chain([_LIMIT_TOTALS.empty_table()], (_limits_in(store, start) for start in store.committed))
    how = {"label": "first", "n_scenarios": "sum", "shadow_price": "sum", "max_shadow_price": "max"}
    limits = _fold(pieces, ["kind", "element"], how)
    counts = limits["n_scenarios"].cast(pa.float64())
    limits = limits.append_column("share", pc.divide(counts, max(n_solved, 1)))
    limits = limits.append_column("mean_shadow_price", pc.divide(limits["shadow_price"], counts))
    limits = limits.sort_by([("n_scenarios", "descending"), ("kind", "ascending"), ("element", "ascending")])
    schema = SCHEMAS["binding_summary"]
    return limits.select(schema.names).cast(schema)
