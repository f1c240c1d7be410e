"""One offline HTML page about a run. Its size does not depend on the number of scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

import jinja2
from plotly.offline import get_plotlyjs

from batchopf.analysis.reading.caveats import warn_if_partial
from batchopf.analysis.report.economics.buses import bus_spreads
from batchopf.analysis.report.economics.costs import costs
from batchopf.analysis.report.economics.limits import congestion
from batchopf.analysis.report.economics.prices import prices
from batchopf.analysis.report.opening.findings import findings
from batchopf.analysis.report.opening.overview import count_tiles, mean_tiles
from batchopf.analysis.report.page.items import Section
from batchopf.analysis.report.reliability.capacity import capacity
from batchopf.analysis.report.reliability.contingencies import contingencies
from batchopf.analysis.report.reliability.security import security
from batchopf.analysis.report.reliability.violations import violations
from batchopf.analysis.report.run import Run, View
from batchopf.analysis.report.solver import solver_statistics
from batchopf.analysis.report.variants import ranked_variants, variant_ranking
from batchopf.store.store import Store

SIGNATURE = "batchopf report"


class Part(NamedTuple):
    """All that the page says of one variant."""

    variant: str
    sections: list[Section]


def render_report(store: Store, variants: Sequence[str] = ()) -> str:
    """`variants` are those to describe in full; by default the base case and the best of the others."""
    warn_if_partial(store)
    run = Run(store)
    run.show(variants, list(run.once(ranked_variants).variant))
    page = files(__name__) / "page"
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string((page / "page.html").read_text("utf-8")).render(
        run=run,
        signature=SIGNATURE,
        tiles=[*count_tiles(run), *mean_tiles(run)],
        ranking=variant_ranking(run),
        parts=[_part(View(run, variant)) for variant in run.shown],
        solver=solver_statistics(run),
        style=(page / "page.css").read_text("utf-8"),
        script=(page / "page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )


def _part(view: View) -> Part:
    # A capacity study's rows stand at the edge of what is feasible, where costs and prices mean nothing.
    if view.run.space.capacity:
        makers = [capacity, contingencies]
    else:
        makers = [security, violations, contingencies, congestion, prices, bus_spreads, costs]
    sections = [findings(view), *(make(view) for make in makers)]
    return Part(view.variant, [each for each in sections if each.lead or each.items])
