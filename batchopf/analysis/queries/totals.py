"""Weighted means and sums over all scenarios."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.reading.caveats import caution, warn_of_stranded
from batchopf.analysis.reading.filters import FLOW_STATUSES
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, ratio
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import counted

_AVERAGED = ["cost", "penalty_cost", "load_mw", "losses_mw", "shed_mw"]
_AVERAGED_TOO = [
    "disconnected_mw",
    "shed_for_limits_mw",
    "lost_generation_mw",
    "curtailed_mw",
    "congestion_rent",
    "security_cost",
]
_SUMMED = {"disconnected_mwh": "disconnected_mw", "curtailed_mwh": "curtailed_mw"}
STATUSES = ("optimal", "relaxed", "failed")
FLOW_COUNTS = [*(f"n_{status}" for status in FLOW_STATUSES), "n_exceeding"]


def status_marks(status: pd.Series, beyond_limits: pd.Series) -> dict[str, pd.Series]:
    """Columns that add up to a count of each status, and of those with more wrong than load cut off."""
    marks = {f"n_{name}": status == name for name in (*STATUSES, *FLOW_STATUSES)}
    return marks | {
        "n_beyond_limits": marks["n_relaxed"] & beyond_limits,
        "n_exceeding": marks["n_violated"] & beyond_limits,
    }


def expected(selection: Selection) -> pd.DataFrame:
    """With both analyses, the power flows are counted by status and are in no mean."""
    amounts, main = _AVERAGED + _AVERAGED_TOO, selection.of_one_analysis().analysis

    def weigh(rows: pd.DataFrame) -> pd.DataFrame:
        if len(selection.store.space().analyses) > 1:  # both have a copy of the intact scenario
            rows = rows[(rows.analysis == main) | (rows.contingency != INTACT)]
        is_main = rows.analysis == main
        weight = rows.weight.where(is_main & (rows.status != "failed"), 0.0)
        # Where something gave way, the shed price makes a rent that would swamp the rest.
        rows = rows.assign(congestion_rent=rows.congestion_rent.mask(rows.beyond_limits))
        return rows.assign(
            **status_marks(rows.status, rows.beyond_limits),
            **{name: rows[name] * weight for name in amounts},
            **{f"weight_{name}": weight * rows[name].notna() for name in amounts},
            n_scenarios=is_main,
            weight=weight,
            shedding=weight * (rows.shed_mw > 0),
        )

    counts = ["n_scenarios", *(f"n_{status}" for status in STATUSES)]
    summed = [*counts, *FLOW_COUNTS, "n_beyond_limits", "left_stranded", "weight", "shedding", *amounts]
    columns = "variant", "contingency", "analysis", "status", "weight", "beyond_limits", "left_stranded"
    sums = fold(
        map(weigh, selection.scenarios(*columns, *amounts)),
        ["variant"],
        **{name: (name, "sum") for name in (*summed, *(f"weight_{name}" for name in amounts))},
    )
    warn_of_stranded(selection.store, sums.left_stranded.sum())
    means = {name: ratio(sums[name], sums[f"weight_{name}"]) for name in amounts}
    return sums[["variant", *counts, "weight"]].assign(
        **{name: means[name] for name in _AVERAGED},
        shed_share=ratio(sums.shedding, sums.weight),
        total_cost=sums.cost.where(sums.weight_cost > 0),
        unserved_mwh=sums.shed_mw,
        n_beyond_limits=sums.n_beyond_limits,
        **{name: means[name] for name in _AVERAGED_TOO},
        **{total: sums[name].where(means[name].notna()) for total, name in _SUMMED.items()},
        **{name: sums[name] for name in FLOW_COUNTS},
    )


def warn_of_relaxed(selection: Selection) -> None:
    """For means of prices."""
    if selection.store.space().capacity:
        return
    solved = relaxed = cut_off = 0
    for rows in selection.priced().scenarios("status", "only_cut_off"):
        is_relaxed = rows.status == "relaxed"
        solved, relaxed = solved + (rows.status != "failed").sum(), relaxed + is_relaxed.sum()
        cut_off += (is_relaxed & rows.only_cut_off).sum()
    if relaxed:
        effects = [
            f"{relaxed - cut_off:,} with prices set by what gave way, not by the cost of generation",
            f"{cut_off:,} with load that an outage cut off",
        ]
        which = "; ".join(
            effect for effect, n in zip(effects, (relaxed - cut_off, cut_off), strict=True) if n
        )
        among = f"{counted(relaxed, 'relaxed scenario')} of {solved:,}"
        caution(selection.store, f'these means include {among} ({which}); status="optimal" leaves them out')
