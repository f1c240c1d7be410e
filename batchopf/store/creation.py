"""Starting a results folder, or taking up one that the same study started."""

from __future__ import annotations

import hashlib
import platform
import warnings
from datetime import UTC, datetime
from importlib.metadata import version

from batchopf.errors import InputError, InputWarning
from batchopf.store.folder import Folder
from batchopf.store.manifest import FORMAT_VERSION, MANIFEST, Manifest, read_manifest
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import INPUTS, JOBS, RUN_LOG, Store
from batchopf.store.tabulate import chunk_tables
from batchopf.study.space import ScenarioSpace

_RECORDED_PACKAGES = ("batchopf", "numpy", "numba", "pyarrow", "powerio", "distributed")
_MOST_DIFFERENCES = 10
_LONGEST_VALUE = 70


def check_folder(folder: Folder, space: ScenarioSpace) -> Manifest | None:
    """Refuse a folder that this study may not write to. Returns its manifest if it has one."""
    if folder.is_local and folder.fs.isfile(folder.root):
        raise InputError(f"{folder.location} is a file; the output must be a folder")
    taken = sorted({*SCHEMAS, INPUTS, JOBS, RUN_LOG}.intersection(_names(folder)))
    manifest = read_manifest(folder)  # after the listing, as a driver writes the manifest first
    if manifest is None and taken:
        raise InputError(
            f"{folder.location} holds {', '.join(taken)} but no {MANIFEST}, so it is not a results folder "
            "and nothing in it was touched; choose another with --out"
        )
    if manifest is not None and manifest.identity != space.identity:
        raise InputError(
            f"{folder.location} holds the results of a different study:\n"
            f"{_differences(manifest.identity, space.identity)}\n"
            "Nothing in it was touched. Choose another folder with --out, or delete this one to start again."
        )
    return manifest


def create_store(folder: Folder, space: ScenarioSpace, chunk_size: int) -> Store:
    """Write the manifest and inputs, or restore what is missing. An earlier run's chunk size stays."""
    files = space.to_files()
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    versions = {"python": platform.python_version(), **{name: version(name) for name in _RECORDED_PACKAGES}}
    manifest = check_folder(folder, space)
    if manifest is None:
        manifest = Manifest(
            format_version=FORMAT_VERSION,
            name=space.name,
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            total=len(space),
            chunk_size=chunk_size,
            tables=chunk_tables(space),
            study=space.resolved,
            identity=space.identity,
            inputs=digests,
            versions=versions,
        )
        manifest.write(folder)
    elif manifest.inputs != digests:  # the same study, moved or stored by another release
        manifest = manifest.model_copy(update={"inputs": digests, "study": space.resolved})
        manifest.write(folder)
    if manifest.versions["batchopf"] != versions["batchopf"]:
        warnings.warn(
            f"{folder.location} was started by batchopf {manifest.versions['batchopf']} and goes on with "
            f"{versions['batchopf']}, whose answers may differ slightly",
            InputWarning,
            stacklevel=2,
        )
    for name, data in files.items():
        if folder.read(f"{INPUTS}/{name}") != data:
            folder.write(f"{INPUTS}/{name}", data)
    return Store(folder, manifest)


def _names(folder: Folder) -> list[str]:
    try:
        return folder.names()
    except Exception as error:  # each remote file system has its own errors
        raise InputError(f"{folder.location}: cannot be listed: {error}") from error


def _differences(before: dict[str, str], now: dict[str, str]) -> str:
    def brief(value: str | None) -> str:
        if value is None:
            return "not set"
        return value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}..."

    keys = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    lines = [f"  {key}: was {brief(before.get(key))}, is now {brief(now.get(key))}" for key in keys]
    if len(lines) > _MOST_DIFFERENCES:
        lines[_MOST_DIFFERENCES:] = [f"  and {len(lines) - _MOST_DIFFERENCES} more"]
    return "\n".join(lines)
