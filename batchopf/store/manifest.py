"""`manifest.json`: what a results folder holds and what it was made from."""

from __future__ import annotations

import hashlib
import json
import zlib
from typing import Any

from pydantic import BaseModel, PositiveInt, ValidationError

from batchopf.errors import InputError
from batchopf.store.folder import Folder

FORMAT_VERSION = 2
MANIFEST = "manifest.json"
REPAIR_HINT = "run the study again with the same output folder to repair it"
_SEAL = "layout_checksum"  # release 0.1.0 wrote none


class DamagedManifest(InputError):
    pass


class Manifest(BaseModel):
    format_version: PositiveInt
    name: str
    created: str  # ISO 8601, UTC
    total: PositiveInt
    chunk_size: PositiveInt  # scenarios in each part but the last
    tables: tuple[str, ...]  # those with a part for every chunk
    study: dict[str, Any]  # with every default filled in
    identity: dict[str, str]  # each setting and input hash that decides the results
    inputs: dict[str, str]  # the SHA-256 of each file under inputs/
    versions: dict[str, str]

    def chunk(self, start: int) -> range:
        return range(start, min(start + self.chunk_size, self.total))

    @property
    def chunk_starts(self) -> range:
        return range(0, self.total, self.chunk_size)

    @property
    def trips_stranded_units(self) -> bool:
        return self.format_version > 1

    @property
    def is_secure(self) -> bool:
        generation = self.study.get("generation")
        return isinstance(generation, dict) and generation.get("dispatch") == "secure"

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.model_dump()).encode()).hexdigest()

    @property
    def layout_checksum(self) -> int:
        """Of the fields that say which parts there are."""
        return zlib.crc32(
            json.dumps([self.format_version, self.total, self.chunk_size, self.tables]).encode()
        )

    def write(self, folder: Folder) -> None:
        folder.write(
            MANIFEST, json.dumps({**self.model_dump(), _SEAL: self.layout_checksum}, indent=1).encode()
        )


def read_manifest(folder: Folder) -> Manifest | None:
    try:
        data = folder.read(MANIFEST)
    except Exception as error:  # each remote file system has its own errors
        raise InputError(f"{folder.location}: cannot be read: {error}") from error
    if data is None:
        return None
    try:
        fields = json.loads(data)
        newer = fields["format_version"] > FORMAT_VERSION
        manifest = None if newer else Manifest.model_validate(fields)
    except (ValueError, ValidationError, KeyError, TypeError, RecursionError) as error:
        raise DamagedManifest(
            f"{folder.location}: {MANIFEST} is damaged, or is not batchopf's; "
            f"if these are results, {REPAIR_HINT}"
        ) from error
    if manifest is None:
        raise InputError(
            f"{folder.location}: these results have format {fields['format_version']}, and this batchopf "
            f"reads up to format {FORMAT_VERSION}; upgrade batchopf"
        )
    if fields.get(_SEAL, manifest.layout_checksum) != manifest.layout_checksum:
        raise DamagedManifest(
            f"{folder.location}: {MANIFEST} has changed since it was written; {REPAIR_HINT}"
        )
    return manifest
