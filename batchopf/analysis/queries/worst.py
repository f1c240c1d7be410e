"""The worst of the scenarios in which an OPF could not keep every limit."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import POINT_COLUMNS
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import reduce_pieces


def worst_scenarios(selection: Selection, most: int) -> tuple[pd.DataFrame, pd.Series]:
    """The most severe of those beyond limits, one for each contingency; and the relaxed, counted."""
    counts = pd.Series(0, ["beyond_limits", "left_stranded", "cut_off"])

    def worst(rows: pd.DataFrame) -> pd.DataFrame:
        ranked = rows.sort_values(["shed_for_limits_mw", "limit_penalty"], ascending=False, kind="stable")
        return ranked.drop_duplicates(["variant", "contingency"]).head(most)

    def counted_in(rows: pd.DataFrame) -> pd.DataFrame:
        beyond, stranded = rows.beyond_limits, rows.left_stranded & ~rows.beyond_limits
        counts[:] += [beyond.sum(), stranded.sum(), (~beyond & ~stranded).sum()]
        return worst(rows[beyond])

    columns = "variant", "contingency", "message", "shed_for_limits_mw", "limit_penalty"
    relaxed = selection.among(status="relaxed").of_one_analysis()
    pieces = relaxed.scenarios(*columns, *POINT_COLUMNS, *counts.index[:2])
    return reduce_pieces(map(counted_in, pieces), worst), counts
