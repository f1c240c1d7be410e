"""Contingencies that change units' output, which start from the dispatch before them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchopf.analysis.verification.networks import Networks, Stacked
from batchopf.cases.model import Bools, Case, Floats
from batchopf.study.edits.edit import with_values
from batchopf.study.scenario import Scenario


def apply_moves(
    networks: Networks, scenarios: Sequence[Scenario], is_off: Bools, before: Floats, found: Floats
) -> Bools | bool:
    """Give `networks` the moved units.

    Where the output `before` is not stored, neither is a moved `pg`, and a unit that the contingency sets
    is taken to be where it was `found`. Returns those that were not found either, and so may be at zero.
    """
    if not any(each.has_moves for each in scenarios):
        return False
    rows = np.broadcast_arrays(is_off, before, np.empty((len(scenarios), 1)))[:2]
    own = networks.generators
    moved = Stacked([_moved(*row).generators for row in zip(scenarios, *rows, strict=True)])
    is_unknown = np.isnan(moved.p_max) & np.isnan(found)
    for end in ("p_min", "p_max"):
        held = np.where(np.isnan(getattr(moved, end)), found, getattr(moved, end))
        setattr(moved, end, np.where(is_unknown, getattr(own, end), held))
    networks.generators = moved
    return is_unknown


def _moved(scenario: Scenario, is_off: Bools, before: Floats) -> Case:
    if not scenario.has_moves:
        return scenario.case
    intact, case = (
        with_values(each, "generators", is_off, in_service=False)
        for each in (scenario.intact_case, scenario.case)
    )
    return replace(scenario, intact_case=intact, case=case).after_moves(before)
