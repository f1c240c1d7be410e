"""One chunk's parts, checked for their checksums and for the right rows."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.verification.block import Columns
from batchopf.analysis.verification.findings import Tally
from batchopf.cases.model import Ints
from batchopf.errors import BatchOpfError
from batchopf.opf.kinds import KINDS
from batchopf.store.parts import audit_chunk
from batchopf.store.rows import read_part
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import REPAIR_HINT, Store

LISTS = ("bindings", "violations")
BUS_KINDS = ("load_shed", "surplus", "reactive_support")
CAUSES = (None, "disconnected", "limits")  # read as their positions here, as kinds are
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
    if not has_rows(tally, "scenarios", tables["scenarios"], np.array(chunk), np.ones(len(chunk), int)):
        return None
    return tables


def _columns(store: Store, table: str, start: int) -> Columns:
    rows = read_part(store, table, start, [name for name in SCHEMAS[table].names if name != "label"])
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    if table in LISTS:
        columns["kind"] = pc.index_in(columns["kind"], _KIND_NAMES).fill_null(-1)
        columns["is_after"] = columns["contingency"].is_valid()
    if table == "violations":
        columns["is_disconnected"] = pc.equal(columns["cause"], "disconnected").fill_null(False)
        columns["cause"] = pc.index_in(columns["cause"], pa.array(CAUSES)).fill_null(-1)
    if table != "scenarios":  # a missing key matches nothing, and must not turn its column into floats
        columns |= {
            name: c.fill_null(-1) for name, c in columns.items() if c.type == pa.int64() and c.null_count
        }
    return {name: column.to_numpy() for name, column in columns.items()}


def has_rows(tally: Tally, table: str, rows: Columns, ids: Ints, counts: Ints) -> bool:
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
