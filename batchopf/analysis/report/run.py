"""The answers that several sections of the report need, each computed once."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.queries.totals import STATUSES
from batchopf.analysis.queries.worst import worst_scenarios
from batchopf.analysis.reading.selection import Selection
from batchopf.store.store import Store
from batchopf.wording import counted, plain

MOST_ROWS = 200
_BYTES_KEPT = 400_000_000  # of `scenarios`, which most sections read: about 1.4 million rows


class Run:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.space = store.space()
        self.name = plain(store.manifest.name, 200)
        self.everything = Selection(store).keeping(_BYTES_KEPT)
        self.expected = queries.expected(self.everything)
        self.counts = {status: int(self.expected[f"n_{status}"].sum()) for status in STATUSES}
        self.n_solved = self.counts["optimal"] + self.counts["relaxed"]
        # In a relaxed scenario the shed price sets every other price, and would swamp the rest.
        self.priced_status = "optimal" if self.counts["optimal"] else "relaxed"
        self.priced = self.everything.instead(status=self.priced_status)
        self.minimises_cost = self.space.options.objective == "cost"
        self.objective_unit = "$/h" if self.minimises_cost else "MW"
        self.increase = "cost_increase" if self.minimises_cost else "losses_increase_mw"
        self.n_beyond_limits = int(self.expected.n_beyond_limits.sum())
        # The worst scenario of each contingency, so that one bad outage does not fill the list.
        one_each = self.n_beyond_limits > MOST_ROWS and self.space.n_contingencies > 1
        self.worst_relaxed, self.relaxed_for = worst_scenarios(self.everything, MOST_ROWS, one_each)

    @property
    def scope(self) -> str:
        case = next(iter(self.space.variants.values()))
        factors = [
            counted(len(self.space.variants), "variant"),
            counted(self.space.n_points, "operating point"),
            counted(self.space.n_contingencies, "network state"),
        ]
        size = (
            counted(len(case.buses.number), "bus", "buses"),
            counted(len(case.branches.r), "branch", "branches"),
        )
        return f"{plain(case.name, 100)}, {', '.join(size)} · {' × '.join(factors)}"

    def within(self, variant: str) -> str:
        return f" in variant {plain(variant, 60)}" if len(self.space.variants) > 1 else ""

    def label(self, variant: str, contingency: str) -> str:
        return self.space.contingency_label(contingency, variant)

    @cached_property
    def contingencies(self) -> pd.DataFrame:
        return queries.contingencies(self.everything, "severity")

    @cached_property
    def limits(self) -> pd.DataFrame:
        return queries.limits(self.priced, with_loads=True)
