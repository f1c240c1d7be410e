"""A study's contingencies as a list that is never built: pairs are computed from their position."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from batchopf.cases.model import Ints
from batchopf.study.draws import shuffled
from batchopf.study.edits.edit import Edit, outage_label

INTACT = "intact"


class Contingency(NamedTuple):
    name: str
    edits: tuple[Edit, ...]
    probability: float | None = None

    @property
    def takes_out(self) -> bool:
        return any(edit.is_outage for edit in self.edits)


def pair_at(rank: int, size: int) -> tuple[int, int]:
    """Item `rank` of (0, 1), (0, 2), ... (size - 2, size - 1)."""
    from_end = math.comb(size, 2) - 1 - rank
    later = (math.isqrt(8 * from_end + 1) + 1) // 2  # how many items come after the first of the pair
    return size - 1 - later, size - 1 - (from_end - math.comb(later, 2))


def splits(name: str) -> list[tuple[str, str]]:
    """Each way to read a name as that of a pair."""
    return [(name[:at], name[at + 1 :]) for at, letter in enumerate(name) if letter == "+"]


@dataclass(frozen=True)
class ContingencyList:
    """In order: the intact case, single outages, listed contingencies, pairs.

    Pairs are made of the single outages, or of the listed contingencies if there are none. Sequential
    pairs come in both orders, and those with the same first outage are neighbours.
    """

    intact: bool
    singles: tuple[Edit, ...]
    listed: tuple[Contingency, ...]
    n_pairs: int  # fewer than all of them means a seeded sample
    single_probability: float | None
    intact_probability: float | None
    seed: int
    sequential: bool = False

    def __len__(self) -> int:
        return self.first_pair + self.n_pairs

    @property
    def first_pair(self) -> int:
        """The position at which pairs start."""
        return self.intact + len(self.singles) + len(self.listed)

    def __getitem__(self, position: int) -> Contingency:
        if self.intact and position == 0:
            return Contingency(INTACT, (), self.intact_probability)
        if position >= self.first_pair:
            return self._pair(*self.members(position))
        position -= self.intact
        if position >= len(self.singles):
            return self.listed[position - len(self.singles)]
        edits = (self.singles[position],)
        return Contingency(outage_label(edits), edits, self.single_probability)

    def members(self, position: int) -> tuple[int, int]:
        """The positions, in this list, of a pair's first and second outage."""
        rank, size = position - self.first_pair, self._n_paired
        if not 0 <= rank < self.n_pairs:
            raise IndexError("no such pair of outages")
        is_sample = self.n_pairs < self._all_pairs
        if not self.sequential:
            rank = shuffled(f"pairs/{self.seed}", rank, self._all_pairs) if is_sample else rank
            first, second = pair_at(rank, size)
        else:  # a sample is spread evenly over the first outages
            first = rank * size // self.n_pairs
            second = rank + (-first * self.n_pairs) // size
            if is_sample:
                second = shuffled(f"seconds/{self.seed}/{first}", second, size - 1)
                first = shuffled(f"firsts/{self.seed}", first, size)
            second += second >= first
        return self.intact + first, self.intact + second

    def first_outages(self, positions: Ints) -> Ints:
        """The position of each sequential pair's first outage, and -1 for every other contingency."""
        firsts = np.full(len(positions), -1)
        if self.sequential:
            pairs = np.flatnonzero(positions >= self.first_pair)
            firsts[pairs] = [self.members(position)[0] for position in positions[pairs].tolist()]
        return firsts

    def n_first_edits(self, position: int) -> int:
        """How many of a contingency's edits are those of a sequential pair's first outage."""
        is_sequential = self.sequential and position >= self.first_pair
        return len(self[self.members(position)[0]].edits) if is_sequential else 0

    def named(self, name: str) -> Contingency:
        """The contingency of this name. One that the study does not have changes nothing."""
        if name in self._positions:
            return self[self._positions[name]]
        for first, second in splits(name):
            if first in self._positions and second in self._positions:
                return self._pair(self._positions[first], self._positions[second])
        return Contingency(name, ())

    @property
    def probability_of_pairs(self) -> float:
        if not self.n_pairs:
            return 0.0
        chances = [self[self.intact + member].probability or 0.0 for member in range(self._n_paired)]
        return (math.fsum(chances) ** 2 - math.fsum(chance**2 for chance in chances)) / 2

    @property
    def _n_paired(self) -> int:
        return len(self.singles) or len(self.listed)

    @property
    def _all_pairs(self) -> int:
        return math.comb(self._n_paired, 2) * (1 + self.sequential)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {self[position].name: position for position in range(self.intact, self.first_pair)}

    def _pair(self, *members: int) -> Contingency:
        first, second = (self[member] for member in members)
        name, edits = f"{first.name}+{second.name}", first.edits + second.edits
        if first.probability is None or second.probability is None:
            return Contingency(name, edits)
        # A sampled pair also stands for those left out, and the two orders of a pair share its probability.
        stands_for = math.comb(self._n_paired, 2) / self.n_pairs if self.n_pairs else 1
        return Contingency(name, edits, first.probability * second.probability * stands_for)
