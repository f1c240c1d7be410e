"""For each of a batch of scenarios, close in on the step of MW at which its first limit is met."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Floats, Ints

# No trial goes further than this, lest it pass over a limit that is only exceeded on the way.
_FIRST_REACH, _GROWTH = 1000, 4
_SECANT_ROUNDS = 8  # after these, every other round halves the bracket


class Brackets:
    """`low` keeps the limits and `high` does not; it starts just past the ceiling, untried."""

    def __init__(self, ceiling: Ints, owners: Ints, excess: Floats) -> None:
        """`excess` has an entry for each limit of each scenario with nothing added; `owners` rise."""
        self.low, self.high, self._ceiling = np.zeros_like(ceiling), ceiling + 1, ceiling
        self._owners, self._excess, self._at = owners, excess.copy(), np.zeros_like(owners)
        self._estimate, self._rounds = np.full(len(ceiling), np.inf), 0

    def trials(self) -> tuple[Ints, Ints]:
        """The scenarios that are not settled, and the step at which to try each next."""
        low, high = self.low, self.high
        is_open, self._rounds = high > self._ceiling, self._rounds + 1
        trusts = (self._estimate >= low - 1) & (self._estimate <= high + 1)
        trusts &= self._rounds <= _SECANT_ROUNDS or self._rounds % 2 == 1
        furthest = np.where(is_open, _GROWTH * low + _FIRST_REACH, high)
        guess = np.where(trusts, self._estimate, np.where(is_open, furthest, (low + high) / 2))
        steps = np.clip(np.minimum(guess, furthest), low + 1, high - 1).astype(np.int64)
        rows = np.flatnonzero(high - low > 1)
        return rows, steps[rows]

    def narrow(self, rows: Ints, steps: Ints, is_solved: Bools, entries: Ints, excess: Floats) -> None:
        """What those trials gave: the `excess` of the limits at `entries`, which are those near or past."""
        owners = self._owners[entries]
        keeps = is_solved & ~np.isin(rows, owners[excess > 0])
        self.low[rows[keeps]], self.high[rows[~keeps]] = steps[keeps], steps[~keeps]

        # Each limit is followed along the line through its last two values.
        at = steps[np.searchsorted(rows, owners)]
        rates = (excess - self._excess[entries]) / (at - self._at[entries])
        rises = np.flatnonzero(rates > 0)
        self._estimate[rows] = np.inf
        np.minimum.at(self._estimate, owners[rises], at[rises] - excess[rises] / rates[rises])
        self._excess[entries], self._at[entries] = excess, at
