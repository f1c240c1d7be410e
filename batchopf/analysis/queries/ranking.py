"""Contingencies ranked by what they do to the intact case at the same operating point."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from batchopf.analysis.outage_names import contingency_labeller
from batchopf.analysis.queries.totals import STATUSES, status_marks
from batchopf.analysis.streaming import Selection, fold, join, ratio
from batchopf.errors import InputError
from batchopf.study.contingencies.contingency_list import INTACT

_RANKINGS = {
    "total": ["max_total_increase", "max_shed_mw"],
    "cost": ["max_cost_increase", "max_shed_mw"],
    "shed": ["max_shed_mw", "max_total_increase"],
    "losses": ["max_losses_increase_mw", "max_shed_mw"],
}
_MEASURES = ["cost_increase", "total_increase", "losses_increase_mw", "shed_mw"]
_POINT = ["variant", "point"]
_KEYS = ["variant", "contingency"]
_RESULTS = ["cost", "penalty_cost", "losses_mw"]


def contingencies(selection: Selection, by: str) -> pd.DataFrame:
    if by not in _RANKINGS:
        raise InputError(f"by should be one of {', '.join(map(repr, _RANKINGS))}, not {by!r}")
    counts = [f"n_{status}" for status in STATUSES[1:]]
    sums = fold(
        _increases(selection),
        _KEYS,
        n_scenarios=("scenario_id", "size"),
        **{name: (name, "sum") for name in counts},
        **{f"{step}_{name}": (name, step) for name in _MEASURES for step in ("sum", "count", "max")},
        unserved_mwh=("unserved_mwh", "sum"),
    )
    ranked = sums[[*_KEYS, "n_scenarios", *counts]].copy()
    label = {name: contingency_labeller(case) for name, case in selection.store.space().variants.items()}
    ranked.insert(2, "label", [label[variant](name) for variant, name in sums[_KEYS].itertuples(index=False)])
    for name in _MEASURES:
        ranked[f"mean_{name}"] = ratio(sums[f"sum_{name}"], sums[f"count_{name}"])
        ranked[f"max_{name}"] = sums[f"max_{name}"]
    ranked["unserved_mwh"] = sums.unserved_mwh
    return ranked.sort_values(_RANKINGS[by], ascending=False, ignore_index=True)


def _increases(selection: Selection) -> Iterator[pd.DataFrame]:
    """The selected contingency scenarios, each less the intact one of its point where that is solved."""
    columns = [*_POINT, *_RESULTS, "contingency", "status", "weight", "shed_mw"]
    baselines = Selection(selection.store, contingency=INTACT).scenarios(*_POINT, *_RESULTS)
    intact = None
    for rows, more in zip(selection.scenarios(*columns), baselines, strict=True):
        # A point's intact scenario comes first, so only the last one can matter to the next part.
        intact = more if intact is None else pd.concat([intact.tail(1), more])
        rows = join(rows[rows.contingency != INTACT], intact, "left", _POINT, suffixes=("", "_intact"))
        cost, penalty, losses = (rows[name] - rows[f"{name}_intact"] for name in _RESULTS)
        yield rows.assign(
            **status_marks(rows),
            cost_increase=cost,
            total_increase=cost + penalty,
            losses_increase_mw=losses,
            unserved_mwh=rows.shed_mw * rows.weight,
        )
