"""The top of the report: the totals, and a sentence on each thing that stands out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from batchopf.analysis.display import limit_name, number, percent, situation
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS
from batchopf.analysis.reading.caveats import LEFT_OUT, is_thinned, stranded_note
from batchopf.analysis.report.run import Run
from batchopf.wording import counted, plain

_LONGEST_NAME = 120


class Tile(NamedTuple):
    caption: str
    figure: str
    remark: str
    style: str = ""


class Headline(NamedTuple):
    opening: str
    rest: str
    style: str = ""


def tiles(run: Run) -> Iterator[Tile]:
    done = run.store.done()
    yield Tile("Scenarios", f"{done:,}", "all finished" if run.store.complete else f"of {run.store.total:,}")
    for status, count in run.counts.items():
        remark, is_marked = percent(count / max(done, 1)), count > 0
        if status == "relaxed" and run.relaxed_for.cut_off:
            remark, is_marked = f"{run.relaxed_for.cut_off:,} only cut off load", run.n_beyond_limits > 0
        yield Tile(status.title(), f"{count:,}", remark, status * is_marked)
    if run.n_solved:
        first = next(run.expected.itertuples())
        whose = f", {plain(first.variant, 20)}" if len(run.space.variants) > 1 else ""
        if run.minimises_cost:
            yield Tile("Mean cost", number(first.cost), f"$/h, weighted{whose}")
        else:
            yield Tile("Mean losses", number(first.losses_mw), f"MW, weighted{whose}")
        yield Tile("Mean load shed", number(first.shed_for_limits_mw), f"MW, to keep limits{whose}")
        if first.curtailed_mw > 0:
            yield Tile("Mean curtailment", number(first.curtailed_mw), f"MW, weighted{whose}")
        if first.congestion_rent > 0:
            yield Tile(
                "Congestion rent",
                number(first.congestion_rent),
                f"{run.objective_unit}, mean within limits{whose}",
            )


def headlines(run: Run) -> Iterator[Headline]:
    if run.counts["failed"]:
        rest = "With no results, they are left out of every mean on this page."
        yield Headline(f"{counted(run.counts['failed'], 'scenario')} failed.", rest, "failed")
    if run.n_beyond_limits:
        worst = next(run.worst_relaxed.itertuples())
        what = plain(run.label(worst.variant, worst.contingency), _LONGEST_NAME) + run.within(worst.variant)
        effect = (
            f", which sheds {number(worst.shed_for_limits_mw)} MW" if worst.shed_for_limits_mw > 0 else ""
        )
        opening = f"{counted(run.n_beyond_limits, 'scenario')} could not keep every limit."
        rest = f"The worst is {what} at {situation(worst)}{effect} (scenario {worst.scenario_id})."
        yield Headline(opening, rest, "relaxed")
    elif run.n_solved and not run.counts["failed"]:
        yield Headline("Every finished scenario keeps every limit.", "", "optimal")
    if run.relaxed_for.cut_off:
        opening = f"{counted(run.relaxed_for.cut_off, 'scenario')} lost only the load that an outage cut off,"
        most = run.contingencies.max_disconnected_mw.max()
        rest = f"as much as {number(most)} MW." if most > 0 else "or that has no supply in the intact case."
        yield Headline(opening, f"{rest} No dispatch can help that, so it does not rank below.")
    if run.relaxed_for.left_stranded:
        yield Headline("Stranded units:", f"{stranded_note(run.relaxed_for.left_stranded)}.", "relaxed")
    if is_thinned(run.store):
        rest = f"{LEFT_OUT}. Of this page, only “Prices and voltages” is affected."
        yield Headline("Some rows were left out:", rest)
    rises = run.contingencies[f"max_{run.increase}"].where(run.contingencies.n_relaxed == 0)
    if rises.max() > 0:
        worst = run.contingencies.loc[rises.idxmax()]
        what = plain(worst.label, _LONGEST_NAME) + run.within(worst.variant)
        rest = f"is {what}, which adds as much as {number(rises.max())} {run.objective_unit}."
        yield Headline("The costliest contingency that never breaks a limit", rest)
    for first in run.limits[run.limits.kind.isin(TRANSFER_KINDS)].head(1).itertuples():
        what = plain(limit_name(first.kind, first.label), _LONGEST_NAME) + run.within(first.variant)
        rest = f"is {what}, in {percent(first.share)} of {run.priced_status} scenarios."
        yield Headline("The most frequent bottleneck", rest)
