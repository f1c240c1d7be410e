"""What `verify` found, and the tally that collects it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

TOLERANCE = 1e-6
_KEPT_PER_CHECK = 100

Describer = Callable[..., tuple[Any, str]]  # from a wrong value's indices to its scenario id and problem


@dataclass(frozen=True, repr=False)
class Verification:
    """True if every check passed. That includes the check that no scenario is missing."""

    n_scenarios: int  # rows in `scenarios`
    n_failed: int  # of those, the ones with no results to check
    checks: pd.DataFrame  # check, n_values, n_wrong, largest_error (per unit, or relative for money)
    findings: pd.DataFrame  # check, scenario_id, problem: a hundred of each check at most
    unchecked: list[str]  # what the stored tables did not allow, and why

    @property
    def passed(self) -> bool:
        return self.findings.empty

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Verification: {self.n_scenarios:,} scenarios, {self.checks.n_wrong.sum():,} wrong values>"


class Tally:
    def __init__(self) -> None:
        self._values: Counter[str] = Counter()
        self._wrong: Counter[str] = Counter()
        self._largest: dict[str, float] = {}
        self._findings: list[tuple[str, int | None, str]] = []
        self._unchecked: dict[str, None] = {}

    def measure(self, check: str, errors: ArrayLike, describe: Describer, where: ArrayLike = True) -> None:
        """Errors must be within the tolerance, and not NaN. Only those `where` picks are counted."""
        sizes = np.abs(errors if where is True else np.where(where, errors, 0.0))
        if count := _picked(where, sizes):
            largest = float(sizes.max())
            self._largest[check] = float(np.fmax(largest, self._largest.get(check, 0.0)))
            if largest <= TOLERANCE:
                self._values[check] += count
            else:
                self.require(check, sizes <= TOLERANCE, describe, where)

    def require(self, check: str, holds: ArrayLike, describe: Describer, where: ArrayLike = True) -> None:
        holds = np.atleast_1d(holds if where is True else np.logical_or(holds, np.logical_not(where)))
        self._values[check] += _picked(where, holds)
        if not holds.all():
            wrong = np.argwhere(~holds)
            room = max(_KEPT_PER_CHECK - self._wrong[check], 0)
            self._findings += [(check, *describe(*place)) for place in wrong[:room]]
            self._wrong[check] += len(wrong)

    def fail(self, check: str, problem: str, scenario_id: int | None = None) -> None:
        self.require(check, False, lambda _: (scenario_id, problem))

    def skip(self, what: str) -> None:
        self._unchecked[what] = None

    def result(self, n_scenarios: int, n_failed: int) -> Verification:
        checks = [
            (check, count, self._wrong[check], self._largest.get(check, np.nan))
            for check, count in self._values.items()
            if count
        ]
        findings = pd.DataFrame(self._findings, columns=["check", "scenario_id", "problem"])
        findings = findings.astype({"scenario_id": "Int64"})
        return Verification(
            n_scenarios,
            n_failed,
            pd.DataFrame(checks, columns=["check", "n_values", "n_wrong", "largest_error"]),
            findings.sort_values("scenario_id", kind="stable", na_position="first", ignore_index=True),
            list(self._unchecked),
        )


def _picked(where: ArrayLike, values: np.ndarray) -> int:
    return values.size if where is True else int(np.count_nonzero(np.broadcast_to(where, values.shape)))
