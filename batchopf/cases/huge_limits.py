"""Programs write "no limit" as a huge number, such as 1e20 or 1.8e308. Taken as real, it ruins a solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from batchopf.cases.model import Case

LARGEST_LIMIT = 1e9

_LIMITS = {
    "buses": "v_min v_max v_min_emergency v_max_emergency",
    "generators": "p_min p_max q_min q_max",
    "branches": "rate_a rate_b rate_c",
    "dc_lines": "p_min p_max qf_min qf_max qt_min qt_max",
}


def without_huge_limits(case: Case) -> Case:
    """The case with such limits infinite; the same object if it has none."""
    for name, columns in _LIMITS.items():
        table = getattr(case, name)
        for column in columns.split():
            limits = getattr(table, column)
            side = -1 if "_min" in column else 1
            is_huge = np.isfinite(limits) & (side * limits > LARGEST_LIMIT)
            if is_huge.any():
                table = replace(table, **{column: np.where(is_huge, side * np.inf, limits)})
                case = replace(case, **{name: table})
    return case
