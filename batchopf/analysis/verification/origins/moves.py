"""Contingencies that change units' output, which start from the dispatch before them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchopf.analysis.verification.networks import Networks, Stacked
from batchopf.cases.model import Bools, Case, Floats
from batchopf.study.edits.edit import with_columns, with_values
from batchopf.study.scenario import Scenario


def apply_moves(
    networks: Networks, scenarios: Sequence[Scenario], is_off: Bools, before: Floats, found: Floats
) -> None:
    """Give `networks` the moved units.

    Where the output `before` is not stored, neither is a moved `pg`, and a unit that the contingency sets
    is taken to be where it was `found`.
    """
    if any(each.has_moves for each in scenarios):
        rows = np.broadcast_arrays(is_off, before, found, np.empty((len(scenarios), 1)))[:3]
        cases = [_moved(*row) for row in zip(scenarios, *rows, strict=True)]
        networks.generators = Stacked([case.generators for case in cases])


def _moved(scenario: Scenario, is_off: Bools, before: Floats, found: Floats) -> Case:
    if not scenario.has_moves:
        return scenario.case
    intact, case = (
        with_values(each, "generators", is_off, in_service=False)
        for each in (scenario.intact_case, scenario.case)
    )
    moved = replace(scenario, intact_case=intact, case=case).after_moves(before)
    limits = {}
    for end in ("p_min", "p_max"):
        held, own = getattr(moved.generators, end), getattr(case.generators, end)
        limits[end] = np.where(np.isnan(held), np.where(np.isnan(found), own, found), held)
    return with_columns(moved, "generators", **limits)
