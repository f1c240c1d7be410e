"""What a reader must be told about a folder, so that a right number does not mislead."""

from __future__ import annotations

import inspect
import warnings

from batchopf.errors import InputWarning
from batchopf.store.schemas import OPTIONAL_TABLES
from batchopf.store.store import Store
from batchopf.wording import counted

LEFT_OUT = (
    'with [output] detail = "near_limits", only the buses, units and branches near a limit '
    "were stored after a contingency"
)
VOLTAGES_LEFT = "are of the intact scenarios alone, except that the range of voltages takes in those rows too"
AT_CAPACITY = "each scenario holds the most MW that it can take, and these figures are of those states"


def caution(store: Store, message: str) -> None:
    """Points at the user's own line, however deep in the package it is called."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("batchopf."):
        level, frame = level + 1, frame.f_back
    warnings.warn(f"{store.folder.location}: {message}", InputWarning, stacklevel=level)


def warn_if_partial(store: Store) -> None:
    if not store.complete:
        caution(store, f"partial results, from {store.done():,} of {store.total:,} scenarios")


def without_prices(store: Store, analysis: str | None) -> str:
    """Why no scenario of this analysis has prices; empty if at least the intact ones have."""
    space = store.space()
    if space.capacity:
        return "a capacity study has no prices; capacity() ranks the sites"
    if analysis == "powerflow" and (space.dispatch == "case" or not space.has_intact):
        return "a power flow has no prices"
    return ""


def is_thinned(store: Store, table: str = "buses") -> bool:
    """Whether `table` lacks rows of the scenarios that have a contingency."""
    if store.manifest.study["output"].get("detail") != "near_limits" or table not in OPTIONAL_TABLES:
        return False
    return store.space().has_outages


def is_intact(store: Store, scenario_id: int) -> bool:
    return store.space().has_intact and not store.space().locate(scenario_id).contingency


def stranded_note(count: int) -> str:
    return (
        f"in {counted(count, 'scenario')} of this format 1 folder a stranded unit was left running, which "
        "overstates the cost and the penalty; run the study into a new folder to have such units trip"
    )


def warn_of_stranded(store: Store, count: int) -> None:
    if count:
        caution(store, stranded_note(count))
