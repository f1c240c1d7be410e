"""Why a scenario has violations: for what its outage cut off, which nothing could help, or for a limit."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.cases.model import Bools, Ints
from batchopf.store.store import Store

DISCONNECTED, LIMITS = "disconnected", "limits"
STRANDED = "stranded"  # only in format 1, which left a stranded unit running into a surplus
CAUSE_COLUMNS = ["scenario_id", "kind", "element", "amount", "cause", "contingency"]
# Columns that `scenarios` is given on reading.
SEVERITY = pa.schema(
    {
        "beyond_limits": pa.bool_(),  # something gave way besides what was cut off
        "shed_for_limits_mw": pa.float64(),
        "limit_penalty": pa.float64(),  # the price of that, in $/h
        "left_stranded": pa.bool_(),
        "only_cut_off": pa.bool_(),  # relaxed or violated, for nothing but load that has no supply
    }
)
AT_BUSES = ("load_shed", "surplus", "reactive_support")
_TOPOLOGIES_KEPT = 100_000


class Causes:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._buses = lru_cache(_TOPOLOGIES_KEPT)(self._find_buses)

    def filled_in(self, violations: pa.Table) -> pa.Table:
        """Format 1 stored no `cause`, so there it is worked out from each scenario's network."""
        if self._store.manifest.format_version > 1 or not len(violations):
            return violations
        rows = zip(
            *(violations[name].to_pylist() for name in ("scenario_id", "kind", "element")), strict=True
        )
        causes = pa.array([self._cause(*row) for row in rows], pa.string())
        return violations.set_column(violations.column_names.index("cause"), "cause", causes)

    def with_severity(self, scenarios: pa.Table, violations: pa.Table) -> pa.Table:
        """Consecutive scenarios, with their `violations` summed into SEVERITY and `disconnected_mw`."""
        violations = self.filled_in(violations)
        owner = violations["scenario_id"].to_numpy() - scenarios["scenario_id"].to_numpy()[:1].sum()
        amount, failed = violations["amount"].to_numpy(), is_any(scenarios["status"], "failed")
        # A secure dispatch also lists what would be shed after a contingency.
        is_shed = is_any(violations["kind"], "load_shed") & violations["contingency"].is_null().to_numpy()
        is_stranded = is_any(violations["cause"], STRANDED)
        is_cut_off = is_any(violations["cause"], DISCONNECTED) | is_stranded

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(owner, values, len(scenarios)).astype(float)

        beyond, stranded = total(~is_cut_off) > 0, total(is_stranded) > 0
        excused = self._store.manifest.study["opf"]["shed_price"] * total(amount * is_cut_off)
        penalty = np.maximum(scenarios["penalty_cost"].to_numpy() - excused, 0.0) * beyond
        columns = {
            "beyond_limits": pa.array(beyond),
            "shed_for_limits_mw": pa.array(total(amount * (is_shed & ~is_cut_off)), mask=failed),
            "limit_penalty": pa.array(penalty, mask=failed),
            "left_stranded": pa.array(stranded),
            "only_cut_off": pa.array(
                is_any(scenarios["status"], "relaxed", "violated") & ~beyond & ~stranded
            ),
            "disconnected_mw": pa.array(total(amount * (is_shed & is_cut_off)), mask=failed),
        }
        kept = {name: scenarios[name] for name in scenarios.column_names}
        return pa.table(kept | columns)

    def _cause(self, scenario_id: int, kind: str, element: int) -> str | None:
        if kind not in AT_BUSES:
            return None
        space = self._store.space()
        if not (space.points.profile.units or space.points.profile.edits):  # all points are wired alike
            scenario_id -= scenario_id // space.n_contingencies % space.n_points * space.n_contingencies
        dead, split_off, unloaded = self._buses(scenario_id)
        if element in dead:
            return DISCONNECTED
        if kind == "load_shed":
            return LIMITS
        return STRANDED if element in (split_off if kind == "surplus" else unloaded) else None

    def _find_buses(self, scenario_id: int) -> tuple[frozenset[int], ...]:
        """Those without supply; those split off with a unit; and of those, the ones in no load's island."""
        from batchopf.opf.problem.stranding import stranded_units
        from batchopf.opf.problem.topology import Wiring

        scenario = self._store.space()[scenario_id]
        case, wiring = scenario.case, Wiring(scenario.case)
        before, after = wiring.topology(scenario.intact_case), wiring.topologies(case, 1)
        island: Ints = after.island[0]

        def with_units_that_need(mw: float) -> Bools:
            need = np.full(len(wiring.unit_bus), mw)
            stranded = stranded_units(case, wiring, before, after, need, need)[0]
            return np.isin(island, island[wiring.unit_bus[stranded]])

        found = ~after.bus_live[0], with_units_that_need(np.inf), with_units_that_need(0.0)
        return tuple(frozenset(case.buses.number[each].tolist()) for each in found)


def is_any(texts: pa.ChunkedArray, *wanted: str) -> Bools:
    if pa.types.is_dictionary(texts.type):
        return positions_among(texts, pa.array(wanted, pa.string())) >= 0
    return pc.is_in(texts, pa.array(wanted, pa.string())).to_numpy(zero_copy_only=False)


def positions_among(texts: pa.ChunkedArray, known: pa.Array) -> Ints:
    """-1 for any other. Texts that were read as a dictionary are looked up once each."""
    if not pa.types.is_dictionary(texts.type):
        return pc.index_in(texts, known).fill_null(-1).to_numpy(zero_copy_only=False)
    found = [np.empty(0, np.int32)]
    for chunk in texts.chunks:
        positions = np.append(positions_among(chunk.dictionary, known), np.int32(-1))
        found.append(positions.take(chunk.indices.fill_null(-1).to_numpy()))
    return np.concatenate(found)
