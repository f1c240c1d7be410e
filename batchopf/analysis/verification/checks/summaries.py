"""`binding_set` names, and the two tables that span scenarios."""

from __future__ import annotations

from hashlib import blake2b
from itertools import pairwise

import numpy as np
import pyarrow as pa

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.findings import Tally
from batchopf.errors import BatchOpfError
from batchopf.opf.kinds import KINDS
from batchopf.store.rows import read_part
from batchopf.store.schemas import SUMMARY_TABLES
from batchopf.store.store import REPAIR_HINT, Store
from batchopf.store.summaries import summarise


class SetNames:
    """Scenarios must have the same `binding_set` if, and only if, the same limits bind in them."""

    def __init__(self) -> None:
        self._names: dict[bytes, str] = {}
        self._members: dict[str, bytes] = {}

    def check(self, block: Block) -> None:
        digests = [
            blake2b(b"|".join(parts), digest_size=12).digest()
            for parts in zip(
                *(_members(block, each["bindings"]) for each in (block.stored, block.after)), strict=True
            )
        ]
        consistent = [
            (self._names.setdefault(digest, name), self._members.setdefault(name, digest)) == (name, digest)
            for name, digest in zip(block.stored["scenarios"]["binding_set"], digests, strict=True)
        ]
        problem = "its binding_set and its bindings disagree with those of another scenario"
        block.require("bindings", None, np.array(consistent), problem)


def _members(block: Block, rows: Columns) -> list[bytes]:
    """For each scenario, its limits in these rows."""
    members = (rows["element"] * len(KINDS) + rows["kind"]).astype(np.int64)
    if rows["is_after"].any():
        members = np.strings.add(members.astype("S20"), np.strings.encode(rows["contingency"].astype(str)))
    edges = [*np.searchsorted(rows["scenario_id"], block.ids).tolist(), len(members)]
    # Text is padded to the longest in the block.
    joined = (lambda part: b" ".join(part)) if members.dtype.kind == "S" else np.ndarray.tobytes
    return [joined(members[start:stop]) for start, stop in pairwise(edges)]


def check_summaries(store: Store, tally: Tally) -> None:
    """The stored summaries against a fresh count from `scenarios` and `bindings`."""
    try:
        for table, fresh in summarise(store).items():
            if store.parts(table):
                _compare(table, read_part(store, table, 0), fresh, tally)
            else:
                tally.fail("summaries", f"{table} is missing; {REPAIR_HINT}")
    except (BatchOpfError, KeyError, pa.ArrowException) as error:
        tally.fail("summaries", f"{' and '.join(SUMMARY_TABLES)} cannot be recounted: {error}")


def _compare(table: str, stored: pa.Table, fresh: pa.Table, tally: Tally) -> None:
    if len(stored) != len(fresh):
        tally.fail("summaries", f"{table} has {len(stored):,} rows, and should have {len(fresh):,}")
        return
    for name in fresh.column_names:
        found, expected = stored[name], fresh[name]
        if expected.type == pa.float64():
            same = np.allclose(found.to_numpy(), expected.to_numpy(), rtol=1e-9, equal_nan=True)
        else:
            same = found.cast(expected.type).equals(expected)
        problem = f"the column {name} of {table} differs from a fresh count"
        tally.require("summaries", same, lambda _, problem=problem: (None, problem))
