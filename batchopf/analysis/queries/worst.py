"""The worst of the scenarios that could not keep every limit."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import POINT_COLUMNS
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import reduce_pieces
from batchopf.study.contingencies.contingency_list import INTACT

_ORDER = ["shed_for_limits_mw", "limit_penalty"]
SEVERE_COLUMNS = ["variant", "contingency", "beyond_limits", *_ORDER, *POINT_COLUMNS]


def most_severe(rows: pd.DataFrame, most: int, one_each: bool = True) -> pd.DataFrame:
    """Of each variant: `one_each` for a contingency, so that one bad outage does not fill the list.

    The intact case leads, since what is wrong with it is wrong after every contingency too.
    """
    rows = rows.assign(is_intact=rows.contingency == INTACT)
    ranked = rows.sort_values(["is_intact", *_ORDER], ascending=False, kind="stable")
    each = ["variant", "contingency"] if one_each else ["scenario_id"]
    return ranked.drop_duplicates(each).groupby("variant").head(most)


def worst_scenarios(selection: Selection, most: int) -> tuple[pd.DataFrame, pd.Series]:
    """The most severe of the OPFs that are beyond limits; and the relaxed, counted."""
    counts = pd.Series(0, ["beyond_limits", "left_stranded", "only_cut_off"])

    def counted_in(rows: pd.DataFrame) -> pd.DataFrame:
        beyond = rows.beyond_limits
        counts[:] += [beyond.sum(), (rows.left_stranded & ~beyond).sum(), rows.only_cut_off.sum()]
        return most_severe(rows[beyond], most)

    relaxed = selection.among(status="relaxed").of_one_analysis()
    pieces = relaxed.scenarios(*SEVERE_COLUMNS, "message", *counts.index)
    return reduce_pieces(map(counted_in, pieces), lambda rows: most_severe(rows, most)), counts
