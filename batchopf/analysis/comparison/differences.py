"""What changed between two runs, or between two variants."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from batchopf.analysis.comparison.matching import SAME_SCENARIO, Identities, limit_identities, scenario_keys
from batchopf.analysis.queries import by_interface
from batchopf.analysis.queries.binding_limits import limit_keys, named_limits
from batchopf.analysis.reading.caveats import warn_of_stranded
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import fold, join, ratio, with_usual_text
from batchopf.cases.model import Ints
from batchopf.errors import InputError
from batchopf.store.store import Store

_WHAT = ["load_scale", "time", "sample", "contingency"]
_AMOUNTS = ["cost", "penalty_cost", "losses_mw", "shed_mw"]
_AMOUNTS_TOO = [
    "shed_for_limits_mw",
    "disconnected_mw",
    "lost_generation_mw",
    "curtailed_mw",
    "congestion_rent",
]
_SIDES = ("_a", "_b")


@dataclass(frozen=True, repr=False)
class Comparison:
    """Side a against side b. Every change is b less a."""

    scenarios: pd.DataFrame  # one row for each scenario that both sides have
    limits: pd.DataFrame  # the limits that bind in a different number of those, the largest change first
    only_a: pd.DataFrame  # the scenarios without a match
    only_b: pd.DataFrame
    interfaces: pd.DataFrame = field(default_factory=pd.DataFrame)  # weighted mean MW over the matched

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
            _Side(store_a, a, identities, one_run, by_name), _Side(store_b, b, identities, one_run, by_name)
        )
        for a, b in pairs
    ]
    only_a = [each.only_a for each in compared] + _of_variants(store_a, set(names_a) - set(names_b))
    only_b = [each.only_b for each in compared] + _of_variants(store_b, set(names_b) - set(names_a))
    tables = [each.scenarios for each in compared], [each.limits for each in compared], only_a, only_b
    flows = [each.interfaces for each in compared]
    return Comparison(*(with_usual_text(pd.concat(pieces, ignore_index=True)) for pieces in (*tables, flows)))


def _checked(variants: tuple[str, str], *stores: Store) -> tuple[str, str]:
    if isinstance(variants, str) or len(variants) != len(stores):
        raise InputError('variants should be two names, such as ("base", "uprate")')
    for name, store in zip(variants, stores, strict=True):
        if name not in store.space().variants:
            known = ", ".join(map(repr, store.space().variants))
            raise InputError(f"{store.folder.location}: there is no variant {name!r}; there are {known}")
    return variants


def _of_variants(store: Store, names: set[str]) -> list[pd.DataFrame]:
    return list(Selection(store, variant=names).scenarios("variant", *_WHAT, "point_name")) if names else []


class _Side:
    """One variant of one run."""

    def __init__(
        self, store: Store, variant: str, identities: Identities, one_run: bool, by_name: bool
    ) -> None:
        self.space = space = store.space()
        self.variant = variant
        self._selection = Selection(store, variant=variant)
        self._numbers = identities.by_row(space.variants[variant], space.options)
        if (
            one_run
        ):  # the study's own rows are the same in every variant, whatever a variant's file calls them
            for element, own in identities.by_row(next(iter(space.variants.values())), space.options).items():
                self._numbers[element][: len(own)] = own
        columns = (
            "variant",
            "point",
            "point_name",
            *_WHAT,
            "weight",
            "status",
            "beyond_limits",
            "left_stranded",
        )
        scenarios = pd.concat(
            self._selection.scenarios(*columns, *_AMOUNTS, *_AMOUNTS_TOO), ignore_index=True
        )
        warn_of_stranded(store, scenarios.left_stranded.sum())
        # All variants of a run have the same contingencies, even those of elements that only some have.
        self.scenarios = scenario_keys(scenarios, space, {} if one_run else self._numbers, by_name)

    def bindings(self, ids: Ints) -> tuple[pd.DataFrame, np.ndarray]:
        """How each limit binds in these scenarios, and a fingerprint of each one's binding set."""
        index = pd.Index(ids)
        fingerprints = np.zeros(len(ids), np.uint64)

        def pieces() -> Iterator[pd.DataFrame]:
            yield pd.DataFrame({"key": 0, "n": 0, "total": 0.0}, [])
            for block in self._selection.blocks("bindings", ["kind", "element", "shadow_price"], []):
                at = block.by_row(index.get_indexer(block.scenarios["scenario_id"].to_numpy()))
                group, keys = pd.factorize(limit_keys(block.rows, at >= 0))
                hashes = pd.util.hash_array(limit_identities(keys, self._numbers))
                np.add.at(fingerprints, at[at >= 0], hashes[group])
                total = np.bincount(group, block.rows["shadow_price"].to_numpy()[at >= 0])
                yield pd.DataFrame({"key": keys, "n": np.bincount(group), "total": total})

        limits = fold(pieces(), ["key"], n=("n", "sum"), total=("total", "sum")).assign(variant=self.variant)
        limits["identity"] = limit_identities(limits.key.to_numpy(), self._numbers)
        return named_limits(self._selection, limits), fingerprints

    def interfaces(self, ids: Ints) -> pd.DataFrame:
        """The weighted mean flow across each in these scenarios."""
        flows = by_interface(self._selection.among(scenario_id=ids))
        return flows[["name", "mean"]].rename(columns={"mean": "mw"})


