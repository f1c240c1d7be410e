"""The worst scenarios of a run, and the few lines on them that `batchopf run` ends with."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.display import POINT_COLUMNS, situation
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import reduce_pieces
from batchopf.store.store import Store
from batchopf.wording import counted, plain

_MOST = 3
_LONGEST = 160


def worst_scenarios(selection: Selection, most: int, one_each: bool = True) -> tuple[pd.DataFrame, pd.Series]:
    """The most severe of those beyond limits, `one_each` for a contingency; and the relaxed, counted."""
    counts = pd.Series(0, ["beyond_limits", "left_stranded", "cut_off"])

    def worst(rows: pd.DataFrame) -> pd.DataFrame:
        ranked = rows.sort_values(["shed_for_limits_mw", "limit_penalty"], ascending=False, kind="stable")
        return (ranked.drop_duplicates(["variant", "contingency"]) if one_each else ranked).head(most)

    def counted_in(rows: pd.DataFrame) -> pd.DataFrame:
        beyond, stranded = rows.beyond_limits, rows.left_stranded & ~rows.beyond_limits
        counts[:] += [beyond.sum(), stranded.sum(), (~beyond & ~stranded).sum()]
        return worst(rows[beyond])

    columns = "variant", "contingency", "message", "shed_for_limits_mw", "limit_penalty", "disconnected_mw"
    relaxed = selection.instead(status="relaxed").of_one_analysis()
    pieces = relaxed.scenarios(*columns, *POINT_COLUMNS, *counts.index[:2])
    return reduce_pieces(map(counted_in, pieces), worst), counts


def closing_lines(store: Store) -> list[str]:
    worst, counts = worst_scenarios(Selection(store), _MOST)
    lines = []
    if counts.cut_off:
        lines.append(f"Relaxed only for load that the outage itself cuts off: {counts.cut_off:,}")
    if counts.left_stranded:
        lines.append(
            f"Relaxed only for a stranded unit, which format 1 leaves running: {counts.left_stranded:,}"
        )
    if counts.beyond_limits:
        is_cut_short = counts.beyond_limits > len(worst) and store.space().n_contingencies > 1
        each = ", one for each contingency" if is_cut_short else ""
        lines.append(
            f"Could not keep every limit: {counted(counts.beyond_limits, 'scenario')}. The worst{each}:"
        )
    for row in worst.itertuples():
        space = store.space()
        what = [space.contingency_label(row.contingency, row.variant)]
        what += [situation(row)] * (space.n_points > 1) + [f"variant {row.variant}"] * (
            len(space.variants) > 1
        )
        lines += [
            f"  scenario {row.scenario_id}, {plain(', '.join(what), _LONGEST)}",
            f"    {plain(row.message, 2 * _LONGEST)}",
        ]
    return lines
