"""The answers that several sections of the report need, each computed once."""

from __future__ import annotations

from functools import cached_property

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.outage_names import contingency_labeller
from batchopf.analysis.queries.totals import STATUSES
from batchopf.analysis.streaming import Selection, reduce_pieces
from batchopf.store.store import Store
from batchopf.wording import counted, plain

MOST_ROWS = 200


class Run:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.space = store.space()
        self.name = plain(store.manifest.name, 200)
        self.everything = Selection(store)
        self.expected = queries.expected(self.everything)
        self.counts = {status: int(self.expected[f"n_{status}"].sum()) for status in STATUSES}
        self.n_solved = self.counts["optimal"] + self.counts["relaxed"]
        # In a relaxed scenario the shed price sets every other price, and would swamp the rest.
        self.priced_status = "optimal" if self.counts["optimal"] else "relaxed"
        self.priced = Selection(store, status=self.priced_status)
        self.minimises_cost = self.space.options.objective == "cost"
        self.objective_unit = "$/h" if self.minimises_cost else "MW"
        self.increase = "cost_increase" if self.minimises_cost else "losses_increase_mw"
        self._labellers = {name: contingency_labeller(case) for name, case in self.space.variants.items()}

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
        return self._labellers[variant](contingency)

    @cached_property
    def contingencies(self) -> pd.DataFrame:
        return queries.contingencies(self.everything, "total" if self.minimises_cost else "losses")

    @cached_property
    def limits(self) -> pd.DataFrame:
        return queries.limits(self.priced)

    @cached_property
    def worst_relaxed(self) -> pd.DataFrame:
        """The worst scenario of each contingency, so that one bad outage does not fill the list."""

        def worst(rows: pd.DataFrame) -> pd.DataFrame:
            ranked = rows.sort_values("penalty_cost", ascending=False, kind="stable")
            if self.counts["relaxed"] > MOST_ROWS and self.space.n_contingencies > 1:
                ranked = ranked.drop_duplicates(["variant", "contingency"])
            return ranked.head(MOST_ROWS)

        columns = "variant", "load_scale", "time", "sample", "contingency", "shed_mw", "penalty_cost"
        pieces = Selection(self.store, status="relaxed").scenarios(*columns)
        return reduce_pieces(map(worst, pieces), worst)
