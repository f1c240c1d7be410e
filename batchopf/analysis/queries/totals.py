"""Weighted means and sums over all scenarios, and over all scenarios at each bus."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis.streaming import Selection, fold, ratio

_AVERAGED = ["cost", "penalty_cost", "load_mw", "losses_mw", "shed_mw"]
STATUSES = ("optimal", "relaxed", "failed")


def status_marks(scenarios: pd.DataFrame) -> dict[str, pd.Series]:
    """Columns that add up to a count of each status."""
    return {f"n_{status}": scenarios.status == status for status in STATUSES}


def expected(selection: Selection) -> pd.DataFrame:
    def weigh(rows: pd.DataFrame) -> pd.DataFrame:
        weight = rows.weight.where(rows.status != "failed", 0.0)
        return rows.assign(
            **status_marks(rows),
            **{name: rows[name] * weight for name in _AVERAGED},
            weight=weight,
            cost_weight=weight.where(rows.cost.notna(), 0.0),
            shedding=weight.where(rows.shed_mw > 0, 0.0),
        )

    counts = [f"n_{status}" for status in STATUSES]
    sums = fold(
        map(weigh, selection.scenarios("variant", "status", "weight", *_AVERAGED)),
        ["variant"],
        n_scenarios=("scenario_id", "size"),
        **{name: (name, "sum") for name in [*counts, "weight", "cost_weight", "shedding", *_AVERAGED]},
    )
    return sums[["variant", "n_scenarios", *counts, "weight"]].assign(
        cost=ratio(sums.cost, sums.cost_weight),
        **{name: ratio(sums[name], sums.weight) for name in _AVERAGED[1:]},
        shed_share=ratio(sums.shedding, sums.weight),
        total_cost=sums.cost.where(sums.cost_weight > 0),
        unserved_mwh=sums.shed_mw,
    )


def by_bus(selection: Selection, column: str) -> pd.DataFrame:
    """Statistics of one column of `buses`, over the scenarios in which the bus has supply."""

    def weigh(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[(rows.vm > 0) & rows[column].notna()]
        weighted = rows[column] * rows.weight
        return rows.assign(weighted=weighted, squared=weighted * rows[column])

    pieces = selection.rows("buses", list(dict.fromkeys(["bus", "vm", column])), ["variant", "weight"])
    sums = fold(
        map(weigh, pieces),
        ["variant", "bus"],
        n_scenarios=(column, "size"),
        min=(column, "min"),
        max=(column, "max"),
        **{name: (name, "sum") for name in ("weight", "weighted", "squared")},
    )
    mean = ratio(sums.weighted, sums.weight)
    deviation = np.sqrt((ratio(sums.squared, sums.weight) - mean**2).clip(lower=0))
    statistics = sums[["variant", "bus", "n_scenarios"]].assign(
        mean=mean, std=deviation, min=sums["min"], max=sums["max"]
    )
    return _bus_names(selection).merge(statistics, on=["variant", "bus"])


def _bus_names(selection: Selection) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {"variant": variant, "bus": case.buses.number, "name": case.buses.name, "area": case.buses.area}
        )
        for variant, case in selection.store.space().variants.items()
    )