def _compare(a: _Side, b: _Side) -> Comparison:
    both = join(a.scenarios, b.scenarios, "inner", [*SAME_SCENARIO, "repeat"], suffixes=_SIDES)
    both = both.rename(columns={f"{name}_a": name for name in ("load_scale", "contingency", "weight")})
    paired = [f"{name}{side}" for name in ("scenario_id", "status", "cost") for side in _SIDES]
    scenarios = both[["variant_a", "variant_b", *_WHAT, "weight", *paired]].assign(
        **{f"{name}_change": both[f"{name}_b"] - both[f"{name}_a"] for name in _AMOUNTS}
    )
    labels = {name: a.space.contingency_label(name, a.variant) for name in both.contingency.unique()}
    solved = (both.status_a != "failed") & (both.status_b != "failed")
    ids_a, ids_b = both.scenario_id_a[solved].to_numpy(), both.scenario_id_b[solved].to_numpy()
    (limits_a, sets_a), (limits_b, sets_b) = a.bindings(ids_a), b.bindings(ids_b)
    scenarios["binding_set_changed"] = pd.Series(sets_a != sets_b, both.index[solved], "boolean")
    scenarios = scenarios.assign(
        label=both.contingency.map(labels),
        point_name=both.point_name_a,
        **{name: both[name] for name in ("beyond_limits_a", "beyond_limits_b")},
        **{f"{name}_change": both[f"{name}_b"] - both[f"{name}_a"] for name in _AMOUNTS_TOO},
    )
    only_a, only_b = (
        side.scenarios.loc[
            ~side.scenarios.scenario_id.isin(matched), ["scenario_id", "variant", *_WHAT, "point_name"]
        ]
        for side, matched in ((a, both.scenario_id_a), (b, both.scenario_id_b))
    )
    limits = _limit_changes(limits_a, limits_b)
    flows = join(a.interfaces(ids_a), b.interfaces(ids_b), "inner", ["name"], suffixes=_SIDES)
    flows["change"] = flows.mw_b - flows.mw_a
    for table in (limits, flows):
        table.insert(0, "variant_b", b.variant)
        table.insert(0, "variant_a", a.variant)
    return Comparison(scenarios, limits, only_a, only_b, flows)


def _limit_changes(limits_a: pd.DataFrame, limits_b: pd.DataFrame) -> pd.DataFrame:
    both = join(limits_a, limits_b, "outer", ["kind", "identity"], suffixes=_SIDES)
    n_a, n_b = both.n_a.fillna(0).astype(int), both.n_b.fillna(0).astype(int)
    changes = both[["kind"]].assign(
        element=both.element_a.fillna(both.element_b).astype(int),
        label=both.label_a.fillna(both.label_b),
        n_scenarios_a=n_a,
        n_scenarios_b=n_b,
        change=n_b - n_a,
        mean_shadow_price_a=ratio(both.total_a, n_a),
        mean_shadow_price_b=ratio(both.total_b, n_b),
    )
    return changes[changes.change != 0].sort_values("change", key=abs, ascending=False, kind="stable")
