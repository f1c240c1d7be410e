"""Overloads and voltage violations: each element at its worst, beside its value with the network intact."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.display import POINT_COLUMNS
from batchopf.analysis.queries.binding_limits import named_limits
from batchopf.analysis.reading.excess import OVERLOAD_KINDS, VOLTAGE_KINDS, as_share, kind_codes
from batchopf.analysis.reading.filters import POWER_FLOW
from batchopf.analysis.reading.lookup import as_list, fetch
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import as_frame, reduce_pieces
from batchopf.cases.model import Floats
from batchopf.errors import InputError
from batchopf.opf.kinds import KIND_CODES, KINDS, units_by_kind
from batchopf.store.rows import read_table
from batchopf.store.store import Store

_WHEN = ["scenario_id", "status", "point", *POINT_COLUMNS, "site"]
_WHERE = ["contingency", "contingency_label", "n_scenarios", *_WHEN]
_SIDES = {"n_low": ["v_min"], "n_high": ["v_max"], "n_deviation": ["v_drop", "v_rise"]}
_IS_INTERFACE = np.array([kind.element == "interface" for kind in KINDS])
_ELEMENT = ["variant", "member"]


def overloads(selection: Selection) -> pd.DataFrame:
    found = _at_their_worst(selection, OVERLOAD_KINDS, {})
    store, is_interface = selection.store, found.kind.str.startswith("interface").to_numpy(bool)
    flows = _intact(store, found[is_interface], "interfaces", "interface", "mw")
    loading = _intact(store, found[~is_interface], "branches", "branch", "loading")
    value = pd.Series(np.nan, found.index)
    value[is_interface], value[~is_interface] = flows, loading * _ratings(store, found[~is_interface])
    limit = found.limit.where(found.limit != 0)
    found = found.assign(
        loading=1 + found.amount / limit.abs(),
        unit=found.kind.map(units_by_kind(store.space().options.flow_limit)),
        intact_value=value,
        intact_loading=value / limit,
    )
    found.loc[~is_interface, "intact_loading"] = loading
    figures = ["loading", "value", "limit", "unit", "intact_loading", "intact_value"]
    return found[["variant", "kind", "element", "label", *figures, *_WHERE]]


def voltage_violations(selection: Selection, kind: str | Sequence[str] | None = None) -> pd.DataFrame:
    kinds = VOLTAGE_KINDS if kind is None else as_list(kind)
    if not set(kinds) <= set(VOLTAGE_KINDS):
        raise InputError(f"kind should be among {', '.join(map(repr, VOLTAGE_KINDS))}, not {kind!r}")
    found = _at_their_worst(selection, kinds, _SIDES)
    found["intact_value"] = _intact(selection.store, found, "buses", "bus", "vm")
    figures = ["value", "limit", "amount", "intact_value"]
    return found[["variant", "kind", "element", "label", *figures, *_WHERE, *_SIDES]]


def _at_their_worst(selection: Selection, kinds: list[str], sides: dict[str, list[str]]) -> pd.DataFrame:
    """A row for each element, the worst first, with its count of scenarios in all and on each of `sides`."""
    counts, store = ["n_scenarios", *sides], selection.store

    def worst(rows: pd.DataFrame) -> pd.DataFrame:
        groups = rows.groupby(_ELEMENT, sort=False)
        return rows.loc[groups.share.idxmax()].assign(**{n: groups[n].sum().to_numpy() for n in counts})

    found = reduce_pieces(map(worst, _pieces(selection.of_one_analysis(POWER_FLOW), kinds, sides)), worst)
    found = found.sort_values(["share", "variant", "member"], ascending=[False, True, True])
    found["variant"] = np.array(list(store.space().variants), object)[found.variant.to_numpy(np.int64)]
    scenarios = as_frame(fetch(store, "scenarios", found.scenario_id, [*_WHEN, "contingency"]))
    found = found.join(scenarios.set_index("scenario_id"), "scenario_id").reset_index(drop=True)
    found["contingency"] = found.held_after.fillna(found.contingency)
    labels = list(map(store.space().contingency_label, found.contingency, found.variant))
    return named_limits(selection, found).assign(contingency_label=pd.Series(labels, dtype=object))


def _pieces(selection: Selection, kinds: list[str], sides: dict[str, list[str]]) -> Iterator[pd.DataFrame]:
    space, columns = selection.store.space(), ["kind", "element", "amount", "value", "limit", "contingency"]
    for rows in selection.rows("violations", columns, [], kinds):
        if POWER_FLOW in space.analyses and space.dispatch == "secure":  # the flows' rows list those again
            rows = rows[rows.contingency.isna()].reset_index(drop=True)
        codes, elements = kind_codes(rows.pop("kind")), rows.element.to_numpy()
        rows["held_after"] = rows.pop("contingency")
        rows["variant"] = rows.scenario_id // (len(space) // len(space.variants))
        rows["member"], rows["key"] = 2 * elements + _IS_INTERFACE[codes], elements * len(KINDS) + codes
        rows["share"] = as_share(rows.amount.to_numpy(), rows.limit.fillna(1.0).to_numpy())
        # A branch's two ends, or a bus's range and deviation, may be exceeded in one scenario.
        rows["n_scenarios"] = ~(
            rows.duplicated(["scenario_id", "member", "held_after"])
            if space.dispatch == "secure"
            else (rows.scenario_id * (2 * elements.max(initial=0) + 2) + rows.member).duplicated()
        )
        for name, side in sides.items():
            rows[name] = np.isin(codes, [KIND_CODES[kind] for kind in side])
        yield rows


def _intact(store: Store, worst: pd.DataFrame, table: str, key: str, column: str) -> Floats:
    """Each element's value in the intact scenario of its worst one's point; NaN if that is not stored."""
    space = store.space()
    if worst.empty or not space.has_intact or table not in store.manifest.tables:
        return np.full(len(worst), np.nan)
    ids, elements = space.intact_ids(worst.scenario_id), pa.array(worst.element.unique())
    columns = ["scenario_id", key, column]
    rows = read_table(store, table, columns, ids, lambda part: pc.is_in(part[key], elements)).to_pandas()
    return rows.set_index(["scenario_id", key])[column].reindex([ids, worst.element]).to_numpy(float)


def _ratings(store: Store, worst: pd.DataFrame) -> Floats:
    """With the network intact. A profile that is a change table may set them point by point."""
    space = store.space()
    cases = (
        space.intact_case(variant, point) if space.points.profile.edits else space.variants[variant]
        for variant, point in zip(worst.variant, worst.point, strict=True)
    )
    return np.array([case.branches.rate_a[row - 1] for case, row in zip(cases, worst.element, strict=True)])
