"""What a reader must know about a ranking of sites, so that a right number does not mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from batchopf.wording import counted, plain

_NEXT_TO_NOTHING_MW = 1.0
_FEWEST_ALIKE = 3


def caveats(sites: pd.DataFrame) -> list[str]:
    notes = []
    for (variant, analysis), ranked in sites.groupby(["variant", "analysis"], sort=False):
        which = [f"variant {variant}"] * (sites.variant.nunique() > 1)
        which += [str(analysis)] * (sites.analysis.nunique() > 1)
        notes += [plain(f"{', '.join(which)}: {note}" if which else note) for note in ranking_caveats(ranked)]
    return notes + variant_caveats(sites)


def ranking_caveats(sites: pd.DataFrame) -> Iterator[str]:
    """Of one variant and analysis."""
    total = sites.n_scenarios.sum()
    if count := sites.already_there.sum():
        note = (
            f"{count:,} of {total:,} scenarios break limits with nothing added, so firm_mw leaves them out "
            f"(already there: {sites.already_there_in.iloc[0]})"
        )
        if lower := (sites.next_mw < sites.firm_mw.fillna(np.inf) - 0.05).sum():
            note += f". In them, {counted(lower, 'site')} would meet a further limit sooner, at next_mw"
        yield note
    if count := sites.n_failed.sum():
        yield f"{count:,} of {total:,} scenarios failed, so firm_mw is too high if one of them sets it"
    yield from _common_limit(sites)


def variant_caveats(sites: pd.DataFrame) -> list[str]:
    """An upgrade that mends a contingency brings it into the count, and can so lower `firm_mw`."""
    if (sites.groupby(["analysis", "site"], dropna=False).already_there.nunique() > 1).any():
        return ["the variants differ in what is already there, so their firm_mw cover different scenarios"]
    return []


def _common_limit(sites: pd.DataFrame) -> Iterator[str]:
    limited = sites[sites.kind.notna() & ~sites.kind.isin(["cut_off", "max_mw"])]
    if limited.empty:
        return
    alike = limited[limited.limit == limited.limit.mode()[0]]
    is_tight = alike.firm_mw.max() < _NEXT_TO_NOTHING_MW
    if not is_tight and (len(alike) < _FEWEST_ALIKE or 2 * len(alike) < len(limited)):
        return
    limit = alike.limit.iloc[0]
    note = f"one limit ({limit}) sets firm_mw" + f" at {len(alike):,} of {len(sites):,} sites" * (
        len(sites) > 1
    )
    if is_tight:
        note += ", and is all but reached with nothing added"
    remedy = "Relieve it in a variant"
    if alike.kind.iloc[0] == "supply":
        remedy = "Give the units more room in a variant"
    elif alike.analysis.iloc[0] == "powerflow" and alike.kind.iloc[0] != "collapse":
        remedy += ", or leave it out of [monitor],"
    yield f"{note}. {remedy} to see what lies behind it"
