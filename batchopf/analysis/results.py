"""A planner's questions about a results folder."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from batchopf.analysis import queries
from batchopf.analysis.overview import results_brief
from batchopf.analysis.queries.totals import warn_of_relaxed
from batchopf.analysis.reading.caveats import (
    AT_CAPACITY,
    LEFT_OUT,
    VOLTAGES_LEFT,
    caution,
    is_thinned,
    warn_if_partial,
    without_prices,
)
from batchopf.analysis.reading.filters import OPF, POWER_FLOW, conditions, unmatched
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.tables import Tables
from batchopf.study.contingencies.contingency_list import INTACT

if TYPE_CHECKING:
    from batchopf.analysis.comparison.differences import Comparison
    from batchopf.analysis.verification import Verification
    from batchopf.cases.model import Case


class Results(Tables):
    """The scenarios of a run that were finished when it was opened.

    The questions read one part at a time, so they work on tables larger than memory. Their keywords
    choose scenarios by any column of `scenarios`: `status="optimal"`, `load_scale=[1.0, 1.1]`.
    Where a study has both analyses, an answer is about one, which its `analysis` column names.
    On an unfinished run every answer warns, and has `attrs["partial"]` set.
    """

    def __repr__(self) -> str:
        return results_brief(self._store).text()

    def _repr_html_(self) -> str:
        return results_brief(self._store).html()

    @property
    def case(self) -> Case:
        """The study's network, before any variant, operating point or contingency."""
        return next(iter(self._store.space().variants.values()))

    def overloads(self, **where: Any) -> pd.DataFrame:
        """Each overloaded branch or interface, the worst first: when, how often, and its intact flow."""
        selection = self._select(where, POWER_FLOW)
        return self._answer(queries.overloads(selection), selection)

    def voltage_violations(self, kind: str | Sequence[str] | None = None, **where: Any) -> pd.DataFrame:
        """Each bus outside its voltage limits, or only those of one `kind`, such as "v_min". Likewise."""
        selection = self._select(where, POWER_FLOW)
        return self._answer(queries.voltage_violations(selection, kind), selection)

    def limits(self, **where: Any) -> pd.DataFrame:
        """Each limit that binds, the most frequent first. `worth` is what loosening it by 1% would save."""
        selection = self._select(where, OPF, "shadow prices and worth are in MW of capacity, not in money")
        found = queries.limits(selection)
        warn_of_relaxed(selection)
        return self._answer(found, selection)

    def first_binding(self, **where: Any) -> pd.DataFrame:
        """The lowest load at which each limit binds: in any scenario, and with the network intact."""
        selection = self._select(where, OPF, AT_CAPACITY)
        return self._answer(queries.first_binding(selection), selection)

    def shortfalls(self, **where: Any) -> pd.DataFrame:
        """Load shed, exceeded limits and all else in `violations`, by element, the most frequent first."""
        selection = self._select(where, OPF)
        return self._answer(queries.shortfalls(selection), selection)

    def regimes(self, top: int | None = None, **where: Any) -> pd.DataFrame:
        """The distinct binding sets, or the `top` commonest, with their limits in words."""
        selection = self._select(where, OPF, AT_CAPACITY)
        return self._answer(queries.regimes(selection, top), selection)

    def contingencies(
        self, by: Literal["total", "cost", "shed", "losses", "severity"] | None = None, **where: Any
    ) -> pd.DataFrame:
        """Contingencies, worst first, against the intact case at the same operating point.

        `cost` is generation cost alone, which falls when load is shed; `total` adds the penalty cost.
        `severity` ranks by failure, collapse, load shed to keep limits, exceeded limits and then cost, and
        leaves aside the load that an outage itself cuts off. The default is `total`, or for power flows
        alone `severity`. With both analyses, a contingency's one row holds what each of them found.
        """
        selection = self._select(where, None, AT_CAPACITY)
        by = by or ("severity" if selection.analysis == POWER_FLOW else "total")
        return self._marked(queries.contingencies(selection, by))

    def expected(self, **where: Any) -> pd.DataFrame:
        """Each variant's weighted mean cost, losses, shed load, curtailment and congestion rent."""
        selection = self._select(where, None, AT_CAPACITY)
        return self._answer(queries.expected(selection), selection.of_one_analysis())

    def prices(self, **where: Any) -> pd.DataFrame:
        """Weighted mean, deviation and range of `price_p` at each bus, in $/MWh."""
        selection = self._with_prices(where)
        (found,) = queries.by_bus(selection, ["price_p"])
        if is_thinned(self._store) and selection.analysis != POWER_FLOW:
            caution(self._store, f"{LEFT_OUT}, so these prices are of the intact scenarios alone")
            selection = selection.among(contingency=INTACT)
        warn_of_relaxed(selection)
        return self._answer(found, selection)

    def lmp(self, **where: Any) -> pd.DataFrame:
        """Each scenario's price at each bus, as `energy` + `loss` + `congestion`, in $/MWh.

        The reference is each island's load, bus by bus in proportion to its demand.
        """
        from batchopf.analysis.queries.price_parts import lmp

        selection = self._with_prices(where)
        return self._answer(lmp(selection), selection)

    def voltages(self, **where: Any) -> pd.DataFrame:
        """Weighted mean, deviation and range of `vm` at each bus, in per unit."""
        selection = self._select(where, OPF, AT_CAPACITY)
        (found,) = queries.by_bus(selection, ["vm"])
        if is_thinned(self._store):
            caution(self._store, f"{LEFT_OUT}, so these voltages {VOLTAGES_LEFT}")
        return self._answer(found, selection)

    def capacity(self, **where: Any) -> pd.DataFrame:
        """The sites of a `[capacity]` study by firm MW, with the contingency, point and limit that set it."""
        from batchopf.analysis.queries.capacity.sites import capacity

        return self._marked(capacity(self._select(where, None)))

    def compare(
        self, other: Results | str | os.PathLike[str] | None = None, variants: tuple[str, str] | None = None
    ) -> Comparison:
        """What changes from this run to `other`, or from the first of two `variants` to the second."""
        from batchopf.analysis.comparison.differences import compare

        second = other if other is None or isinstance(other, Results) else Results(other)
        for results in filter(None, [self, second]):
            warn_if_partial(results._store)
        return compare(self._store, second._store if second else None, variants)

    def verify(self) -> Verification:
        """Recheck the stored results against the network equations, the limits and the costs."""
        from batchopf.analysis.verification import verify

        return verify(self.path)

    def _select(self, where: dict[str, Any], analysis: str | None, of_capacity: str = "") -> Selection:
        """Of `analysis`, unless `where` asks for the other. `of_capacity` is a capacity study's warning."""
        selection = Selection(self._store, **where)
        for message in unmatched(self._store, conditions(where)):
            caution(self._store, message)
        if of_capacity and self._store.space().capacity:
            caution(self._store, f"in a capacity study {of_capacity}; capacity() ranks the sites")
        return selection.of_one_analysis(analysis) if analysis else selection

    def _with_prices(self, where: dict[str, Any]) -> Selection:
        selection = self._select(where, OPF)
        if why := without_prices(self._store, selection.analysis):
            caution(self._store, why)
        return selection.among(variant=[]) if self._store.space().capacity else selection.priced()

    def _answer(self, answer: pd.DataFrame, selection: Selection) -> pd.DataFrame:
        has_both = len(self._store.space().analyses) > 1
        return self._marked(answer.assign(analysis=selection.analysis) if has_both else answer)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder or URL that a run wrote, or is still writing."""
    return Results(path)
