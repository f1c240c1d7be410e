"""One pass over the limits on transfers: their rent, by contingency or period, and their regimes.

A branch counts once, whichever of its ends binds.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchopf.analysis.queries.binding_limits import TRANSFER_KINDS, limit_keys, named_limits
from batchopf.analysis.reading.selection import Block
from batchopf.analysis.reading.streaming import PIECE, ratio
from batchopf.analysis.report.run import Run
from batchopf.cases.model import Ints
from batchopf.opf.kinds import KIND_CODES, KINDS

_MOST_IN_REGIMES, _RENT_IN_REGIMES = 5, 0.99
_MOST_PERIODS, _DAY = 60, 24
_SAME_AS = {"flow_to": "flow_from", "angle_min": "angle_max", "dc_p_min": "dc_p_max"}
_MERGED = np.array([KIND_CODES[_SAME_AS.get(kind.name, kind.name)] for kind in KINDS])
_GROUPS = {"limits": ["key"], "cells": ["key", "column"], "columns": ["column"], "regimes": ["members"]}
_EXTREMES = {"load_from": "min", "load_to": "max", "first": "min", "highest": "max"}

Columns = dict[str, np.ndarray]


class Transfers(NamedTuple):
    """Each has `variant`. A rent is a limit times its shadow price, as a weighted mean."""

    limits: pd.DataFrame  # the highest rent first, each with the scenario of its highest shadow price
    cells: pd.DataFrame  # for each limit and column: a contingency's position, or else a period's
    regimes: pd.DataFrame  # `members` has a bit for each of the variant's `leaders`
    leaders: dict[str, list[int]]  # the keys of the limits that have most of the rent


def merged_keys(kinds: pd.Series, elements: pd.Series) -> Ints:
    return elements.to_numpy(np.int64) * len(KINDS) + _MERGED[[KIND_CODES[kind] for kind in kinds]]


def period_length(run: Run) -> int:
    """In operating points. Long periods are whole days of an hourly profile, so that they compare."""
    length = -(-run.space.n_points // _MOST_PERIODS)
    is_timed = not np.isnat(run.space.points.profile.times[0])
    return -(-length // _DAY) * _DAY if is_timed and length > _DAY // 8 else length


def transfers(run: Run) -> Transfers:
    leaders = _leaders(run)
    held: dict[str, list[pd.DataFrame]] = {name: [] for name in ("cells", "columns", "regimes")}
    for variant, scenarios, bindings in _batches(run) if leaders else ():
        for name, rows in _pieces(run, scenarios, bindings, leaders.get(variant, [])).items():
            held[name].append(_summed(name, [rows.assign(variant=list(run.space.variants).index(variant))]))
            if sum(map(len, held[name])) > max(2 * len(held[name][0]), PIECE):
                held[name] = [_summed(name, held[name])]
    if not held["columns"]:
        nothing = pd.DataFrame({"variant": "", "key": 0, "rent": 0.0, "scenario_id": 0}, [])
        return Transfers(nothing, nothing, nothing, {})
    names = np.array(list(run.space.variants), object)
    cells, by_column, regimes = (
        _summed(name, pieces).assign(variant=lambda rows: names[rows.variant])
        for name, pieces in held.items()
    )
    limits = _summed("limits", [cells])
    total = by_column.groupby("variant").weight.sum()
    whole = limits.variant.map(total)
    limits = named_limits(run.priced, limits).assign(
        rent=ratio(limits.rent, whole),
        share=ratio(limits.weight, whole),
        mean_price=ratio(limits.price, limits.weight),
        expected_price=ratio(limits.price, whole),
    )
    limits = limits.assign(unit=limits.kind.map(run.units)).sort_values(
        "rent", ascending=False, kind="stable"
    )
    cells = cells.merge(by_column, on=["variant", "column"], suffixes=("", "_all"))
    cells = cells.assign(rent=ratio(cells.rent, cells.weight_all))
    regimes = regimes.assign(
        share=ratio(regimes.weight, regimes.variant.map(total)), rent=ratio(regimes.rent, regimes.weight)
    )
    return Transfers(limits, cells, regimes.sort_values("share", ascending=False, kind="stable"), leaders)


def _leaders(run: Run) -> dict[str, list[int]]:
    found = run.limits[run.limits.kind.isin(TRANSFER_KINDS)]
    leaders = {}
    for variant, rows in found.assign(key=merged_keys(found.kind, found.element)).groupby("variant"):
        worth = rows.groupby("key").worth.sum().sort_values(ascending=False, kind="stable")
        is_needed = worth.cumsum() - worth <= _RENT_IN_REGIMES * worth.sum()
        leaders[str(variant)] = worth.index[is_needed][:_MOST_IN_REGIMES].tolist()
    return leaders


def _summed(name: str, pieces: list[pd.DataFrame]) -> pd.DataFrame:
    rows, keys = pd.concat(pieces, ignore_index=True), ["variant", *_GROUPS[name]]
    groups = rows.groupby(keys, sort=False, as_index=False)
    found = groups.agg({column: _EXTREMES.get(column, "sum") for column in rows if column not in keys})
    if "highest" in rows:
        is_highest = rows.highest == groups.highest.transform("max")
        found["scenario_id"] = rows.scenario_id[is_highest].groupby(groups.ngroup()).min().to_numpy()
    return found


def _batches(run: Run) -> Iterator[tuple[str, Columns, Columns]]:
    """A variant's scenarios and their bindings, from many parts at once, since pandas is slow to start."""
    blocks = run.priced.blocks(
        "bindings", ["kind", "element", "limit", "shadow_price"], ["weight", "load_mw"]
    )

    def batch(block: Block) -> tuple[str, int]:
        return block.variant, block.scenarios["scenario_id"][0].as_py() // PIECE

    for (variant, _), some in groupby(blocks, batch):
        sides = zip(*((_scenarios(block), _bindings(block)) for block in some), strict=True)
        scenarios, bindings = (
            {name: np.concatenate([each[name] for each in side]) for name in side[0]} for side in sides
        )
        yield variant, scenarios, bindings


