"""Which limits bind, after which contingencies, and the regimes that they form."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis import queries
from batchopf.analysis.display import limit_name, limit_names, percent
from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS, limit_keys, named_limits
from batchopf.analysis.queries.binding_sets import count_regimes, describe_regimes
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, reduce_pieces
from batchopf.analysis.report.items import Chart, Column, Section, Table, chart, label, table, ticks, values
from batchopf.analysis.report.run import Run
from batchopf.opf.kinds import KINDS
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import counted, listed

_UNIT_KINDS = [kind.name for kind in KINDS if kind.element in ("generator", "reserve")]
_MOST_LIMITS, _MOST_TRANSFERS, _MOST_CONTINGENCIES, _MOST_REGIMES = 24, 16, 36, 30


def binding_limits(run: Run) -> Section:
    found = run.limits
    transfers, units = found.kind.isin(TRANSFER_KINDS), found.kind.isin(_UNIT_KINDS)
    families = {
        "Branch and interface limits": found[transfers],
        "Voltage and control limits": found[~transfers & ~units],
        "Generator and reserve limits": found[units],
    }
    items: list[Table | Chart] = [*_heat_map(run)]
    for place, (title, rows) in enumerate(family for family in families.items() if len(family[1])):
        items.append(_limits(run, title, rows, folded=place > 0))
    lead = "A shadow price is what one more unit of the limit would save." if items else "No limit binds."
    if len(flows := queries.by_interface(run.everything)):
        items.append(_interfaces(flows))
    return Section("Binding limits", lead, items)


def _interfaces(flows: pd.DataFrame) -> Table:
    columns = [
        Column("Interface", flows.name, "text"),
        Column("Mean", flows["mean"], unit="MW"),
        Column("Lowest", flows["min"], unit="MW"),
        Column("Highest", flows["max"], unit="MW"),
        Column("Lower limit", flows.limit_min, unit="MW"),
        Column("Upper limit", flows.limit_max, unit="MW"),
    ]
    return table(
        "Interface flows", "Over all solved scenarios. One without limits is only monitored.", flows, columns
    )


def _limits(run: Run, title: str, found: pd.DataFrame, folded: bool) -> Table:
    columns = [
        Column("Limit", limit_names(found), "text"),
        Column("Binds in", found.share, "share"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Mean price", found.mean_shadow_price, unit=run.objective_unit),
        Column("Highest price", found.max_shadow_price, unit=run.objective_unit),
        Column("Per", found.unit, "text"),
        Column("Binds from load", found.load_mw, unit="MW"),
    ]
    if run.space.has_intact and run.space.n_contingencies > 1:
        columns.append(Column("When intact, from", found.intact_load_mw, unit="MW"))
    return table(title, f"Over the {run.priced_status} scenarios.", found, columns, folded)


def _heat_map(run: Run) -> list[Chart]:
    worst = run.contingencies.drop_duplicates("contingency").head(_MOST_CONTINGENCIES)
    names = [INTACT] * run.space.has_intact + list(worst.contingency)
    shares = _shares(run.everything.instead(contingency=names, status=["optimal", "relaxed"]))
    shares = shares[[name for name in names if name in shares]]
    if worst.empty or shares.empty:
        return []
    # A limit that binds whatever happens says least about contingencies.
    ranked = shares.loc[
        shares.std(axis=1).fillna(0).add(1e-3 * shares.mean(axis=1)).sort_values().index[::-1]
    ]
    is_transfer = ranked.index.get_level_values("kind").isin(TRANSFER_KINDS)
    shown = pd.concat([ranked[is_transfer].head(_MOST_TRANSFERS), ranked[~is_transfer]]).head(_MOST_LIMITS)
    limits = [limit_name(*limit) for limit in shown.index]
    in_full = dict(zip(worst.contingency, worst.label, strict=True))
    trace = {
        "type": "heatmap",
        "z": [values(100 * row) for _, row in shown.iterrows()],
        "text": [
            [f"{label(limit)}<br>{label(in_full.get(name, name))}" for name in shown] for limit in limits
        ],
        "hovertemplate": "%{text}<br>binds in %{z:.3g}% of these scenarios<extra></extra>",
        "colorscale": [[0, "#f4f6f8"], [1e-6, "#dbe9f6"], [0.5, "#6ba3d6"], [1, "#123f73"]],
        "colorbar": {"title": {"text": "Binds in (% of scenarios)", "side": "right"}, "thickness": 12},
        **{"zmin": 0, "zmax": 100, "xgap": 2, "ygap": 2},
    }
    x = ticks("Contingency, the worst first", [label(in_full.get(name, name), 30) for name in shown]) | {
        "tickangle": -50
    }
    y = ticks("Limit", [label(limit, 52) for limit in limits]) | {"autorange": "reversed"}
    note = (
        f"The worst {counted(len(worst), 'contingency', 'contingencies')}, and the "
        f"{counted(len(shown), 'limit')} that they affect most, branches and interfaces first."
    )
    return [
        chart("Limits against contingencies", note, [trace], x, y, height=max(170 + 20 * len(shown), 320))
    ]


def _shares(selection: Selection) -> pd.DataFrame:
    """A row for each limit and a column for each contingency."""
    totals = fold(selection.scenarios("contingency"), ["contingency"], n=("scenario_id", "size"))
    names = pd.Index(totals.contingency)

    def pieces() -> Iterator[pd.DataFrame]:
        yield pd.DataFrame({"variant": "", "key": 0, "column": 0, "n": 0}, [])
        for block in selection.blocks("bindings", ["kind", "element"], ["contingency"]):
            column = pc.index_in(block.scenarios["contingency"], pa.array(names)).fill_null(0).to_numpy()
            group, pairs = pd.factorize(
                limit_keys(block.rows, block.chosen_rows()) * len(names)
                + column.repeat(block.counts * block.chosen)
            )
            keys, columns = np.divmod(pairs, len(names))
            yield pd.DataFrame(
                {"variant": block.variant, "key": keys, "column": columns, "n": np.bincount(group)}
            )

    pairs = reduce_pieces(
        pieces(), lambda rows: rows.groupby(["variant", "key", "column"], as_index=False).sum()
    )
    limits = named_limits(selection, pairs[["variant", "key"]].drop_duplicates())
    counts = pairs.merge(limits).groupby(["kind", "label", "column"]).n.sum().unstack()
    return counts.reindex(columns=range(len(names))).set_axis(names, axis=1).fillna(0) / totals.n.to_numpy()


def regimes(run: Run) -> Section:
    every = count_regimes(run.everything)
    found = describe_regimes(run.everything, every.head(_MOST_REGIMES))
    covered = percent(found.n_scenarios.sum() / run.n_solved)
    lead = f"A regime is a set of limits that bind together. This run has {len(every):,}"
    lead += (
        f"; the {len(found)} commonest cover {covered} of its solved scenarios."
        if len(found) < len(every)
        else "."
    )
    gained = [
        listed(more, 2) if more or fewer else f"(the commonest: {listed(limits, 2) or 'nothing binds'})"
        for limits, more, fewer in zip(found.limits, found.gained, found.lost, strict=True)
    ]
    columns = [
        Column("Share", found.share, "share"),
        Column("Scenarios", found.n_scenarios, "count"),
        Column("Example", found.first_scenario, "id"),
        Column("Load from", found.min_load_mw, unit="MW"),
        Column("Load to", found.max_load_mw, unit="MW"),
        Column("Limits", found.n_binding, "count"),
        Column("Binds as well", gained, "text"),
        Column("Does not bind", [listed(names, 2) for names in found.lost], "text"),
    ]
    return Section(
        "Regimes",
        lead,
        [table("The commonest regimes", "Each against the commonest of its variant.", found, columns)],
    )
