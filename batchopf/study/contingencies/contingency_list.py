"""A study's contingencies as a list that is never built: pairs are computed from their position."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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


@dataclass(frozen=True)
class ContingencyList:
    """In order: the intact case, single outages, listed contingencies, pairs of the single outages."""

    intact: bool
    singles: tuple[Edit, ...]
    listed: tuple[Contingency, ...]
    n_pairs: int  # fewer than all of them means a seeded sample
    single_probability: float | None
    intact_probability: float | None
    seed: int

    def __len__(self) -> int:
        return self.intact + len(self.singles) + len(self.listed) + self.n_pairs

    def __getitem__(self, position: int) -> Contingency:
        if self.intact and position == 0:
            return Contingency(INTACT, (), self.intact_probability)
        position -= self.intact
        if position < len(self.singles):
            return self._outages(position)
        position -= len(self.singles)
        if position < len(self.listed):
            return self.listed[position]
        position -= len(self.listed)
        if position >= self.n_pairs:
            raise IndexError("no such contingency")
        all_pairs = math.comb(len(self.singles), 2)
        if self.n_pairs < all_pairs:
            position = shuffled(f"pairs/{self.seed}", position, all_pairs)
        return self._outages(*pair_at(position, len(self.singles)))

    def named(self, name: str) -> Contingency:
        """The contingency of this name. One that the study does not have changes nothing."""
        if name in self._listed_by_name:
            return self._listed_by_name[name]
        positions = [self._single_positions.get(part, -1) for part in name.split("+")]
        return Contingency(name, ()) if -1 in positions else self._outages(*positions)

    @cached_property
    def _listed_by_name(self) -> dict[str, Contingency]:
        return {contingency.name: contingency for contingency in self.listed}

    @cached_property
    def _single_positions(self) -> dict[str, int]:
        return {outage_label([edit]): position for position, edit in enumerate(self.singles)}

    def _outages(self, *positions: int) -> Contingency:
        edits = tuple(self.singles[position] for position in positions)
        if self.single_probability is None:
            return Contingency(outage_label(edits), edits)
        return Contingency(outage_label(edits), edits, self.probability_of(len(edits)))

    def probability_of(self, depth: int) -> float:
        """Of one single outage or one pair. A sampled pair also stands for those left out."""
        stands_for = math.comb(len(self.singles), 2) / self.n_pairs if depth == 2 and self.n_pairs else 1
        return (self.single_probability or 0.0) ** depth * stands_for
