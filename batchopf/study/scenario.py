"""One scenario of a study."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from batchopf.cases.model import Case, Floats
from batchopf.study.edits.edit import Edit
from batchopf.study.edits.moves import apply_moves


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
    analysis: str = "opf"
    site: int | None = None  # the bus of a capacity study; its new MW are not in `case`
    edits: tuple[Edit, ...] = ()  # what the contingency does
    n_first_edits: int = 0  # how many of them are the first outage of a sequential pair

    @property
    def has_moves(self) -> bool:
        """Whether the contingency changes units' output, which `case` cannot hold: see `after_moves`."""
        return any(edit.is_move for edit in self.edits)

    def after_moves(self, output_before: Floats) -> Case:
        """`case`, given each unit's MW before the contingency, or before the second of a sequential pair.

        Its `pg` is the output from which units respond. Units that the contingency sets have Pmin = Pmax.
        """
        return apply_moves(self.intact_case, self.case, self.edits, output_before, self.n_first_edits)
