"""The sites of a capacity study, ranked by the MW that they can take in every scenario."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from batchopf.analysis.display import POINT_COLUMNS, limit_name, short_name
from batchopf.analysis.queries.capacity.caveats import caveats
from batchopf.analysis.reading.caveats import caution
from batchopf.analysis.reading.lookup import fetch
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import reduce_pieces
from batchopf.errors import InputError
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.store.store import Store
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.definition.sections import BASE_VARIANT
from batchopf.sweep.capacity.terms import CUT_OFF, worth
from batchopf.wording import some_of

_SITE = ["variant", "analysis", "site"]
_SHARES = {"mw_99": 0.99, "mw_95": 0.95}
_COUNTS = ["already_there", "n_failed", "n_scenarios"]
_LOWEST = ["intact_mw", "firm_mw", "connected_mw", "next_mw"]
_SAME_TO_DECIMALS = 3  # of scenarios that give the same MW but for rounding, the first is named
# Which of a scenario's limits is named: its own, or else the network's, or else a unit's or a control's.
_NETWORK = ("v_", "flow_", "angle_", "interface_", "reserve", "dc_p_")
_RANK = np.array([2 * (kind.element == "site") + kind.name.startswith(_NETWORK) for kind in KINDS])


def capacity(selection: Selection) -> pd.DataFrame:
    sites = ranked_sites(selection)
    for note in caveats(sites):
        caution(selection.store, note)
    return sites


def ranked_sites(selection: Selection) -> pd.DataFrame:
    store = selection.store
    space = store.space()
    if space.capacity is None:
        raise InputError(f"{store.folder.location}: its study has no [capacity] section")
    columns = *_SITE, "point", "contingency", "status", "message", "capacity_mw", "added_mw"
    unsound: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def by_point(rows: pd.DataFrame) -> pd.DataFrame:
        figures = _figures(rows)
        named = rows.loc[figures.already_there, ["variant", "analysis", "contingency"]].drop_duplicates()
        for variant, analysis, contingency in named.itertuples(index=False):
            unsound[variant, analysis][contingency] = None
        return _least(figures, [*_SITE, "point"])

    pieces = map(by_point, selection.scenarios(*columns))
    points = reduce_pieces(pieces, lambda rows: _least(rows, [*_SITE, "point"]))
    names = {key: some_of(sorted(each, key=INTACT.__ne__)) for key, each in unsound.items()}
    sites = _least(points, _SITE)

    firm, further = _what_sets(store, sites.firm_id), _what_sets(store, sites.next_id)
    answer = pd.concat([sites[[*_SITE, "intact_mw", "firm_mw"]], firm], axis=1)
    answer.insert(3, "name", _bus_names(store, sites))
    if space.n_points > 1:
        answer = answer.merge(_flexible(store, points), "left", _SITE)
    answer = answer.assign(
        connected_mw=sites.connected_mw,
        already_there=sites.already_there,
        already_there_in=[names.get(key) for key in zip(sites.variant, sites.analysis, strict=True)],
        next_mw=sites.next_mw,
        next_contingency=further.contingency,
        next_limit=further.limit,
        n_failed=sites.n_failed,
        n_scenarios=sites.n_scenarios,
    )
    if len(space.variants) > 1:
        base = answer.loc[answer.variant == BASE_VARIANT, ["analysis", "site", "firm_mw"]]
        before = answer[["analysis", "site"]].merge(base, "left").firm_mw
        answer["added_by_variant_mw"] = answer.firm_mw - before
    order = pd.DataFrame(
        {
            "variant": answer.variant.map(list(space.variants).index).astype(int),
            "analysis": answer.analysis.map(space.analyses.index).astype(int),
            **{name: -answer[name].round(_SAME_TO_DECIMALS) for name in (*_LOWEST[1:], "intact_mw")},
            "site": answer.site,
        }
    )
    answer["site"] = answer.site.astype("Int64").mask(answer.site < 0)
    return answer.loc[order.sort_values(list(order)).index].reset_index(drop=True)


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    mw, is_failed = rows.capacity_mw, rows.status == "failed"
    is_already_there = mw.isna() & ~is_failed
    goes_further = is_already_there & rows.analysis.eq("powerflow") & rows.status.ne("collapsed")
    return rows[["variant", "analysis", "point"]].assign(
        site=rows.site.fillna(-1).astype(np.int64),
        intact_mw=mw.where(rows.contingency == INTACT),
        firm_mw=mw,
        connected_mw=mw.mask(rows.message.str.startswith(CUT_OFF)),
        next_mw=rows.added_mw.where(goes_further),
        firm_id=rows.scenario_id,
        next_id=rows.scenario_id,
        already_there=is_already_there,
        n_failed=is_failed,
        n_scenarios=1,
    )


def _least(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each group's lowest figures and its counts, with the scenarios that set the firm and the next MW."""
    groups = rows.groupby(keys, sort=False)
    least = groups.agg(dict.fromkeys(_LOWEST, "min") | dict.fromkeys(_COUNTS, "sum"))
    for name in ("firm", "next"):
        mw = rows[f"{name}_mw"].round(_SAME_TO_DECIMALS)
        is_lowest = mw == groups[f"{name}_mw"].transform("min").round(_SAME_TO_DECIMALS)
        least[f"{name}_id"] = rows[f"{name}_id"].where(is_lowest).groupby(groups.ngroup()).min().to_numpy()
    return least.reset_index()


