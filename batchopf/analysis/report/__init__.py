"""One offline HTML page about a run. Its size does not depend on the number of scenarios."""

from __future__ import annotations

from importlib.resources import files

import jinja2
from plotly.offline import get_plotlyjs

from batchopf.analysis.reading.streaming import warn_if_partial
from batchopf.analysis.report.attention import attention
from batchopf.analysis.report.buses import bus_spreads
from batchopf.analysis.report.costs import costs
from batchopf.analysis.report.limits import binding_limits, regimes
from batchopf.analysis.report.overview import headlines, tiles
from batchopf.analysis.report.run import Run
from batchopf.analysis.report.solver import solver_statistics
from batchopf.store.store import Store

SIGNATURE = "batchopf report"


def render_report(store: Store) -> str:
    warn_if_partial(store)
    run = Run(store)
    sections = [attention, costs, binding_limits, regimes, bus_spreads, solver_statistics]
    if not run.n_solved:
        sections = [attention]
    template = files(__name__).joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(template).render(
        run=run,
        signature=SIGNATURE,
        tiles=tiles(run),
        headlines=headlines(run),
        sections=[section(run) for section in sections],
        style=files(__name__).joinpath("page.css").read_text("utf-8"),
        script=files(__name__).joinpath("page.js").read_text("utf-8"),
        plotly=get_plotlyjs(),
    )
