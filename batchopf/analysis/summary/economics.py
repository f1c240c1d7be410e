"""What the intact network costs, curtails and is congested by, in a few lines."""

from __future__ import annotations

from batchopf.analysis import queries
from batchopf.analysis.display import number, percent, short_name, wrapped
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.reading.selection import Selection
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import counted

_MOST = 3
_LEAST_CURTAILED = 1e-3  # MW


def economic_lines(variant: Selection) -> list[str]:
    """Of the optimal scenarios alone: shedding load lowers the cost, and its price swamps the others."""
    space, intact = variant.store.space(), variant.among(contingency=INTACT, status="optimal")
    totals = queries.expected(intact)
    if totals.empty or not totals.weight.iloc[0] > 0:
        return []
    total, minimises_cost = next(totals.itertuples()), space.options.objective == "cost"
    is_some = total.n_scenarios < space.n_points
    which = "optimal " * is_some + "intact " * space.has_outages
    title = "Intact" if space.has_outages else "Result"
    if space.n_points > 1:
        title = f"Mean of {counted(total.n_scenarios, f'{which}scenario')}"
    facts = [f"cost {number(total.cost)} $/h"] * minimises_cost + [f"losses {number(total.losses_mw)} MW"]
    if total.curtailed_mw > _LEAST_CURTAILED:
        facts.append(f"curtailed {number(total.curtailed_mw)} MW")
    scope = " in those alone" if is_some else " with no outage" * space.has_outages
    congestion = _congestion(intact, f"Congestion{scope}", "$/h" if minimises_cost else "MW")
    return wrapped(f"{title}: {', '.join(facts)}", 0) + congestion


def _congestion(intact: Selection, title: str, unit: str) -> list[str]:
    found, space = queries.limits(intact), intact.store.space()
    found = found[found.kind.isin(TRANSFER_KINDS)]
    if found.empty:
        return [f"{title}: none"] * (space.options.flow_limit != "none")
    # A branch's two ends are one limit to a planner.
    named = found.assign(name=list(map(short_name, found.kind, found.label))).groupby("name", sort=False)
    found = named.agg(worth=("worth", "sum"), share=("share", "max"))
    lines = [f"{title}: {counted(len(found), 'limit')}" + ". The costliest:" * (len(found) > _MOST)]
    for row in found.nlargest(_MOST, "worth").itertuples():
        worth = f"1% more is worth {number(row.worth)} {unit}"
        facts = f"binds in {percent(row.share)} of them; {worth} on average" if space.n_points > 1 else worth
        lines += wrapped(f"{row.Index}: {facts}")
    return lines
