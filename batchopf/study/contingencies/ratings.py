"""The ratings that hold after an outage."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Branches, Case, Floats
from batchopf.errors import warn
from batchopf.study.edits.edit import RATINGS
from batchopf.wording import some_of


def rating_columns(branches: Branches, rating: str) -> list[Floats]:
    return [getattr(branches, name) for name in RATINGS[: "ABC".index(rating) + 1]]


def emergency_rating(branches: Branches, rating: str) -> Floats:
    """A missing rating is the one before it: a line that has a limit does not lose it in an emergency."""
    chosen, *later = rating_columns(branches, rating)
    for column in later:
        chosen = np.where(np.isinf(column), chosen, column)
    return chosen


def warn_of_ratings(variants: dict[str, Case], rating: str, where: str) -> None:
    base = next(iter(variants.values())).branches
    normal, *_, stated = [base.rate_a, *rating_columns(base, rating)]
    missing = np.flatnonzero(base.in_service & np.isfinite(normal) & np.isinf(stated)) + 1
    if len(missing):
        before = "rating A" if rating == "B" else "rating B, or else A,"
        warn(
            f"{where}: {before} stands in where the case has no rating {rating}: "
            f"branches {some_of(missing.tolist())}"
        )
    reported: set[int] = set()
    for name, case in variants.items():
        lines = case.branches
        tighter = (
            lines.in_service & np.isfinite(lines.rate_a) & (emergency_rating(lines, rating) < lines.rate_a)
        )
        rows = sorted(set((np.flatnonzero(tighter) + 1).tolist()) - reported)
        if rows:
            warn(
                f'{where}: in variant "{name}", rating {rating} is below rating A on branches {some_of(rows)}'
            )
        if lines is base:
            reported.update(rows)
