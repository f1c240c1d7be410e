"""What only the study can add to a solver's outcomes. Each function changes their summary."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Case, Floats
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.answer.shortfalls import SURPLUS_WORDS
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.anchors import profiled_units

_COMMITMENT_HINT = '; [generation] commitment = "economic" lets units switch off at low load'
_SURPLUS_REMAINS = '; commitment = "economic" is on, but keeps must_run units, and its choice after an outage'


def add_curtailment(outcomes: Outcomes, space: ScenarioSpace, case: Case) -> None:
    if outcomes.details is not None and outcomes.live_units is not None:
        units = profiled_units(space, case)
        spare = np.maximum(case.generators.p_max[..., units] - outcomes.details.generators.pg[:, units], 0.0)
        outcomes.summary["curtailed_mw"] += np.where(outcomes.live_units[:, units], spare, 0.0).sum(axis=1)


def add_lost_generation(outcomes: Outcomes, pg_before: Floats | None) -> None:
    if pg_before is None or outcomes.live_units is None:
        outcomes.summary["lost_generation_mw"][:] = np.nan
    else:
        rows, units = np.divmod(np.flatnonzero(~outcomes.live_units), max(outcomes.live_units.shape[1], 1))
        before = np.maximum(np.atleast_2d(pg_before), 0.0)  # by point, if the scenarios take several in turn
        outcomes.summary["lost_generation_mw"] += np.bincount(
            rows, before[rows % len(before), units], len(outcomes)
        )


def add_hints(outcomes: Outcomes, space: ScenarioSpace) -> None:
    messages = outcomes.summary["message"]
    for row in np.flatnonzero(outcomes.summary["status"] == "relaxed").tolist():
        if SURPLUS_WORDS in messages[row]:
            messages[row] += _SURPLUS_REMAINS if space.commits else _COMMITMENT_HINT
