"""Which limits bind, from what load, and what gives way."""

from __future__ import annotations

import pandas as pd

from batchopf.opf.kinds import KINDS
from batchopf.results.streaming import Selection, fold, join, lowest, ratio
from batchopf.study.contingencies import INTACT

LIMIT = ["variant", "kind", "element"]
TRANSFER_KINDS = [kind.name for kind in KINDS if kind.name.startswith(("flow", "angle", "interface", "dc_p"))]
_FLOW_UNITS = {"mw": "MW", "current": "MVA at 1 p.u."}


def units_by_kind(flow_limit: str) -> dict[str, str]:
    units = {kind.name: kind.unit for kind in KINDS}
    return units | dict.fromkeys(["flow_from", "flow_to"], _FLOW_UNITS.get(flow_limit, units["flow_from"]))


def limits(selection: Selection) -> pd.DataFrame:
    pieces = selection.rows("bindings", ["kind", "element", "label", "shadow_price"], ["variant", "weight"])
    found = fold(
        (rows.assign(weighted=rows.shadow_price * rows.weight) for rows in pieces),
        LIMIT,
        label=("label", "first"),
        n_scenarios=("scenario_id", "size"),
        total=("shadow_price", "sum"),
        weighted=("weighted", "sum"),
        max_shadow_price=("shadow_price", "max"),
    )
    solved = _solved(selection, found.variant)
    answer = found[[*LIMIT, "label", "n_scenarios"]].assign(
        share=ratio(found.n_scenarios, solved.n),
        mean_shadow_price=found.total / found.n_scenarios,
        max_shadow_price=found.max_shadow_price,
        expected_shadow_price=ratio(found.weighted, solved.weight),
        unit=_units(selection, found.kind),
    )
    return answer.sort_values(["n_scenarios", "mean_shadow_price"], ascending=False, ignore_index=True)


def first_binding(selection: Selection) -> pd.DataFrame:
    where = ["variant", "load_mw", "load_scale", "time", "contingency"]
    pieces = selection.rows("bindings", ["kind", "element", "label"], where)
    marked = (rows.assign(intact=rows.contingency == INTACT) for rows in pieces)
    found = lowest(marked, [*LIMIT, "intact"], "load_mw")
    intact = found.loc[found.intact, [*LIMIT, "load_mw", "load_scale"]]
    intact = intact.rename(columns={"load_mw": "intact_load_mw", "load_scale": "intact_load_scale"})
    first = found.sort_values(["load_mw", "scenario_id"]).drop_duplicates(LIMIT)
    return join(first[[*LIMIT, "label", *where[1:], "scenario_id"]], intact, "left", LIMIT)


def shortfalls(selection: Selection) -> pd.DataFrame:
    pieces = selection.rows("violations", ["kind", "element", "label", "amount"], ["variant", "weight"])
    found = fold(
        (rows.assign(weighted=rows.amount * rows.weight) for rows in pieces),
        LIMIT,
        label=("label", "first"),
        n_scenarios=("scenario_id", "size"),
        total=("amount", "sum"),
        weighted=("weighted", "sum"),
        max_amount=("amount", "max"),
    )
    answer = found[[*LIMIT, "label", "n_scenarios"]].assign(
        mean_amount=found.total / found.n_scenarios,
        max_amount=found.max_amount,
        expected_amount=ratio(found.weighted, _solved(selection, found.variant).weight),
        unit=_units(selection, found.kind),
    )
    return answer.sort_values(["n_scenarios", "max_amount"], ascending=False, ignore_index=True)


def _units(selection: Selection, kinds: pd.Series) -> pd.Series:
    return kinds.map(units_by_kind(selection.store.manifest.study["opf"]["flow_limit"]))


def _solved(selection: Selection, variants: pd.Series) -> pd.DataFrame:
    """The number and weight of the solved scenarios in each of these variants, row for row."""
    pieces = (rows[rows.status != "failed"] for rows in selection.scenarios("variant", "status", "weight"))
    totals = fold(pieces, ["variant"], n=("weight", "size"), weight=("weight", "sum"))
    return totals.set_index("variant").reindex(variants).set_axis(variants.index)
