"""What changed between two runs, or between two variants."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

import pandas as pd

from batchopf.analysis.comparison.matching import SAME_SCENARIO, Identities
from batchopf.analysis.comparison.side import AMOUNTS, AMOUNTS_TOO, SIDES, WHAT, WHAT_TOO, Side
from batchopf.analysis.comparison.variants import (
    capacity_changes,
    of_main_analysis,
    side_totals,
    with_intact_once,
)
from batchopf.analysis.comparison.violations import violation_changes
from batchopf.analysis.reading.filters import FLOW_STATUSES
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import concat, join, ratio, with_usual_text
from batchopf.errors import InputError
from batchopf.store.store import Store


@dataclass(frozen=True, repr=False)
class Comparison:
    """Side a against side b. Every change is b less a."""

    scenarios: pd.DataFrame  # one row for each scenario that both sides have
    limits: pd.DataFrame  # the limits that bind in a different number of those, the largest change first
    only_a: pd.DataFrame  # the scenarios without a match
    only_b: pd.DataFrame
    interfaces: pd.DataFrame = field(default_factory=pd.DataFrame)  # weighted mean MW over the matched
    variants: pd.DataFrame = field(default_factory=pd.DataFrame)  # each side's totals over the matched
    violations: pd.DataFrame = field(default_factory=pd.DataFrame)  # new, worse, gone or better
    capacity: pd.DataFrame = field(default_factory=pd.DataFrame)  # each site's firm MW

    def __repr__(self) -> str:
        matched, only_a, only_b = map(len, (self.scenarios, self.only_a, self.only_b))
        return f"<Comparison: {matched:,} scenarios matched, {only_a:,} only in a, {only_b:,} only in b>"


def compare(store_a: Store, other: Store | None, variants: tuple[str, str] | None) -> Comparison:
    """Without `variants`, like is paired with like; within one run, the base case with each variant."""
    store_b, one_run = other or store_a, other is None
    names_a, names_b = (list(store.space().variants) for store in (store_a, store_b))
    pairs: list[tuple[str, str]]
    if variants is not None:
        pairs, names_a, names_b = [_checked(variants, store_a, store_b)], [], []
    elif not one_run:
        pairs = [(name, name) for name in names_a if name in names_b]
    elif len(names_a) > 1:
        pairs, names_a, names_b = [(names_a[0], name) for name in names_a[1:]], [], []
    else:
        raise InputError(
            f"{store_a.folder.location}: the study has no variants; give a second run to compare"
        )
    identities = Identities()
    by_name = all(store.space().points.profile.names for store in (store_a, store_b))
    compared = [
        _compare(
            Side(store_a, a, identities, one_run, by_name), Side(store_b, b, identities, one_run, by_name)
        )
        for a, b in pairs
    ]
    pieces = {table.name: [getattr(each, table.name) for each in compared] for table in fields(Comparison)}
    pieces["only_a"] += _of_variants(store_a, set(names_a) - set(names_b))
    pieces["only_b"] += _of_variants(store_b, set(names_b) - set(names_a))
    tables = {name: with_usual_text(concat(some)) for name, some in pieces.items()}
    tables["variants"] = tables["variants"].drop_duplicates(["side", "variant"], ignore_index=True)
    return Comparison(**tables)


def _checked(variants: tuple[str, str], *stores: Store) -> tuple[str, str]:
    if isinstance(variants, str) or len(variants) != len(stores):
        raise InputError('variants should be two names, such as ("base", "uprate")')
    for name, store in zip(variants, stores, strict=True):
        if name not in store.space().variants:
            known = ", ".join(map(repr, store.space().variants))
            raise InputError(f"{store.folder.location}: there is no variant {name!r}; there are {known}")
    return variants


def _of_variants(store: Store, names: set[str]) -> list[pd.DataFrame]:
    return list(Selection(store, variant=names).scenarios("variant", *WHAT, *WHAT_TOO)) if names else []


def _compare(a: Side, b: Side) -> Comparison:
    both = join(a.scenarios, b.scenarios, "inner", [*SAME_SCENARIO, "repeat"], suffixes=SIDES)
    both = both.rename(
        columns={f"{name}_a": name for name in ("load_scale", "contingency", "weight", "point_name")}
    )
    labels = {name: a.space.contingency_label(name, a.variant) for name in both.contingency.unique()}
    both = both.assign(
        **{f"{name}_change": both[f"{name}_b"] - both[f"{name}_a"] for name in AMOUNTS + AMOUNTS_TOO},
        label=both.contingency.map(labels),
    )
    main = of_main_analysis(both)
    solved = main[(main.status_a != "failed") & (main.status_b != "failed")]
    is_flow = solved.status_a.isin(FLOW_STATUSES) | solved.status_b.isin(FLOW_STATUSES)
    priced = solved if a.space.capacity else solved[~is_flow]
    limits_a, sets_a = a.bindings(priced.scenario_id_a.to_numpy())
    limits_b, sets_b = b.bindings(priced.scenario_id_b.to_numpy())
    both["binding_set_changed"] = pd.Series(sets_a != sets_b, priced.index, "boolean")
    columns = [
        *("variant_a", "variant_b", *WHAT, "weight"),
        *(f"{name}{side}" for name in ("scenario_id", "status", "cost") for side in SIDES),
        *(f"{name}_change" for name in AMOUNTS),
        *("binding_set_changed", "label", *WHAT_TOO, "beyond_limits_a", "beyond_limits_b"),
        *(f"{name}_change" for name in AMOUNTS_TOO),
        *(f"only_cut_off{side}" for side in SIDES),
    ]
    only_a, only_b = (
        side.scenarios.loc[
            ~side.scenarios.scenario_id.isin(ids), ["scenario_id", "variant", *WHAT, *WHAT_TOO]
        ]
        for side, ids in ((a, both.scenario_id_a), (b, both.scenario_id_b))
    )
    flows_a, flows_b = (
        a.interfaces(solved.scenario_id_a.to_numpy()),
        b.interfaces(solved.scenario_id_b.to_numpy()),
    )
    flows = join(flows_a, flows_b, "inner", ["name"], suffixes=SIDES)
    flows["change"] = flows.mw_b - flows.mw_a
    limits, violations = _limit_changes(limits_a, limits_b), violation_changes(a, b, with_intact_once(both))
    totals, capacity = side_totals(a, b, both, violations), capacity_changes(a, b, both)
    for table in (limits, flows, violations, capacity):
        table.insert(0, "variant_b", b.variant)
        table.insert(0, "variant_a", a.variant)
    return Comparison(both[columns], limits, only_a, only_b, flows, totals, violations, capacity)


def _limit_changes(limits_a: pd.DataFrame, limits_b: pd.DataFrame) -> pd.DataFrame:
    both = join(limits_a, limits_b, "outer", ["kind", "identity"], suffixes=SIDES)
    n_a, n_b = both.n_a.fillna(0).astype(int), both.n_b.fillna(0).astype(int)
    changes = both[["kind"]].assign(
        element=both.element_a.fillna(both.element_b).astype(int),
        label=both.label_a.fillna(both.label_b),
        n_scenarios_a=n_a,
        n_scenarios_b=n_b,
        change=n_b - n_a,
        mean_shadow_price_a=ratio(both.total_a, n_a),
        mean_shadow_price_b=ratio(both.total_b, n_b),
        contingency=both.after_a.where(both.n_a.notna(), both.after_b),
    )
    return changes[changes.change != 0].sort_values("change", key=abs, ascending=False, kind="stable")
