"""Where scenarios lie in a study, and the networks that they pass through."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchopf.analysis.verification.networks import Networks
from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.study.scenario import Scenario
from batchopf.study.space import ScenarioSpace


def points_of(space: ScenarioSpace, ids: Ints) -> Ints:
    """Operating points, counted on across sites and variants."""
    return ids // space.per_point


def are_flows(space: ScenarioSpace, ids: Ints) -> Bools:
    """Which scenarios are power flows. An intact one holds the dispatch, whatever its analysis."""
    at = space.locate(ids)
    is_dispatch = (at.contingency == 0) & (space.has_intact and space.capacity is None)
    return np.where(is_dispatch, space.dispatch == "case", np.equal(space.analyses, "powerflow")[at.analysis])


def redispatch_band(before: Networks, is_on: Bools, pg: Floats, share: float | None) -> tuple[Floats, Floats]:
    p_max = before.generators.p_max
    is_bound = before.available & is_on & (p_max > 0) & np.isfinite(p_max) & (share is not None)
    low, high = (np.where(is_bound, pg + side * (share or 0.0) * p_max, side * np.inf) for side in (-1, 1))
    return low, high


class Stages(NamedTuple):
    """The scenarios' networks. Each list has one for each scenario, or a single one with a row for each."""

    intact: Sequence[Case]
    after: Sequence[Case]
    between: Sequence[Case] = ()  # after the first outage of a sequential pair
    firsts: Ints | None = None  # the positions of those outages
    scenarios: Sequence[Scenario] = ()  # these two only where the networks are built one at a time
    first_outages: Sequence[Scenario] = ()
