"""Contingencies ranked by what they do to the intact case at the same operating point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from batchopf.analysis.queries.totals import status_marks
from batchopf.analysis.reading.causes import SEVERITY
from batchopf.analysis.reading.caveats import warn_of_stranded
from batchopf.analysis.reading.filters import OPF
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, ratio
from batchopf.errors import InputError
from batchopf.study.contingencies.contingency_list import INTACT

_RANKINGS = {
    "total": ["max_total_increase", "max_shed_mw"],
    "cost": ["max_cost_increase", "max_shed_mw"],
    "shed": ["max_shed_mw", "max_total_increase"],
    "losses": ["max_losses_increase_mw", "max_shed_mw"],
    "severity": [
        *("any_failed", "any_collapsed", "max_collapse_shed_mw"),
        *("max_shed_for_limits_mw", "max_limit_penalty", "max_added_excess"),
    ],
}
_MEASURES = ["cost_increase", "total_increase", "losses_increase_mw", "shed_mw"]
_EXTREMES = ["shed_for_limits_mw", "disconnected_mw", "limit_penalty", "lost_generation_mw", "max_loading"]
_FLOW_COUNTS = ["n_violated", "n_exceeding", "n_collapsed"]
_FLOW_EXTREMES = ["collapse_shed_mw", "added_excess"]
_DECIMALS = 4  # so that what every scenario of a point shares does not rank by its last digits
_KEYS = ["variant", "contingency"]
_RESULTS = ["cost", "penalty_cost", "losses_mw"]


def contingencies(selection: Selection, by: str) -> pd.DataFrame:
    """With both analyses, collapse, excess and loading are the power flow's, and the rest is the OPF's."""
    if by not in _RANKINGS:
        raise InputError(f"by should be one of {', '.join(map(repr, _RANKINGS))}, not {by!r}")
    counts, totals = ["n_scenarios", "n_relaxed", "n_failed"], ["unserved_mwh", "n_beyond_limits"]
    sums = fold(
        _increases(selection),
        _KEYS,
        **{name: (name, "sum") for name in (*counts, *totals, *_FLOW_COUNTS, "left_stranded")},
        **{f"{step}_{name}": (name, step) for name in _MEASURES for step in ("sum", "count", "max")},
        **{name: (name, "max") for name in _EXTREMES + _FLOW_EXTREMES},
    )
    warn_of_stranded(selection.store, sums.left_stranded.sum())
    ranked = sums[_KEYS + counts].copy()
    space = selection.store.space()
    ranked.insert(2, "label", list(map(space.contingency_label, sums.contingency, sums.variant)))
    for name in _MEASURES:
        ranked[f"mean_{name}"] = ratio(sums[f"sum_{name}"], sums[f"count_{name}"])
        ranked[f"max_{name}"] = sums[f"max_{name}"]
    for name in totals + _EXTREMES + _FLOW_COUNTS + _FLOW_EXTREMES:
        is_extreme = name in _EXTREMES + _FLOW_EXTREMES
        ranked[f"max_{name.removeprefix('max_')}" if is_extreme else name] = sums[name]
    last = "max_cost_increase" if space.options.objective == "cost" else "max_losses_increase_mw"
    order = _RANKINGS[by] + [last] * (by == "severity")
    keys = ranked.assign(any_failed=ranked.n_failed > 0, any_collapsed=ranked.n_collapsed > 0)[order]
    if by == "severity":  # a power flow has no penalty, and an OPF cannot collapse
        keys = keys.fillna(dict.fromkeys(order[:-1], 0.0)).round(dict.fromkeys(order[:-1], _DECIMALS))
    return ranked.loc[keys.sort_values(order, ascending=False).index].reset_index(drop=True)


def _increases(selection: Selection) -> Iterator[pd.DataFrame]:
    """The selected contingency scenarios, each less the intact one of its point where that is solved."""
    columns = [*_KEYS, *_RESULTS, "analysis", "status", "weight", "shed_mw", *_EXTREMES, *SEVERITY.names]
    space, main = selection.store.space(), selection.of_one_analysis().analysis
    baselines = selection.instead(contingency=INTACT, analysis=space.analyses[0]).scenarios(*_RESULTS)
    intact, per_point = None, space.per_point
    has_flows = selection.analysis != OPF
    pieces = selection.scenarios(*columns, *["added_excess"] * has_flows)
    for rows, more in zip(pieces, baselines, strict=True):
        # A point's intact scenario comes first, so only the last one can matter to the next part.
        intact = more if intact is None else pd.concat([intact.tail(1), more])
        rows = rows[rows.contingency != INTACT]
        before = intact.set_index("scenario_id").reindex(rows.scenario_id - rows.scenario_id % per_point)
        cost, losses = (rows[name] - before[name].to_numpy() for name in ("cost", "losses_mw"))
        marks = status_marks(rows.status, rows.beyond_limits)
        is_main, is_flow = rows.analysis == main, rows.analysis != OPF
        penalty = (rows.penalty_cost - before.penalty_cost.fillna(0.0).to_numpy()).mask(is_flow, 0.0)
        of_main = {name: rows[name] for name in ("shed_mw", *_EXTREMES[:-1])} | {
            "cost_increase": cost,
            "total_increase": cost + penalty,
            "losses_increase_mw": losses,
            "unserved_mwh": rows.shed_mw * rows.weight,
        }
        yield rows.assign(
            **marks,
            **{name: values.where(is_main) for name, values in of_main.items()},
            n_scenarios=is_main,
            max_loading=rows.max_loading.where(is_flow == has_flows),
            collapse_shed_mw=rows.shed_for_limits_mw.where(marks["n_collapsed"]),
            added_excess=rows.added_excess.where(is_flow) if has_flows else np.nan,
        )
