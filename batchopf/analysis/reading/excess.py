"""How far limits are exceeded, on one scale, and how much of that a contingency adds."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.cases.model import Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.store.parts import read_part
from batchopf.store.store import Store

BRANCH_KINDS = ["flow_from", "flow_to"]
OVERLOAD_KINDS = [*BRANCH_KINDS, "interface_min", "interface_max"]
VOLTAGE_KINDS = ["v_min", "v_max", "v_drop", "v_rise"]
EXCESS_COLUMNS = ["scenario_id", "kind", "element", "value", "limit", "contingency"]
_KIND_NAMES = pa.array(list(KIND_CODES))


def kind_codes(kinds: pa.ChunkedArray | pd.Series) -> Ints:
    """Positions in KINDS."""
    texts = pa.array(kinds, pa.string()) if isinstance(kinds, pd.Series) else kinds
    return pc.index_in(texts, _KIND_NAMES).to_numpy().astype(np.int64)


def as_share(amount: Floats, limit: Floats) -> Floats:
    """Of the limit. A limit below 1, such as a voltage's, counts as 1, so that voltages stay in p.u."""
    return amount / np.maximum(np.abs(limit), 1.0)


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
        added = np.abs(rows.value - rows.limit).to_numpy()
        if space.has_intact:
            per_point = space.per_point
            intact = rows[rows.scenario_id % per_point == 0]
            if ids[0] % per_point and len(earlier := self._earlier(int(ids[0] - ids[0] % per_point))):
                intact = pd.concat([earlier, intact]) if len(intact) else earlier
            if len(intact):
                wanted = [rows.scenario_id - rows.scenario_id % per_point, rows.key]
                before = intact.set_index(["scenario_id", "key"]).value.reindex(wanted).to_numpy()
                added = np.fmin(added, (np.sign(rows.value - rows.limit) * (rows.value - before)).to_numpy())
        np.maximum.at(found, rows.scenario_id.to_numpy() - ids[0], as_share(added, rows.limit.to_numpy()))
        return found

    def _read_earlier(self, intact_id: int) -> pd.DataFrame:
        start = intact_id - intact_id % self._store.manifest.chunk_size
        if start not in self._store.committed:
            return pd.DataFrame()
        rows = read_part(self._store, "violations", start, EXCESS_COLUMNS)
        return _exceeded(rows.filter(pc.field("scenario_id") == intact_id))


def _exceeded(violations: pa.Table) -> pd.DataFrame:
    """Those in the scenario's own state."""
    rows = violations.select(EXCESS_COLUMNS)
    rows = rows.filter(pc.and_(rows["limit"].is_valid(), rows["contingency"].is_null()))
    columns = {name: rows[name].to_numpy() for name in ("scenario_id", "value", "limit")}
    return pd.DataFrame(columns | {"key": rows["element"].to_numpy() * len(KINDS) + kind_codes(rows["kind"])})
