"""Which limits bind, and from what load."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from batchopf.analysis.reading.blocks import Block
from batchopf.analysis.reading.causes import is_any
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import as_frame, fold, join, lowest, ratio, reduce_pieces
from batchopf.analysis.worth import worth
from batchopf.cases.model import Bools, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS, units_by_kind
from batchopf.opf.limit_labels import limit_label
from batchopf.study.contingencies.contingency_list import INTACT

LIMIT = ["variant", "kind", "element"]
TRANSFER_KINDS = [kind.name for kind in KINDS if kind.name.startswith(("flow", "angle", "interface", "dc_p"))]
AFTER = 2**40  # a limit's key is its element and kind, plus this times its contingency's number
_TOTALS = {"n_scenarios": "sum", "total": "sum", "weighted": "sum", "worth": "sum", "highest": "max"}
_NO_TOTALS = pd.DataFrame(dict.fromkeys(_TOTALS, 0.0) | {"variant": "", "key": 0, "n_scenarios": 0}, [])


def limits(selection: Selection) -> pd.DataFrame:
    selection = selection.priced()
    blocks = selection.blocks("bindings", ["kind", "element", "limit", "shadow_price"], ["weight"])
    sums = reduce_pieces(
        chain([_NO_TOTALS], map(_totals, blocks)),
        lambda rows: rows.groupby(["variant", "key"], sort=False, as_index=False).agg(_TOTALS),
    )
    sums = named_limits(selection, sums)
    solved = solved_by_variant(selection, sums.variant)
    found = statistics_of(selection, sums, solved, "shadow_price")
    found = found.assign(worth=ratio(sums.worth, solved.weight), contingency=sums.after)
    return found.sort_values(["n_scenarios", "mean_shadow_price"], ascending=False, ignore_index=True)


def limit_keys(bindings: pa.Table, wanted: Bools | slice) -> Ints:
    """A number for the kind, element and any contingency of each wanted row: far quicker to group by."""
    if not len(bindings):
        return np.empty(0, np.int64)
    kinds = bindings["kind"].combine_chunks()
    codes = np.array([KIND_CODES[name] for name in kinds.dictionary.to_pylist()])
    keys = bindings["element"].to_numpy()[wanted] * len(KINDS) + codes.take(kinds.indices.to_numpy()[wanted])
    return keys + AFTER * bindings["after"].to_numpy()[wanted] if "after" in bindings.column_names else keys


def split_keys(selection: Selection, keys: Ints) -> tuple[Ints, Ints]:
    """Each key's contingency, as its number in `selection.afters`, and the rest of it."""
    afters = keys // AFTER if len(selection.afters) > 1 else np.zeros(len(keys), np.int64)
    return afters, keys - AFTER * afters


def named_limits(selection: Selection, rows: pd.DataFrame) -> pd.DataFrame:
    """With the `kind`, `element`, `label` and `after` that each `variant` and `key` stand for."""
    space = selection.store.space()
    afters, keys = split_keys(selection, rows.key.to_numpy(np.int64))
    elements, codes = np.divmod(keys, len(KINDS))
    labels = [
        limit_label(space.variants[variant], space.options, code, element)
        for variant, code, element in zip(rows.variant, codes.tolist(), elements.tolist(), strict=True)
    ]
    kinds = np.array(list(KIND_CODES), object)[codes]
    after = pd.Series(np.array(list(selection.afters), object)[afters], rows.index, object)
    return rows.assign(kind=kinds, element=elements, label=np.array(labels, object), after=after)


def _totals(block: Block) -> pd.DataFrame:
    wanted, counts = block.chosen_rows(), block.counts * block.chosen
    group, keys = pd.factorize(limit_keys(block.rows, wanted))
    limit, price = (block.rows[name].to_numpy()[wanted] for name in ("limit", "shadow_price"))
    weight, highest = block.scenarios["weight"].to_numpy().repeat(counts), np.zeros(len(keys))
    np.maximum.at(highest, group, price)
    return pd.DataFrame(
        {
            "variant": block.variant,
            "key": keys,
            "n_scenarios": np.bincount(group),
            "total": np.bincount(group, price),
            "weighted": np.bincount(group, price * weight),
            "worth": np.bincount(group, worth(limit, price) * weight),
            "highest": highest,
        }
    )


def first_binding(selection: Selection) -> pd.DataFrame:
    selection, where = selection.priced(), ["load_mw", "load_scale", "time", "contingency"]
    found = lowest(_first_rows(selection, where), ["variant", "key", "intact"], "load_mw")
    intact = found.loc[found.intact, ["variant", "key", "load_mw", "load_scale"]]
    intact = intact.rename(columns={"load_mw": "intact_load_mw", "load_scale": "intact_load_scale"})
    first = found.sort_values(["load_mw", "scenario_id"]).drop_duplicates(["variant", "key"])
    both = named_limits(selection, join(first, intact, "left", ["variant", "key"]))
    return both[[*LIMIT, "label", *where, "scenario_id", "intact_load_mw", "intact_load_scale", "after"]]


def _first_rows(selection: Selection, where: list[str]) -> Iterator[pd.DataFrame]:
    """For each limit in each block, its scenarios of lowest load: intact, and after a contingency."""
    yield next(selection.instead(variant=[]).scenarios("variant", *where)).assign(key=0, intact=False)
    for block in selection.blocks("bindings", ["kind", "element"], ["variant", *where]):
        by_load = np.argsort(block.scenarios["load_mw"].to_numpy(), kind="stable")
        intact, wanted = is_any(block.scenarios["contingency"], INTACT), block.chosen_rows()
        owner = block.by_row(np.arange(len(intact)))[wanted]
        group, keys = pd.factorize(2 * limit_keys(block.rows, wanted) + intact[owner])
        rank = np.full(len(keys), len(by_load))
        np.minimum.at(rank, group, np.argsort(by_load)[owner])
        first = as_frame(block.scenarios.select(["scenario_id", "variant", *where]).take(by_load[rank]))
        yield first.assign(key=keys // 2, intact=keys % 2 == 1)


def statistics_of(
    selection: Selection, sums: pd.DataFrame, solved: pd.DataFrame, column: str
) -> pd.DataFrame:
    statistics = {
        "share": ratio(sums.n_scenarios, solved.n),
        f"mean_{column}": sums.total / sums.n_scenarios,
        f"max_{column}": sums.highest,
        f"expected_{column}": ratio(sums.weighted, solved.weight),
        "unit": sums.kind.map(units_by_kind(selection.store.manifest.study["opf"]["flow_limit"])),
    }
    return sums[[*LIMIT, "label", "n_scenarios"]].assign(**statistics)


def solved_by_variant(selection: Selection, variants: pd.Series) -> pd.DataFrame:
    """The number and weight of the solved scenarios in each of these variants, row for row."""
    pieces = (rows[rows.status != "failed"] for rows in selection.scenarios("variant", "status", "weight"))
    totals = fold(pieces, ["variant"], n=("weight", "size"), weight=("weight", "sum"))
    return totals.set_index("variant").reindex(variants).set_axis(variants.index)
