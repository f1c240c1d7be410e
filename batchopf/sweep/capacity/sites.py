"""A capacity study's scenarios, handed to the search that their analysis asks for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from batchopf.cases.model import Ints
from batchopf.sweep.capacity.addition import Addition
from batchopf.sweep.capacity.by_opf import CapacityByOpf
from batchopf.sweep.capacity.rows import Rows
from batchopf.sweep.intact import IntactPoint
from batchopf.sweep.variant import Variant


class CapacitySweep:
    """Of one variant."""

    def __init__(self, variant: Variant) -> None:
        self._variant, self._by_opf = variant, CapacityByOpf(variant)
        self._addition: Addition | None = None

    def solve(self, ids: Ints, intact: IntactPoint) -> Iterator[Rows]:
        """Scenarios of one site and point. What comes back is indexed by position in `ids`."""
        space = self._variant.space
        assert space.capacity is not None
        at = space.locate(ids)
        site = space.sites[at.site[0]]
        if self._addition is None or self._addition.site != site:
            self._addition = Addition(space.variants[self._variant.name], space.capacity, site)
        for number, analysis in enumerate(space.analyses):
            own = np.flatnonzero(at.analysis == number)
            if not len(own):
                continue
            if analysis == "opf":
                found = self._by_opf.solve(intact, self._addition, at.contingency[own])
            else:
                from batchopf.sweep.capacity.by_flows import capacity_by_flows  # an OPF does without it

                found = capacity_by_flows(self._variant, intact.dispatch, self._addition, at.contingency[own])
            for rows, case, outcomes in found:
                yield own[rows], case, outcomes
