"""What gave way in scenarios that could not keep every limit, element by element."""

from __future__ import annotations

import numpy as np
import pandas as pd

from batchopf.analysis.queries.binding_limits import LIMIT, solved_by_variant, statistics_of
from batchopf.analysis.reading.causes import DISCONNECTED, LIMITS, STRANDED
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold


def shortfalls(selection: Selection, split: bool = False) -> pd.DataFrame:
    """With `split`, an element has a row for each cause and direction."""
    selection, marks = selection.of_one_analysis(), [DISCONNECTED, STRANDED, LIMITS, "supplies", "absorbs"]

    def marked(rows: pd.DataFrame) -> pd.DataFrame:
        is_support = (rows.kind == "reactive_support") & (rows.cause != DISCONNECTED)
        return rows.assign(
            **{cause: rows.cause == cause for cause in marks[:3]},
            supplies=is_support & (rows.injection_mvar > 0),
            absorbs=is_support & (rows.injection_mvar < 0),
            weighted=rows.amount * rows.weight,
        )

    columns = ["kind", "element", "label", "amount", "injection_mvar", "cause", "contingency"]
    sums = fold(
        map(marked, selection.rows("violations", columns, ["variant", "weight"])),
        [*LIMIT, "contingency", *marks * split],
        label=("label", "first"),
        n_scenarios=("scenario_id", "size"),
        total=("amount", "sum"),
        weighted=("weighted", "sum"),
        highest=("amount", "max"),
        **{f"n_{mark}": (mark, "sum") for mark in marks},
    )

    def named(*choices: str) -> list[str | None]:
        counts = sums[[f"n_{choice}" for choice in choices]].to_numpy()
        return [" and ".join(np.array(choices)[row > 0]) or None for row in counts]

    found = statistics_of(selection, sums, solved_by_variant(selection, sums.variant), "amount").assign(
        cause=pd.Series(named(*marks[:3]), dtype=object),
        n_disconnected=sums.n_disconnected,
        direction=pd.Series(named(*marks[3:]), dtype=object),
        contingency=sums.contingency,
    )
    return found.sort_values(["n_scenarios", "max_amount"], ascending=False, ignore_index=True)