def _what_sets(store: Store, ids: pd.Series) -> pd.DataFrame:
    """A row for each of these scenarios, blank where there is none."""
    ids, wanted = ids.astype("Int64").rename("scenario_id"), ids.dropna().astype(np.int64)
    columns = ["contingency", "point", *POINT_COLUMNS]
    scenarios = fetch(store, "scenarios", wanted, ["scenario_id", *columns]).to_pandas()
    held = fetch(store, "bindings", wanted).to_pandas()
    codes = held.kind.map(KIND_CODES).to_numpy(np.int64)
    # One rating holds both ends of a branch, so raising it gains for both.
    ratings = np.where(codes == KIND_CODES["flow_to"], KIND_CODES["flow_from"], codes)
    held["shadow_price"] = held.groupby([held.scenario_id, held.element, ratings]).shadow_price.transform(
        "sum"
    )
    order = np.lexsort((-worth(codes, held.limit.to_numpy(), held.shadow_price.to_numpy()), -_RANK[codes]))
    held = held.iloc[order].drop_duplicates("scenario_id")
    words = [
        (short_name if KINDS[code].element == "site" else limit_name)(KINDS[code].name, label)
        for code, label in zip(held.kind.map(KIND_CODES), held.label, strict=True)
    ]
    held = held[["scenario_id", "kind", "element"]].assign(limit=words, gain=held.shadow_price)
    found = ids.to_frame().merge(scenarios, "left").merge(held, "left")
    found = found.astype({"point": "Int64", "element": "Int64"})
    return found[[*columns, "limit", "kind", "element", "gain", "scenario_id"]]


def _flexible(store: Store, points: pd.DataFrame) -> pd.DataFrame:
    """The most MW that are firm at points which hold these shares of the weight."""
    points = points.dropna(subset="firm_mw").sort_values("firm_mw", ascending=False)
    points = points.assign(weight=store.space().point_labels(points.point.to_numpy(np.int64))["weight"])
    weights = points.groupby(_SITE).weight
    covered = weights.cumsum() / weights.transform("sum")
    reached = {name: points.firm_mw.where(covered >= share - 1e-12) for name, share in _SHARES.items()}
    return points.assign(**reached).groupby(_SITE, as_index=False)[list(_SHARES)].max()


def _bus_names(store: Store, sites: pd.DataFrame) -> pd.Series:
    names: dict[int, str] = {}
    for case in store.space().variants.values():
        names = dict(zip(case.buses.number.tolist(), case.buses.name.tolist(), strict=True)) | names
    return sites.site.map(lambda site: names.get(site) or None)
