"""One side of a comparison: one variant of one run, with its limits under numbers that both sides share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from batchopf.analysis.comparison.matching import Identities, limit_identities, scenario_keys
from batchopf.analysis.queries import by_interface
from batchopf.analysis.queries.binding_limits import AFTER, limit_keys, named_limits, split_keys
from batchopf.analysis.reading.causes import AT_BUSES
from batchopf.analysis.reading.caveats import warn_of_stranded
from batchopf.analysis.reading.excess import BRANCH_KINDS, kind_codes
from batchopf.analysis.reading.selection import Selection
from batchopf.analysis.reading.streaming import concat, fold
from batchopf.cases.model import Ints
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.store.store import Store

WHAT = ["load_scale", "time", "sample", "contingency"]
WHAT_TOO = ["point_name", "analysis", "site"]
AMOUNTS = ["cost", "penalty_cost", "losses_mw", "shed_mw"]
AMOUNTS_TOO = [
    *("shed_for_limits_mw", "disconnected_mw", "lost_generation_mw", "curtailed_mw", "congestion_rent"),
    *("max_loading", "capacity_mw", "security_cost"),
]
SIDES = ("_a", "_b")
_FLAGS = ["beyond_limits", "left_stranded", "only_cut_off"]
_ONE = ["pair", "identity"]
_FROM_END, _TO_END = (KIND_CODES[kind] for kind in BRANCH_KINDS)


class Side:
    def __init__(
        self, store: Store, variant: str, identities: Identities, one_run: bool, by_name: bool
    ) -> None:
        self.space = space = store.space()
        self.variant, self._identities = variant, identities
        self.selection = Selection(store, variant=variant)
        self._numbers = identities.by_row(space.variants[variant], space.options)
        # The study's own rows are the same in every variant, whatever a variant's file calls them.
        if one_run:
            for element, own in identities.by_row(next(iter(space.variants.values())), space.options).items():
                self._numbers[element][: len(own)] = own
        columns = "variant", "point", *WHAT, *WHAT_TOO, "weight", "status", *_FLAGS
        scenarios = pd.concat(self.selection.scenarios(*columns, *AMOUNTS, *AMOUNTS_TOO), ignore_index=True)
        warn_of_stranded(store, scenarios.left_stranded.sum())
        # All variants of a run have the same contingencies, even those of elements that only some have.
        self._outage_numbers = {} if one_run else self._numbers
        self.scenarios = scenario_keys(scenarios, space, self._outage_numbers, by_name)

    def bindings(self, ids: Ints) -> tuple[pd.DataFrame, np.ndarray]:
        """How each limit binds in these scenarios, and a fingerprint of each one's binding set."""
        index = pd.Index(ids)
        fingerprints = np.zeros(len(ids), np.uint64)

        def pieces() -> Iterator[pd.DataFrame]:
            yield pd.DataFrame({"key": 0, "n": 0, "total": 0.0}, [])
            for block in self.selection.blocks("bindings", ["kind", "element", "shadow_price"], []):
                at = block.by_row(index.get_indexer(block.scenarios["scenario_id"].to_numpy()))
                group, keys = pd.factorize(limit_keys(block.rows, at >= 0))
                np.add.at(fingerprints, at[at >= 0], pd.util.hash_array(self._identify(keys))[group])
                total = np.bincount(group, block.rows["shadow_price"].to_numpy()[at >= 0])
                yield pd.DataFrame({"key": keys, "n": np.bincount(group), "total": total})

        limits = fold(pieces(), ["key"], n=("n", "sum"), total=("total", "sum")).assign(variant=self.variant)
        limits["identity"] = self._identify(limits.key.to_numpy())
        return named_limits(self.selection, limits), fingerprints

    def violations(self, ids: Ints) -> pd.DataFrame:
        """Those of these scenarios' own states, with `pair`, a position in `ids`.

        A branch's two ends are one. So is all load shed, which a small change moves between buses.
        """
        index, columns = pd.Index(ids), ["kind", "element", "amount", "value", "limit", "contingency"]

        def pieces() -> Iterator[pd.DataFrame]:
            for rows in self.selection.rows("violations", columns, []):
                rows = rows.assign(pair=index.get_indexer(rows.scenario_id))
                rows = rows[(rows.pair >= 0) & rows.contingency.isna()]
                codes, is_summed = kind_codes(rows.kind), rows.kind.isin(AT_BUSES).to_numpy(bool)
                first = rows.element.to_numpy() * len(KINDS) * ~is_summed
                same = limit_identities(first + np.where(codes == _TO_END, _FROM_END, codes), self._numbers)
                rows = rows[["pair", "amount", "value", "limit"]].assign(key=first + codes, identity=same)
                rows["amount"] = rows.amount.mask(is_summed, rows.groupby(_ONE).amount.transform("sum"))
                yield rows.sort_values("amount", kind="stable").drop_duplicates(_ONE, keep="last")

        return concat(list(pieces()))

    def interfaces(self, ids: Ints) -> pd.DataFrame:
        """The weighted mean flow across each in these scenarios."""
        flows = by_interface(self.selection.among(scenario_id=ids))
        return flows[["name", "mean"]].rename(columns={"mean": "mw"})

    def _identify(self, keys: Ints) -> Ints:
        afters, keys = split_keys(self.selection, keys)
        shared = [
            self._identities.of_contingency(name, self._outage_numbers) for name in self.selection.afters
        ]
        return limit_identities(keys, self._numbers) + AFTER * np.array(shared)[afters]
