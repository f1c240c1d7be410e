"""Each point's secure dispatch, kept in the results folder so that it is solved only once."""

from __future__ import annotations

import io
import json
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np

from batchopf.opf.answer.outcome import Details
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.store.folder import UNFINISHED, Folder

if TYPE_CHECKING:
    from batchopf.sweep.intact import IntactPoint
    from batchopf.sweep.variant import Variant

DISPATCHES = "dispatches"
CLAIM = ".claim"  # ends the name of a file that says that a worker is solving a dispatch


class StoredDispatches:
    """Reads the folder, and never writes to it. What is missing or damaged is solved again."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    def __call__(self, intact: IntactPoint) -> Outcomes:
        from batchopf.sweep.intact import solve_securely

        return self.read(intact.variant, intact.position) or solve_securely(intact)

    def read(self, variant: Variant, position: int) -> Outcomes | None:
        return _read(self.folder, file_name(variant, position))


def remove_failed_dispatches(folder: Folder) -> None:
    """So that they are searched for again. Only the folder's driver may."""
    for name in (f"{DISPATCHES}/{name}" for name in folder.names(DISPATCHES)):
        if (found := _read(folder, name)) is not None and not found.is_solved.all():
            folder.remove(name)


def _read(folder: Folder, name: str) -> Outcomes | None:
    data = folder.read(name)
    try:
        return None if data is None else from_bytes(data)
    except Exception:  # a damaged archive raises many kinds
        return None


def file_name(variant: Variant, position: int) -> str:
    return f"{DISPATCHES}/{list(variant.space.variants).index(variant.name)}-{position}.npz"


def remove_claims(folder: Folder) -> None:
    """Those of killed workers, and what they were writing. Only the folder's driver may."""
    for name in folder.names(DISPATCHES):
        if name.endswith(CLAIM) or UNFINISHED.fullmatch(name):
            folder.remove(f"{DISPATCHES}/{name}")


def to_bytes(outcomes: Outcomes) -> bytes:
    """Text goes as JSON, so that nothing has to be unpickled."""
    columns: dict[str, Any] = {}
    groups = {
        "summary": outcomes.summary,
        "list_rows": outcomes.list_rows or {},
        "list_contingencies": outcomes.list_contingencies,
    }
    if outcomes.details is not None:
        groups |= {name: table._asdict() for name, table in outcomes.details._asdict().items()}
        groups["other"] = {"live_units": outcomes.live_units}
    for group, members in groups.items():
        for name, column in members.items():
            is_text = column.dtype == object
            columns[f"{group}.{name}"] = np.bytes_(json.dumps(column.tolist())) if is_text else column
    np.savez_compressed(file := io.BytesIO(), **columns)
    return file.getvalue()


def from_bytes(data: bytes) -> Outcomes:
    groups: dict[str, dict[str, Any]] = {"list_contingencies": {}}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for key, column in archive.items():
            group, name = key.split(".")
            is_text = column.dtype.kind == "S"
            groups.setdefault(group, {})[name] = (
                np.array(json.loads(column.item()), object) if is_text else column
            )
    if "other" not in groups:
        return Outcomes(groups["summary"])
    details = Details._make(table(**groups[name]) for name, table in get_type_hints(Details).items())
    live_units = groups["other"]["live_units"]
    return Outcomes(groups["summary"], details, groups["list_rows"], live_units, groups["list_contingencies"])
