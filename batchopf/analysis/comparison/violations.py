"""The violations that a change brings, worsens, eases or removes, scenario by scenario."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis.comparison.side import SIDES, WHAT, WHAT_TOO, Side
from batchopf.analysis.queries.binding_limits import named_limits
from batchopf.analysis.reading.causes import AT_BUSES
from batchopf.analysis.reading.excess import as_share
from batchopf.analysis.reading.filters import OPF
from batchopf.opf.kinds import units_by_kind
from batchopf.study.contingencies.contingency_list import INTACT

CHANGES = ["new", "worse", "gone", "better"]
LEAST_CHANGE = 1e-3  # of a limit: any change to a network moves every flow a little
_TOTALS = {kind: f"total {kind.replace('_', ' ')}" for kind in AT_BUSES}
_STANDS_FOR_LIMIT = 100.0  # MW or MVAr, for load shed and the like


def violation_changes(a: Side, b: Side, matched: pd.DataFrame) -> pd.DataFrame:
    """Of the `matched` scenarios that neither failed nor collapsed, by CHANGES and then by size."""
    pairs = matched[
        ~matched.status_a.isin(["failed", "collapsed"]) & ~matched.status_b.isin(["failed", "collapsed"])
    ]
    own_a, own_b = a.violations(pairs.scenario_id_a.to_numpy()), b.violations(pairs.scenario_id_b.to_numpy())
    both = own_a.merge(own_b, "outer", ["pair", "identity"], suffixes=SIDES)
    share_a, share_b = (
        as_share(both[f"amount{side}"].fillna(0.0), both[f"limit{side}"].fillna(_STANDS_FOR_LIMIT))
        for side in SIDES
    )
    growth = share_b - share_a
    tests = [both.amount_a.isna(), both.amount_b.isna(), growth > LEAST_CHANGE, growth < -LEAST_CHANGE]
    rank = np.select(tests, [CHANGES.index(name) for name in ("new", "gone", "worse", "better")], -1)
    both = both.assign(rank=rank, growth=growth, size=-abs(growth))[rank >= 0]
    both = both.sort_values(["rank", "size"], kind="stable", ignore_index=True)
    is_new = both.amount_a.isna()
    limits = pd.concat([_named(a, both.key_a[~is_new]), _named(b, both.key_b[is_new])]).sort_index()
    scenarios = pairs[[*WHAT, *WHAT_TOO, "label", "scenario_id_a", "scenario_id_b"]].iloc[both.pair]
    figures = [f"{name}{side}" for name in ("amount", "value", "limit") for side in SIDES]
    return pd.concat(
        [
            pd.Series(np.array(CHANGES, object)[both["rank"]], name="change"),
            limits.assign(unit=limits.kind.map(units_by_kind(a.space.options.flow_limit))),
            both[[*figures, "growth"]],
            scenarios.rename(columns={"label": "contingency_label"}).reset_index(drop=True),
        ],
        axis=1,
    )


def before_redispatch(changes: pd.DataFrame, matched: pd.DataFrame) -> pd.DataFrame:
    """The power flow's, if there are both analyses: the OPF's show as load shed."""
    is_flow = (changes.analysis != OPF) | (changes.contingency == INTACT)
    return changes[is_flow] if matched.analysis.nunique() > 1 else changes


def _named(side: Side, keys: pd.Series) -> pd.DataFrame:
    group, distinct = pd.factorize(keys.to_numpy(np.int64))
    named = named_limits(side.selection, pd.DataFrame({"key": distinct, "variant": side.variant}))
    is_summed = named.kind.isin(AT_BUSES)
    named = named.assign(
        element=named.element.astype("Int64").mask(is_summed),
        label=named.label.mask(is_summed, named.kind.map(_TOTALS)),
    )
    return named[["kind", "element", "label"]].iloc[group].set_axis(keys.index)
