"""Contingencies ranked by what they do to the intact case at the same operating point."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from batchopf.analysis.queries.totals import STATUSES, status_marks
from batchopf.analysis.reading.causes import SEVERITY
from batchopf.analysis.reading.caveats import warn_of_stranded
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, ratio
from batchopf.errors import InputError
from batchopf.study.contingencies.contingency_list import INTACT

_RANKINGS = {
    "total": ["max_total_increase", "max_shed_mw"],
    "cost": ["max_cost_increase", "max_shed_mw"],
    "shed": ["max_shed_mw", "max_total_increase"],
    "losses": ["max_losses_increase_mw", "max_shed_mw"],
    "severity": ["any_failed", "max_shed_for_limits_mw", "max_limit_penalty"],
}
_MEASURES = ["cost_increase", "total_increase", "losses_increase_mw", "shed_mw"]
_EXTREMES = ["shed_for_limits_mw", "disconnected_mw", "limit_penalty", "lost_generation_mw", "max_loading"]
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
        **{name: (name, "sum") for name in ("unserved_mwh", "beyond_limits", "left_stranded")},
        **{name: (name, "max") for name in _EXTREMES},
    )
    warn_of_stranded(selection.store, sums.left_stranded.sum())
    ranked = sums[[*_KEYS, "n_scenarios", *counts]].copy()
    space = selection.store.space()
    ranked.insert(2, "label", list(map(space.contingency_label, sums.contingency, sums.variant)))
    for name in _MEASURES:
        ranked[f"mean_{name}"] = ratio(sums[f"sum_{name}"], sums[f"count_{name}"])
        ranked[f"max_{name}"] = sums[f"max_{name}"]
    ranked["unserved_mwh"] = sums.unserved_mwh
    ranked["n_beyond_limits"] = sums.beyond_limits
    for name in _EXTREMES:
        ranked[f"max_{name.removeprefix('max_')}"] = sums[name]
    order = _RANKINGS[by]
    if by == "severity":
        order = [
            *order,
            "max_cost_increase" if space.options.objective == "cost" else "max_losses_increase_mw",
        ]
    marked = ranked.assign(any_failed=ranked.n_failed > 0)
    return marked.sort_values(order, ascending=False, ignore_index=True)[ranked.columns]


def _increases(selection: Selection) -> Iterator[pd.DataFrame]:
    """The selected contingency scenarios, each less the intact one of its point where that is solved."""
    columns = [*_KEYS, *_RESULTS, "status", "weight", "shed_mw", *_EXTREMES, *SEVERITY.names]
    baselines = selection.instead(contingency=INTACT).scenarios(*_RESULTS)
    intact, per_point = None, selection.store.space().n_contingencies
    for rows, more in zip(selection.scenarios(*columns), baselines, strict=True):
        # A point's intact scenario comes first, so only the last one can matter to the next part.
        intact = more if intact is None else pd.concat([intact.tail(1), more])
        rows = rows[rows.contingency != INTACT]
        before = intact.set_index("scenario_id").reindex(rows.scenario_id - rows.scenario_id % per_point)
        cost, penalty, losses = (rows[name] - before[name].to_numpy() for name in _RESULTS)
        yield rows.assign(
            **status_marks(rows),
            cost_increase=cost,
            total_increase=cost + penalty,
            losses_increase_mw=losses,
            unserved_mwh=rows.shed_mw * rows.weight,
        )
