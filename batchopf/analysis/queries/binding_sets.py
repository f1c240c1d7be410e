"""Scenarios grouped by the set of limits that bind in them."""

from __future__ import annotations

from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.display import limit_name
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.reading.lookup import fetch
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, ratio

_ROWS_AT_ONCE = 100_000


def regimes(selection: Selection, top: int | None) -> pd.DataFrame:
    return describe_regimes(selection, count_regimes(selection).iloc[:top])


def count_regimes(selection: Selection) -> pd.DataFrame:
    pieces = selection.priced().scenarios("variant", "binding_set", "weight", "load_mw", "cost")
    found = fold(
        (rows[rows.binding_set.notna()] for rows in pieces),
        ["variant", "binding_set"],
        n_scenarios=("scenario_id", "size"),
        share=("weight", "size"),
        weighted_share=("weight", "sum"),
        min_load_mw=("load_mw", "min"),
        max_load_mw=("load_mw", "max"),
        min_cost=("cost", "min"),
        max_cost=("cost", "max"),
        first_scenario=("scenario_id", "min"),
    )
    for share in ("share", "weighted_share"):
        found[share] = ratio(found[share], found.groupby("variant")[share].transform("sum"))
    return found.sort_values(["n_scenarios", "first_scenario"], ascending=[False, True], ignore_index=True)


def describe_regimes(selection: Selection, counted: pd.DataFrame) -> pd.DataFrame:
    """Add each regime's limits, bottlenecks first, and how they differ from its variant's commonest."""
    columns = ["scenario_id", "kind", "label", "contingency"]
    bindings = fetch(selection.store, "bindings", counted.first_scenario, columns)
    name = cache(limit_name)  # so that the lists share their strings
    labels: dict[int, list[str]] = {}
    is_transfer = pc.is_in(bindings["kind"], pa.array(TRANSFER_KINDS))
    for batch in bindings.take(pc.sort_indices(pc.invert(is_transfer))).to_batches(_ROWS_AT_ONCE):
        for scenario_id, *limit in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            labels.setdefault(scenario_id, []).append(name(*limit))
    members = [labels.get(first, []) for first in counted.first_scenario]
    commonest: dict[str, list[str]] = {}
    usual = [
        commonest.setdefault(variant, own) for variant, own in zip(counted.variant, members, strict=True)
    ]
    return counted.assign(
        n_binding=[len(own) for own in members],
        limits=pd.Series(members, counted.index, object),
        gained=pd.Series(list(map(_without, members, usual)), counted.index, object),
        lost=pd.Series(list(map(_without, usual, members)), counted.index, object),
    )


def _without(labels: list[str], others: list[str]) -> list[str]:
    unwanted = set(others)
    return [label for label in labels if label not in unwanted]
