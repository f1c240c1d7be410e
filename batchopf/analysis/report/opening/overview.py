"""The totals, and a sentence on each thing that a reader must know."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from batchopf.analysis.display import number, percent
from batchopf.analysis.reading.caveats import LEFT_OUT, is_thinned, stranded_note
from batchopf.analysis.reading.filters import FLOW_STATUSES, OPF_STATUSES
from batchopf.analysis.report.page.items import Headline
from batchopf.analysis.report.run import Run, View
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import counted


class Tile(NamedTuple):
    caption: str
    figure: str
    remark: str
    style: str = ""


def count_tiles(run: Run) -> Iterator[Tile]:
    done, tally = run.store.done(), run.tally
    whole = "in all variants" if len(run.space.variants) > 1 else "all finished"
    yield Tile("Scenarios", f"{done:,}", whole if run.store.complete else f"of {run.store.total:,}")
    usual = FLOW_STATUSES if run.has_flows and not run.redispatches else OPF_STATUSES
    for status in (*FLOW_STATUSES, *OPF_STATUSES, "failed"):
        count, own = run.counts.get(status, 0), tally[tally.status == status]
        remark, style = percent(count / max(done, 1)), "good" if status in ("optimal", "secure") else "bad"
        if status in ("relaxed", "violated"):
            cut_off = own.n[own.only_cut_off].sum()
            remark, style = (
                f"{cut_off:,} only cut off load" if cut_off else remark,
                "warning" * int(cut_off < count),
            )
        if count or status in (*usual, "failed"):
            yield Tile(status.title(), f"{count:,}", remark, style * bool(count))


def mean_tiles(run: Run) -> Iterator[Tile]:
    """Where there are variants, their ranking has these."""
    if run.space.capacity or len(run.space.variants) > 1:
        return
    over = "intact" if run.has_outages and run.means is not run.expected else "mean"
    for means in run.means.itertuples():
        main = ("Cost", means.cost, "$/h") if run.minimises_cost else ("Losses", means.losses_mw, "MW")
        for caption, value, unit in (
            main,
            ("Security cost", means.security_cost, "$/h"),
            ("Congestion", means.congestion_rent, f"{run.objective_unit} of rent"),
            ("Curtailment", means.curtailed_mw, "MW"),
            ("Load shed", means.shed_for_limits_mw, "MW"),
        ):
            if value > 1e-3:
                yield Tile(caption, number(value), f"{unit}, {over}")


def headlines(view: View) -> Iterator[Headline]:
    run = view.run
    if not run.space.capacity:
        yield from _verdicts(view)
    if run.has_outages and not run.is_secure and not run.space.capacity:
        troubled = [*view.own(run.collapsed).contingency, *view.own(run.relaxed).contingency]
        rest = "The contingencies at such a point are in the same trouble, so fix it first."
        yield from [Headline("The intact case is itself beyond its limits.", rest, "bad")] * (
            INTACT in troubled
        )
    if view.has_penalty_prices and not run.space.capacity:
        rest = "They are taken from relaxed scenarios, where the price of what gave way sets them."
        yield Headline("The prices and rents on this page include penalties.", rest)
    if stranded := view.tally.n[view.tally.left_stranded & ~view.tally.beyond_limits].sum():
        yield Headline("Stranded units:", f"{stranded_note(stranded)}.", "warning")
    if is_thinned(view.run.store) and not view.run.space.capacity:
        rest = f"{LEFT_OUT}. That affects only the drawings of the network and the ranges by bus."
        yield Headline("Some rows were left out:", rest)


def _verdicts(view: View) -> Iterator[Headline]:
    run, outages = view.run, view.own(view.run.contingencies)
    for totals in view.own(run.expected).itertuples():
        if run.has_flows and totals.n_exceeding + totals.n_collapsed:
            yield _flow_verdict(view)
        elif run.has_flows and totals.n_secure + totals.n_violated:
            how = " without operator action" * (len(outages) > 0 and run.space.analyses != ("opf",))
            yield Headline(f"Every solved power flow keeps the monitored limits{how}.", "", "good")
        if run.is_secure and (points := view.own(run.means).n_beyond_limits.sum()):
            where = f"{points:,} of {counted(run.space.n_points, 'operating point')}"
            yield Headline(f"The dispatch is not secure at {where}.", "", "warning")
        elif totals.n_beyond_limits:
            even = ", even with redispatch" * run.ranks_outages
            count = counted(totals.n_beyond_limits, "scenario")
            yield Headline(f"{count} could not keep every limit{even}.", "", "warning")
        elif totals.n_optimal + totals.n_relaxed and (run.redispatches or run.is_secure or not run.has_flows):
            which = "single outage" if run.space.sequential else "contingency"
            what = f"The dispatch keeps the monitored limits after every {which}"
            if not run.is_secure:
                what = f"Every {'solved' if totals.n_failed else 'finished'} scenario keeps every limit"
                what = "Redispatch keeps every limit" if run.has_flows else what
            yield Headline(f"{what}.", "", "good")
    if run.redispatches and not run.has_flows and not run.is_secure:
        rest = 'To see what is overloaded before any unit moves, add "powerflow" to [contingencies] analysis.'
        yield Headline("Each contingency here is followed by redispatch.", rest)
    if len(radial := outages[outages.max_disconnected_mw > 0]):
        opening = f"{counted(len(radial), 'contingency leaves', 'contingencies leave')} load with no supply,"
        most = number(radial.max_disconnected_mw.max())
        yield Headline(opening, f"as much as {most} MW. No dispatch can help that, so it is listed apart.")
    elif view.tally.only_cut_off[view.tally.status == "relaxed"].any():
        yield Headline("Some buses have no supply,", "which no dispatch can help.")


def _flow_verdict(view: View) -> Headline:
    run, outages = view.run, view.own(view.run.contingencies)
    overloads, voltages = view.own(run.overloads), view.own(run.voltages)
    counts = [
        (len(overloads), "branch or interface is overloaded", "branches or interfaces are overloaded"),
        (len(voltages), "bus is outside its voltage limits", "buses are outside their voltage limits"),
        (int((outages.n_collapsed > 0).sum()), "contingency collapses", "contingencies collapse"),
    ]
    if overloads.kind.str.startswith("flow").all():
        counts[0] = len(overloads), "branch is overloaded", "branches are overloaded"
    *others, last = [counted(*count) for count in counts if count[0]] or ["some load is not served"]
    found, rest = f"{', '.join(others)} and {last}" if others else last, ""
    if already := int((overloads.intact_loading > 1 + 1e-6).sum()):
        rest = f"{counted(already, 'overload is', 'overloads are')} there already with the network intact."
    if len(outages) and not run.redispatches and not run.is_secure:
        rest += ' To see what redispatch would fix, add "opf" to [contingencies] analysis.'
    return Headline(f"Before any operator action, {found}.", rest, "warning")
