"""A part of `bindings`, `buses` or `interfaces` beside its scenarios, with nothing joined or filtered."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchopf.analysis.reading.caveats import is_thinned
from batchopf.cases.model import Bools, Ints
from batchopf.errors import BatchOpfError
from batchopf.store.store import REPAIR_HINT, Store, part_name


class Block(NamedTuple):
    """One variant's scenarios in one part, whether chosen or not."""

    variant: str
    scenarios: pa.Table
    chosen: Bools
    rows: pa.Table
    counts: Ints  # how many of `rows` each scenario has

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """A value for each scenario as a value for each row."""
        return np.repeat(values, self.counts)

    def chosen_rows(self) -> Bools | slice:
        return slice(None) if self.chosen.all() else self.by_row(self.chosen)


def by_variant(
    store: Store, table: str, scenarios: pa.Table, chosen: Bools, rows: pa.Table
) -> Iterator[Block]:
    variants, ids = list(store.space().variants), scenarios["scenario_id"].to_numpy()
    variant = ids // (store.total // len(variants))
    if is_thinned(store, table):
        counts = np.bincount(rows["scenario_id"].to_numpy() - ids[0], minlength=len(ids))
    else:
        counts = _counts(store, table, scenarios["n_binding"], variant)
    edges = np.r_[0, counts.cumsum()]
    if edges[-1] != len(rows):
        name = f"{store.folder.location}: {part_name(table, ids[0])}"
        raise BatchOpfError(f"{name} has {len(rows):,} rows, not {edges[-1]:,}; {REPAIR_HINT}")
    for first, end in pairwise([0, *np.flatnonzero(np.diff(variant)) + 1, len(ids)]):
        own, some = slice(first, end), rows[edges[first] : edges[end]]
        yield Block(variants[variant[first]], scenarios[own], chosen[own], some, counts[own])


def _counts(store: Store, table: str, n_binding: pa.ChunkedArray, variant: Ints) -> Ints:
    """Each scenario's number of rows, which is far quicker to work out than to read."""
    if table == "bindings":
        return n_binding.fill_null(0).to_numpy()
    space = store.space()
    sizes = [
        len(case.buses.number if table == "buses" else space.options.interfaces)
        for case in space.variants.values()
    ]
    return np.array(sizes)[variant] * n_binding.is_valid().to_numpy(zero_copy_only=False)
