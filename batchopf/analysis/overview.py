"""What a study solves and how far its run has got, in a few facts."""

from __future__ import annotations

from collections import Counter
from typing import get_args

from batchopf.brief import Brief
from batchopf.opf.answer.outcome import Status
from batchopf.store.parts import read_receipt
from batchopf.store.store import Store
from batchopf.study.space import ScenarioSpace
from batchopf.wording import counted, some_of

_DISPATCHES = {
    "optimal": "an OPF",
    "case": "a power flow from the case's own dispatch",
    "secure": "an OPF that keeps its limits after each contingency (SCOPF)",
}
_ANALYSES = {"opf": "an OPF (redispatch)", "powerflow": "a power flow (no operator action)"}
_ADDED = {"load": "new load at each site", "generation": "new generation at each site"}


def what_is_solved(space: ScenarioSpace) -> dict[str, str]:
    facts = {"intact": _DISPATCHES[space.dispatch]}
    if space.has_outages:
        facts["outages"] = " and ".join(_ANALYSES[name] for name in space.analyses)
    if space.sequential:
        facts["pairs"] = "N-1-1, with an OPF between the two outages"
    if space.capacity:
        added = _ADDED.get(space.capacity.kind, "MW that can be transferred")
        facts["capacity"] = f"the most {added}, up to {space.capacity.max_mw:,g} MW"
    return facts


def results_brief(store: Store) -> Brief:
    space, counts = store.space(), Counter[str]()
    for receipt in filter(None, (read_receipt(store, start) for start in store.committed)):
        counts.update(receipt.counts)
    statuses = ", ".join(f"{counts[name]:,} {name}" for name in get_args(Status) if counts[name])
    nouns = ("variant", ""), ("site", ""), ("point", ""), ("network state", ""), ("analysis", "analyses")
    factors = [counted(count, *noun) for count, noun in zip(space.shape, nouns, strict=True) if count > 1]
    facts = {"folder": store.folder.location, "scenarios": " x ".join(factors) or "1"}
    if len(space.variants) > 1:
        facts["variants"] = some_of(list(space.variants))
    facts |= what_is_solved(space) | {"statuses": statuses or "nothing is solved yet"}
    return Brief(f"Results {store.manifest.name}: {store.done():,} of {store.total:,} scenarios", facts)
