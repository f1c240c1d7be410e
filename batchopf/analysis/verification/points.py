"""What the contingencies of an operating point have in common, though they may be in several chunks."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.stranding import trip_stranded_units
from batchopf.cases.model import Floats


class PointMemory:
    """Chunks come in id order, and a point's intact scenario comes before its others."""

    def __init__(self, trips_stranded_units: bool) -> None:
        self._trips_stranded_units = trips_stranded_units
        self._dispatch: dict[int, Floats] = {}

    def forget_before(self, point: int) -> None:
        self._dispatch = {key: pg for key, pg in self._dispatch.items() if key >= point}

    def inform(self, block: Block) -> None:
        """Fill in the block's `intact_pg`, `units_on` and `in_doubt`."""
        points, members = np.unique(block.points, return_inverse=True)
        if block.has("generators"):
            pg = block.stored["generators"]["pg"]
            self._dispatch.update(
                zip(block.points[block.is_intact].tolist(), pg[block.is_intact], strict=True)
            )
        unknown = np.full(block.units_on.shape[1], np.nan)
        block.intact_pg = np.array([self._dispatch.get(point, unknown) for point in points.tolist()])[members]
        if self._trips_stranded_units:
            trip_stranded_units(block)
        if block.in_doubt.any():
            block.tally.skip("which stranded units trip, where that depends on what is not stored")
            if block.has("generators"):
                block.units_on = block.units_on & (block.stored["generators"]["in_service"] | ~block.in_doubt)
                block.in_doubt = np.zeros_like(block.in_doubt)
