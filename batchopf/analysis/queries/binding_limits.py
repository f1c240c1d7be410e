"""Which limits bind, from what load, and what gives way."""

from __future__ import annotations

import pandas as pd

from batchopf.analysis.streaming import Selection, fold, join, lowest, ratio
from batchopf.opf.kinds import KINDS
from batchopf.study.contingencies.contingency_list import INTACT

LIMIT = ["variant", "kind", "element"]
TRANSFER_KINDS = [kind.name for kind in KINDS if kind.name.startswith(("flow", "angle", "interface", "dc_p"))]
_FLOW_UNITS = {"mw": "MW", "current": "MVA at 1 p.u."}


def units_by_kind(flow_limit: str) -> dict[str, str]:
    units = {kind.name: kind.unit for kind in KINDS}
    return units | dict.fromkeys(["flow_from", "flow_to"], _FLOW_UNITS.get(flow_limit, units["flow_from"]))


def limits(selection: Selection) -> pd.DataFrame:
    found = _by_element(selection, "bindings", "shadow_price")
    return found.sort_values(["n_scenarios", "mean_shadow_price"], ascending=False, ignore_index=True)


def shortfalls(selection: Selection) -> pd.DataFrame:
    found = _by_element(selection, "violations", "amount")
    return found.sort_values(["n_scenarios", "max_amount"], ascending=False, ignore_index=True)


def first_binding(selection: Selection) -> pd.DataFrame:
    where = ["variant", "load_mw", "load_scale", "time", "contingency"]
    pieces = selection.rows("bindings", ["kind", "element", "label"], where)
    marked = (rows.assign(intact=rows.contingency == INTACT) for rows in pieces)
    found = lowest(marked, [*LIMIT, "intact"], "load_mw")
    intact = found.loc[found.intact, [*LIMIT, "load_mw", "load_scale"]]
    intact = intact.rename(columns={"load_mw": "intact_load_mw", "load_scale": "intact_load_scale"})
    first = found.sort_values(["load_mw", "scenario_id"]).drop_duplicates(LIMIT)
    return join(first[[*LIMIT, "label", *where[1:], "scenario_id"]], intact, "left", LIMIT)


def _by_element(selection: Selection, table: str, column: str) -> pd.DataFrame:
    pieces = selection.rows(table, ["kind", "element", "label", column], ["variant", "weight"])
    sums = fold(
        (rows.assign(weighted=rows[column] * rows.weight) for rows in pieces),
        LIMIT,
        label=("label", "first"),
        n_scenarios=("scenario_id", "size"),
        total=(column, "sum"),
        weighted=("weighted", "sum"),
        highest=(column, "max"),
    )
    solved = _solved(selection, sums.variant)
    statistics = {
        "share": ratio(sums.n_scenarios, solved.n),
        f"mean_{column}": sums.total / sums.n_scenarios,
        f"max_{column}": sums.highest,
        f"expected_{column}": ratio(sums.weighted, solved.weight),
        "unit": sums.kind.map(units_by_kind(selection.store.manifest.study["opf"]["flow_limit"])),
    }
    return sums[[*LIMIT, "label", "n_scenarios"]].assign(**statistics)


def _solved(selection: Selection, variants: pd.Series) -> pd.DataFrame:
    """The number and weight of the solved scenarios in each of these variants, row for row."""
    pieces = (rows[rows.status != "failed"] for rows in selection.scenarios("variant", "status", "weight"))
    totals = fold(pieces, ["variant"], n=("weight", "size"), weight=("weight", "sum"))
    return totals.set_index("variant").reindex(variants).set_axis(variants.index)
