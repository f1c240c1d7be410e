"""How far limits are exceeded, on one scale, and how much of that a contingency adds."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from batchopf.analysis.reading.causes import positions_among
from batchopf.cases.model import Bools, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.store.rows import read_part
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import Store

BRANCH_KINDS = ["flow_from", "flow_to"]
OVERLOAD_KINDS = [*BRANCH_KINDS, "interface_min", "interface_max"]
VOLTAGE_KINDS = ["v_min", "v_max", "v_drop", "v_rise"]
EXCESS_COLUMNS = ["scenario_id", "kind", "element", "value", "limit", "contingency"]
_KIND_NAMES = pa.array(list(KIND_CODES))


def kind_codes(kinds: pa.ChunkedArray | pd.Series) -> Ints:
    """Positions in KINDS."""
    texts = pa.table({"kind": kinds})["kind"] if isinstance(kinds, pd.Series) else kinds
    return positions_among(texts, _KIND_NAMES).astype(np.int64)


def as_share(amount: Floats, limit: Floats) -> Floats:
    """Of the limit. A limit below 1, such as a voltage's, counts as 1, so that voltages stay in p.u."""
    return amount / np.maximum(np.abs(limit), 1.0)


class _Exceeded(NamedTuple):
    scenario_id: Ints
    key: Ints  # of the kind and the element
    value: Floats
    limit: Floats

    def take(self, chosen: Bools) -> _Exceeded:
        return _Exceeded._make(column[chosen] for column in self)


class AddedExcess:
    """A limit that the intact case exceeds is exceeded after nearly every outage, and would hide the rest."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._earlier = lru_cache(2)(self._read_earlier)

    def of(self, ids: Ints, violations: pa.Table) -> Floats:
        """For a part's scenarios, the largest share by which each takes a limit further than intact."""
        found = np.zeros(len(ids))
        if not len(violations):
            return found
        space, rows = self._store.space(), _exceeded(violations)
        added = np.abs(rows.value - rows.limit)
        if space.has_intact and len(added):
            added = np.fmin(
                added, np.sign(rows.value - rows.limit) * (rows.value - self._intact(rows, ids[0]))
            )
        np.maximum.at(found, rows.scenario_id - ids[0], as_share(added, rows.limit))
        return found

    def _intact(self, rows: _Exceeded, first_id: int) -> Floats:
        """Each one's value in the intact scenario of its point; NaN if it is not exceeded there."""
        per_point = self._store.space().per_point
        points = rows.scenario_id // per_point
        intact = rows.take(rows.scenario_id == points * per_point)
        if first_id % per_point:
            earlier = self._earlier(int(first_id - first_id % per_point))
            intact = _Exceeded._make(map(np.concatenate, zip(earlier, intact, strict=True)))
        first, width = first_id // per_point, max(rows.key.max(), intact.key.max(initial=0)) + 1
        known = pd.Index((intact.scenario_id // per_point - first) * width + intact.key)
        return np.append(intact.value, np.nan)[known.get_indexer((points - first) * width + rows.key)]

    def _read_earlier(self, intact_id: int) -> _Exceeded:
        start = intact_id - intact_id % self._store.manifest.chunk_size
        if start not in self._store.committed:
            return _exceeded(SCHEMAS["violations"].empty_table())
        rows = read_part(self._store, "violations", start, EXCESS_COLUMNS, coded=["kind"])
        return _exceeded(rows.filter(rows["scenario_id"].to_numpy() == intact_id))


def _exceeded(violations: pa.Table) -> _Exceeded:
    """Those in the scenario's own state."""
    ids, elements, values, limits = (
        violations[name].to_numpy() for name in ("scenario_id", "element", "value", "limit")
    )
    rows = _Exceeded(ids, elements * len(KINDS) + kind_codes(violations["kind"]), values, limits)
    return rows.take(~np.isnan(limits) & violations["contingency"].is_null().to_numpy())
