"""Starting a results folder, or taking up one that the same study started."""

from __future__ import annotations

import hashlib
import platform
from datetime import UTC, datetime
from importlib.metadata import version

from batchopf.errors import InputError, warn
from batchopf.store.folder import Folder
from batchopf.store.manifest import FORMAT_VERSION, MANIFEST, DamagedManifest, Manifest, read_manifest
from batchopf.store.recovery import StoredChunks, stored_identity
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import INPUTS, JOBS, RUN_LOG, Store
from batchopf.store.tabulate import chunk_tables
from batchopf.study.space import ScenarioSpace

_RECORDED_PACKAGES = ("batchopf", "numpy", "numba", "pyarrow", "powerio", "distributed")
_MOST_DIFFERENCES = 10
_LONGEST_VALUE = 70


def check_folder(folder: Folder, space: ScenarioSpace) -> Manifest | None:
    """Refuse a folder that this study may not write to. Returns its manifest if that can be used."""
    if folder.is_local and folder.fs.isfile(folder.root):
        raise InputError(f"{folder.location} is a file; the output must be a folder")
    taken = sorted({*SCHEMAS, INPUTS, JOBS, RUN_LOG}.intersection(_names(folder)))
    try:
        manifest = read_manifest(folder)  # after the listing, as a driver writes the manifest first
    except DamagedManifest:
        manifest, taken = None, [*taken, MANIFEST]
    if manifest is None and not taken:
        return None
    identity = manifest.identity if manifest else stored_identity(folder)
    if identity is None:
        raise InputError(
            f"{folder.location} holds {', '.join(taken)}, but no sound {MANIFEST} or {INPUTS}/ "
            "to say whose they are. Nothing in it was touched; choose another folder with --out"
        )
    if identity != space.identity:
        raise InputError(
            f"{folder.location} holds the results of a different study:\n"
            f"{_differences(identity, space.identity)}\n"
            "Nothing in it was touched. Choose another folder with --out, or delete this one to start again."
        )
    return manifest


def create_store(folder: Folder, space: ScenarioSpace, chunk_size: int) -> Store:
    """Write the manifest and inputs, or repair them. An earlier run's format and chunk size stay."""
    files = space.to_files()
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    versions = {"python": platform.python_version(), **{name: version(name) for name in _RECORDED_PACKAGES}}
    found = check_folder(folder, space)
    manifest = Manifest(
        format_version=found.format_version if found else FORMAT_VERSION,
        name=found.name if found else space.name,
        created=found.created if found else datetime.now(UTC).isoformat(timespec="seconds"),
        total=len(space),
        chunk_size=chunk_size,
        tables=chunk_tables(space),
        study=space.resolved,
        identity=space.identity,
        inputs=digests,
        versions=found.versions if found else versions,
    )
    chunks = StoredChunks(folder)
    manifest = chunks.fit(manifest, found.chunk_size if found else chunk_size, chunk_size)
    is_sound = found is not None and found.layout_checksum == manifest.layout_checksum
    chunks.remove_misfits(manifest, between_chunks=not is_sound)
    if not is_sound and (found or folder.names(INPUTS)):
        warn(
            f"{folder.location}: {MANIFEST} was missing or wrong, and is rebuilt from the study and the parts"
        )
    if found is not None and is_sound and found.inputs == digests:  # not moved, nor stored by another release
        manifest = found
    else:
        manifest.write(folder)
    if (began := manifest.versions.get("batchopf")) != versions["batchopf"]:
        warn(
            f"{folder.location} was started by batchopf {began} and goes on with "
            f"{versions['batchopf']}, whose answers may differ slightly"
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
