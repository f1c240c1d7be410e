"""`binding_set` names, and the two tables that span scenarios."""

from __future__ import annotations

from hashlib import blake2b

import numpy as np
import pandas as pd

from batchopf.errors import BatchOpfError
from batchopf.results.parts import read_part
from batchopf.results.schemas import SUMMARY_TABLES
from batchopf.results.store import REPAIR_HINT, Store
from batchopf.results.streaming import join
from batchopf.results.summaries import summarise
from batchopf.results.verification.block import Block
from batchopf.results.verification.findings import Tally

_KEYS = {"binding_sets": ["binding_set"], "binding_summary": ["kind", "element"]}


class SetNames:
    """Scenarios must have the same `binding_set` if, and only if, the same limits bind in them."""

    def __init__(self) -> None:
        self._names: dict[bytes, str] = {}
        self._members: dict[str, bytes] = {}

    def check(self, block: Block) -> None:
        rows = block.stored["bindings"]
        members = np.column_stack([rows["kind"], rows["element"]])
        groups = np.split(members, np.searchsorted(rows["scenario_id"], block.ids[1:]))
        consistent = []
        for name, group in zip(block.stored["scenarios"]["binding_set"], groups, strict=True):
            digest = blake2b(group.tobytes(), digest_size=12).digest()
            known = self._names.setdefault(digest, name), self._members.setdefault(name, digest)
            consistent.append(known == (name, digest))
        problem = "its binding_set and its bindings disagree with those of an earlier scenario"
        block.require("bindings", None, np.array(consistent), problem)


def check_summaries(store: Store, tally: Tally) -> None:
    """The stored summaries against a fresh count from `scenarios` and `bindings`."""
    try:
        for table, fresh in summarise(store).items():
            if store.parts(table):
                _compare(table, read_part(store, table, 0).to_pandas(), fresh.to_pandas(), tally)
            else:
                tally.fail("summaries", f"{table} is missing; {REPAIR_HINT}")
    except (BatchOpfError, KeyError, ValueError) as error:
        tally.fail("summaries", f"{' and '.join(SUMMARY_TABLES)} cannot be recounted: {error}")


def _compare(table: str, stored: pd.DataFrame, fresh: pd.DataFrame, tally: Tally) -> None:
    keys = _KEYS[table]
    both = join(fresh, stored, "outer", keys, suffixes=("", "_stored"))
    if len(stored) != len(fresh):
        tally.fail("summaries", f"{table} has {len(stored):,} rows, and should have {len(fresh):,}")
    for name in fresh.columns.drop(keys):
        found, expected = both[f"{name}_stored"], both[name]
        if pd.api.types.is_numeric_dtype(expected):
            same = np.isclose(found, expected, rtol=1e-9, equal_nan=True)
        else:
            same = np.array(list(map(np.array_equal, found, expected)), bool)
        tally.require(
            "summaries",
            same,
            lambda at, name=name: (
                None,
                f"{table}, {' '.join(map(str, both.loc[at, keys]))}: {name} is wrong",
            ),
        )
