"""One chunk's parts, checked for the right rows and cut into blocks."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.findings import Tally
from batchopf.cases.model import Bools, Case, Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.kinds import KINDS
from batchopf.store.parts import audit_chunk, read_part
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import REPAIR_HINT, Store, part_name
from batchopf.study.scenario import Scenario

LISTS = ("bindings", "violations")
_VALUES_PER_BLOCK = 40_000  # few enough for the processor's cache, enough to hide Python's overhead
_KIND_NAMES = pa.array([kind.name for kind in KINDS])


def read_chunk(store: Store, start: int, tally: Tally) -> dict[str, Columns] | None:
    """The chunk's tables, or None if they cannot be read or `scenarios` has the wrong rows."""
    chunk = store.manifest.chunk(start)
    span = f"scenarios {chunk[0]} to {chunk[-1]}"
    try:
        tables = {table: _columns(store, table, start) for table in store.manifest.tables}
    except BatchOpfError as error:
        tally.fail("files", str(error).removeprefix(f"{store.folder.location}: "))
        return None
    changed = f"a file of {span} has changed since it was written; {REPAIR_HINT}"
    tally.require("files", audit_chunk(store, start) is not None, lambda _: (None, changed))
    if not _has_rows(tally, "scenarios", tables["scenarios"], np.array(chunk), np.ones(len(chunk), int)):
        return None
    return tables


def _columns(store: Store, table: str, start: int) -> Columns:
    schema = pa.schema(field for field in SCHEMAS[table] if field.name != "label")
    try:
        rows = read_part(store, table, start, schema.names).select(schema.names).cast(schema)
    except (KeyError, ValueError, pa.ArrowException) as error:
        raise BatchOpfError(f"{part_name(table, start)} does not have its table's columns") from error
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    if table in LISTS:
        columns["kind"] = pc.index_in(columns["kind"], _KIND_NAMES).fill_null(-1)
    if table != "scenarios":  # a missing key matches nothing, and must not turn its column into floats
        columns |= {
            name: c.fill_null(-1) for name, c in columns.items() if c.type == pa.int64() and c.null_count
        }
    return {name: column.to_numpy() for name, column in columns.items()}


def _has_rows(tally: Tally, table: str, rows: Columns, ids: Ints, counts: Ints) -> bool:
    """Whether the table has `counts` rows for each of `ids`, in order, and no others."""
    found = rows["scenario_id"]
    if np.array_equal(found, np.repeat(ids, counts)):
        tally.require("rows", np.ones(len(ids), bool), lambda _: (None, ""))
        return True
    seen = dict(zip(*np.unique(found, return_counts=True), strict=True))
    wanted = dict(zip(ids, counts, strict=True))
    wrong = [key for key in wanted | seen if seen.get(key, 0) != wanted.get(key, 0)]
    for key in wrong:
        problem = f"{table} has {seen.get(key, 0)} rows for it, and should have {wanted.get(key, 0)}"
        tally.fail("rows", problem, None if np.isnan(key) else int(key))
    if not wrong:
        tally.fail("rows", f"the rows of {table} are out of order from scenario {ids[0]} on")
    return False


def _size(case: Case, table: str) -> int:
    return len(case.buses.number if table == "buses" else getattr(case, table).in_service)


def blocks(store: Store, tables: dict[str, Columns], solved: Bools, tally: Tally) -> Iterator[Block]:
    """The solved scenarios of a chunk, unless some table has the wrong rows for them."""
    space = store.space()
    ids = tables["scenarios"]["scenario_id"][solved]
    tables = tables | {"scenarios": {name: column[solved] for name, column in tables["scenarios"].items()}}
    cases = list(space.variants.values())
    variants = ids // (space.n_points * space.n_contingencies)
    counts = {"scenarios": np.ones(len(ids), int)}
    for table, rows in tables.items():
        if table == "interfaces":
            counts[table] = np.full(len(ids), len(space.options.interfaces))
        elif table in LISTS:
            counts[table] = np.diff(np.searchsorted(np.sort(rows["scenario_id"]), [ids, ids + 1]), axis=0)[0]
        elif table != "scenarios":
            counts[table] = np.array([_size(case, table) for case in cases])[variants]
    if not all([_has_rows(tally, table, tables[table], ids, counts[table]) for table in tables]):  # noqa: C419
        return
    edges = {table: np.append(0, np.cumsum(count)) for table, count in counts.items()}
    for variant, group in groupby(range(len(ids)), variants.__getitem__):
        positions = list(group)
        step = max(_VALUES_PER_BLOCK // _size(cases[variant], "buses"), 1)
        for first in positions[::step]:
            last = min(first + step, positions[-1] + 1)
            scenarios: list[Scenario] = [space[scenario_id] for scenario_id in ids[first:last].tolist()]
            stored = {
                table: _cut(table, rows, slice(*edges[table][[first, last]]), last - first)
                for table, rows in tables.items()
            }
            intact = [each.intact_case for each in scenarios]
            yield Block(space, [each.case for each in scenarios], intact, stored, tally)


def _cut(table: str, rows: Columns, span: slice, n_scenarios: int) -> Columns:
    is_flat = table in (*LISTS, "scenarios")
    shape = (-1,) if is_flat else (n_scenarios, (span.stop - span.start) // n_scenarios)
    return {name: column[span].reshape(shape) for name, column in rows.items()}