def _scenarios(block: Block) -> Columns:
    return {
        name: block.scenarios[name].to_numpy()[block.chosen] for name in ("scenario_id", "weight", "load_mw")
    }


def _bindings(block: Block) -> Columns:
    kinds = block.rows["kind"].combine_chunks()
    is_transfer = np.array([name in TRANSFER_KINDS for name in kinds.dictionary.to_pylist()], bool)
    rows = np.flatnonzero(is_transfer.take(kinds.indices.to_numpy()))
    owner = np.searchsorted(block.counts.cumsum(), rows, "right")
    rows, owner = rows[block.chosen[owner]], owner[block.chosen[owner]]
    keys = limit_keys(block.rows.select(["kind", "element"]).take(rows), slice(None))
    limit, price = (block.rows[name].to_numpy()[rows] for name in ("limit", "shadow_price"))
    return {
        "scenario_id": block.scenarios["scenario_id"].to_numpy()[owner],
        "key": keys - keys % len(KINDS) + _MERGED[keys % len(KINDS)],
        **{"price": price, "rent": price * np.abs(limit)},
    }


def _pieces(run: Run, scenarios: Columns, bindings: Columns, leaders: list[int]) -> dict[str, pd.DataFrame]:
    ids, weight, load = scenarios["scenario_id"], scenarios["weight"], scenarios["load_mw"]
    positions, size = run.space.locate(ids), max(len(ids), 1)
    by_outage = run.ranks_outages
    column = positions.contingency if by_outage else positions.point // period_length(run)
    # A limit's two ends, and the contingencies that hold a secure dispatch by it, become one row.
    group, pairs = pd.factorize(bindings["key"] * size + np.searchsorted(ids, bindings["scenario_id"]))
    key, owner = np.divmod(pairs, size)
    price, rent = (np.bincount(group, bindings[name], len(pairs)) for name in ("price", "rent"))
    members = np.zeros(len(ids), np.int64)
    for bit, leader in enumerate(leaders):
        members[owner[key == leader]] += 1 << bit
    cells = {"key": key, "column": column[owner], "n_scenarios": 1, "weight": weight[owner]}
    cells |= {"rent": rent * weight[owner], "price": price * weight[owner], "highest": price}
    regimes = {"members": members, "n_scenarios": 1, "weight": weight, "first": ids, "load_from": load}
    regimes |= {"load_to": load, "rent": np.bincount(owner, rent, len(ids)) * weight}
    return {
        "cells": pd.DataFrame(cells | {"scenario_id": ids[owner], "load_from": load[owner]}),
        "columns": pd.DataFrame({"column": column, "weight": weight}),
        "regimes": pd.DataFrame(regimes),
    }
