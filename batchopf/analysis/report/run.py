"""The answers that several sections of the report need, each computed once for all variants."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.queries.worst import SEVERE_COLUMNS, most_severe
from batchopf.analysis.reading.excess import OVERLOAD_KINDS, VOLTAGE_KINDS
from batchopf.analysis.reading.filters import OPF, POWER_FLOW
from batchopf.analysis.reading.lookup import fetch
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, reduce_pieces
from batchopf.errors import InputError
from batchopf.inputs.validation import suggestion
from batchopf.opf.kinds import units_by_kind
from batchopf.store.store import Store
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.wording import counted, plain

MOST_ROWS = 200
MOST_VARIANTS = 8
_FEWEST_ROWS = 30
_BYTES_KEPT = 400_000_000  # of `scenarios`, which most sections read: about 1.4 million rows
_NEVER_READ = ["binding_set", "rounding_cost", "islands", "max_gradient", "iterations_constant"]

Answer = TypeVar("Answer")


class Run:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.space = space = store.space()
        self.name = plain(store.manifest.name, 200)
        unused = _NEVER_READ + ["added_excess"] * (POWER_FLOW not in space.analyses)
        unused += ["site", "capacity_mw", "added_mw", "message"] * (not space.capacity)
        self.everything = Selection(store).keeping(_BYTES_KEPT, unused)
        self.shown: list[str] = []
        self._answers: dict[Any, Any] = {}
        keys = ["variant", "status", "beyond_limits", "left_stranded", "only_cut_off"]
        self.tally = fold(self.everything.scenarios(*keys), keys, n=("scenario_id", "size"))
        self.counts: dict[str, int] = self.tally.groupby("status").n.sum().to_dict()
        self.has_outages = space.has_outages
        self.has_flows = POWER_FLOW in space.analyses or space.dispatch == "case"
        self.redispatches = OPF in space.analyses and self.has_outages
        self.is_secure = space.dispatch == "secure"
        self.ranks_outages = self.redispatches and not self.is_secure  # each has its own dispatch and prices
        # In a relaxed scenario the shed price sets every other price, and would swamp the rest.
        self.priced_status = ["optimal"] if "optimal" in self.counts else ["relaxed"]
        soft = space.soft_after_contingency
        self.prices_excess = self.is_secure and bool(soft.flow or soft.voltage)
        if self.prices_excess:
            self.priced_status = ["optimal", "relaxed"]
        self.dispatches = self.everything.of_one_analysis()
        if not self.ranks_outages:
            self.dispatches = self.dispatches.among(contingency=INTACT)
        self.priced = self.dispatches.among(status=self.priced_status)
        self.minimises_cost = space.options.objective == "cost"
        self.objective_unit = "$/h" if self.minimises_cost else "MW"
        self.price_unit = "$/MWh" if self.minimises_cost else "MW/MW"
        self.units = units_by_kind(space.options.flow_limit)
        self.increase = "cost_increase" if self.minimises_cost else "losses_increase_mw"

    def show(self, asked: Sequence[str], ranked: list[str]) -> None:
        for name in asked:
            if name not in self.space.variants:
                advice = suggestion(name, self.space.variants)
                raise InputError(f'{self.store.folder.location}: there is no variant "{name}"{advice}')
        if len(set(asked)) > MOST_VARIANTS:
            raise InputError(f"one report describes at most {MOST_VARIANTS} variants in full")
        self.shown = list(dict.fromkeys(asked or [BASE_VARIANT, *ranked]))[:MOST_VARIANTS]

    def once(self, question: Callable[[Run], Answer]) -> Answer:
        if question not in self._answers:
            self._answers[question] = question(self)
        return self._answers[question]

    @property
    def most_rows(self) -> int:
        """Of a table. The variants share the page's size."""
        return max(MOST_ROWS // len(self.shown), _FEWEST_ROWS)

    @property
    def priced_words(self) -> str:
        status = f"{self.priced_status[0]} " * (len(self.priced_status) == 1)
        return f"{status}{'intact ' * (self.has_outages and not self.ranks_outages)}scenarios"

    @property
    def scope(self) -> str:
        space, case = self.space, self.space.variants[BASE_VARIANT]
        outages = counted(space.n_contingencies - space.has_intact, "contingency", "contingencies")
        facts = [
            plain(case.name, 100),
            counted(len(case.buses.number), "bus", "buses"),
            *[counted(len(space.variants), "variant")] * (len(space.variants) > 1),
            *[counted(len(space.sites), "site")] * (space.sites != (None,)),
            counted(space.n_points, "operating point"),
        ]
        if self.has_outages:
            ways = {POWER_FLOW: "power flow", OPF: "OPF"}
            facts.append(f"{outages}, by {' and '.join(ways[analysis] for analysis in space.analyses)}")
        return " · ".join(facts + ["secure dispatch"] * self.is_secure)

    def rows_of(self, table: str, ids: Any, columns: list[str] | None = None) -> pd.DataFrame:
        return fetch(self.store, table, ids, columns).to_pandas()

    def rows_of_violations(self, ids: Any) -> pd.DataFrame:
        return self.everything.causes.filled_in(fetch(self.store, "violations", ids)).to_pandas()

    @cached_property
    def expected(self) -> pd.DataFrame:
        return queries.expected(self.everything)

    @cached_property
    def means(self) -> pd.DataFrame:
        """Of the dispatches alone, where the other scenarios are power flows or follow from a secure one."""
        is_all = not self.has_outages or self.ranks_outages
        return self.expected if is_all else queries.expected(self.dispatches)

    @cached_property
    def contingencies(self) -> pd.DataFrame:
        return queries.contingencies(self.everything, "severity")

    @cached_property
    def limits(self) -> pd.DataFrame:
        return queries.limits(self.priced).sort_values("worth", ascending=False, kind="stable")

    @property
    def _exceeding(self) -> Selection:
        """Not the collapses, whose states have load shed; and nothing where that saves two passes."""
        if self.has_flows or self.shortfalls.kind.isin(OVERLOAD_KINDS + VOLTAGE_KINDS).any():
            return self.everything.instead(status=["violated", "relaxed"])
        return self.everything.instead(status=[])

    @cached_property
    def overloads(self) -> pd.DataFrame:
        return queries.overloads(self._exceeding)

    @cached_property
    def voltages(self) -> pd.DataFrame:
        return queries.voltage_violations(self._exceeding)

    @cached_property
    def shortfalls(self) -> pd.DataFrame:
        return queries.shortfalls(self.everything.among(status="relaxed"), split=True)

    @cached_property
    def relaxed(self) -> pd.DataFrame:
        return self._hardest(self.everything.of_one_analysis().among(status="relaxed"), self.ranks_outages)

    @cached_property
    def collapsed(self) -> pd.DataFrame:
        flows = self.everything.of_one_analysis(POWER_FLOW)
        worst = self._hardest(flows.among(status="collapsed"), self.has_outages)
        return worst.join(
            self.rows_of("scenarios", worst.scenario_id, ["scenario_id", "message"]).set_index("scenario_id"),
            "scenario_id",
        )

    def _hardest(self, selection: Selection, one_each: bool) -> pd.DataFrame:
        def worst(rows: pd.DataFrame) -> pd.DataFrame:
            return most_severe(rows[rows.beyond_limits], MOST_ROWS, one_each)

        return reduce_pieces(
            map(worst, selection.scenarios(*SEVERE_COLUMNS, "point", "disconnected_mw")), worst
        )


class View:
    """One variant of a run. Nothing that a section shows is pooled over variants."""

    def __init__(self, run: Run, variant: str) -> None:
        self.run, self.variant, self.case = run, variant, run.space.variants[variant]
        self.tally = self.own(run.tally)

    def own(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows.variant == self.variant].reset_index(drop=True)

    def count(self, *statuses: str) -> int:
        return int(self.tally.n[self.tally.status.isin(statuses)].sum())

    @property
    def has_penalty_prices(self) -> bool:
        relaxed = self.tally[self.tally.status == "relaxed"]
        return "relaxed" in self.run.priced_status and bool(relaxed.beyond_limits.any())

    def label(self, contingency: str) -> str:
        return self.run.space.contingency_label(contingency, self.variant)
