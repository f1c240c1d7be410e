"""One scenario of a study."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from batchopf.cases.model import Case


@dataclass(frozen=True, slots=True)
class Scenario:
    scenario_id: int
    variant: str
    point: int  # the operating point's position, the same in every variant
    load_scale: float
    point_name: str | None
    time: datetime | None
    sample: int | None
    contingency: str
    weight: float
    case: Case  # with every change applied, and the rating that holds here in `rate_a`
    intact_case: Case  # the same variant and point with no contingency; `case` itself when intact
    redispatch: float | None  # the share of Pmax that units may move from the intact dispatch
