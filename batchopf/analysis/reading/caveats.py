"""What a reader must be told about a folder, so that a right number does not mislead."""

from __future__ import annotations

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


def caution(store: Store, message: str) -> None:
    warnings.warn(f"{store.folder.location}: {message}", InputWarning, stacklevel=4)


def is_thinned(store: Store, table: str = "buses") -> bool:
    """Whether `table` lacks rows of the scenarios that have a contingency."""
    if store.manifest.study["output"].get("detail") != "near_limits" or table not in OPTIONAL_TABLES:
        return False
    return store.space().n_contingencies > store.space().has_intact


def is_intact(store: Store, scenario_id: int) -> bool:
    return store.space().has_intact and scenario_id % store.space().n_contingencies == 0


def stranded_note(count: int) -> str:
    return (
        f"in {counted(count, 'scenario')} of this format 1 folder a stranded unit was left running, which "
        "overstates the cost and the penalty; run the study into a new folder to have such units trip"
    )


def warn_of_stranded(store: Store, count: int) -> None:
    if count:
        caution(store, stranded_note(count))
