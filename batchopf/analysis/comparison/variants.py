"""Each side of a comparison in one row, and what it adds to each site's capacity."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis.comparison.side import SIDES, Side
from batchopf.analysis.comparison.violations import before_redispatch
from batchopf.analysis.queries.totals import status_marks
from batchopf.analysis.reading.filters import OPF
from batchopf.study.contingencies.contingency_list import INTACT

_COUNTS = ["n_beyond_limits", "n_exceeding", "n_collapsed", "n_failed"]


def of_main_analysis(matched: pd.DataFrame) -> pd.DataFrame:
    """The OPFs, if there are both: their costs and those of power flows do not mix."""
    return matched[matched.analysis == OPF] if matched.analysis.nunique() > 1 else matched


def with_intact_once(matched: pd.DataFrame) -> pd.DataFrame:
    """The two analyses hold copies of an intact scenario, unless each has found a capacity."""
    is_copy = (matched.analysis != OPF) & (matched.contingency == INTACT) & matched.capacity_mw_change.isna()
    return matched[~is_copy] if matched.analysis.nunique() > 1 else matched


def weighted_mean(rows: pd.DataFrame, column: str) -> float:
    known = rows[rows[column].notna()]
    return (known[column] * known.weight).sum() / known.weight.sum() if known.weight.sum() > 0 else np.nan


def side_totals(a: Side, b: Side, both: pd.DataFrame, violations: pd.DataFrame) -> pd.DataFrame:
    """Means are over the scenarios that both sides solved. Those of a capacity study would mean nothing."""
    once, main = with_intact_once(both), of_main_analysis(both)
    main = main[
        (main.status_a != "failed")
        & (main.status_b != "failed")
        & (not (a.space.capacity or b.space.capacity))
    ]
    rows = []
    for suffix, side in zip(SIDES, (a, b), strict=True):
        marks = status_marks(once[f"status{suffix}"], once[f"beyond_limits{suffix}"])
        rows.append(
            {"side": suffix[1:], "variant": side.variant}
            | {name: weighted_mean(main, f"{name}{suffix}") for name in ("cost", "shed_mw", "losses_mw")}
            | {name: int(marks[name].sum()) for name in _COUNTS}
            | {"max_loading": both[f"max_loading{suffix}"][both[f"status{suffix}"] != "collapsed"].max()}
        )
    rows[1]["cost_change"] = weighted_mean(main, "cost_change")
    changes = before_redispatch(violations, both).change
    rows[1] |= {f"n_{name}": int((changes == name).sum()) for name in ("new", "worse", "gone")}
    return pd.DataFrame(rows)


def capacity_changes(a: Side, b: Side, matched: pd.DataFrame) -> pd.DataFrame:
    """Over the matched scenarios, the largest gain first. Empty unless both are capacity studies."""
    figures = ["firm_mw", "intact_mw", "contingency", "limit", "already_there"]
    if not (a.space.capacity and b.space.capacity):
        names = [f"{name}{side}" for side in SIDES for name in figures]
        return pd.DataFrame(columns=["analysis", "site", "name", *names, "change"])
    from batchopf.analysis.queries.capacity.sites import ranked_sites

    own_a, own_b = (
        ranked_sites(side.selection.among(scenario_id=matched[f"scenario_id{suffix}"]))
        for side, suffix in zip((a, b), SIDES, strict=True)
    )
    keys = ["analysis", "site"]
    both = own_a[[*keys, "name", *figures]].merge(own_b[keys + figures], "inner", keys, suffixes=SIDES)
    both["change"] = both.firm_mw_b - both.firm_mw_a
    return both.sort_values("change", ascending=False, kind="stable", ignore_index=True)
