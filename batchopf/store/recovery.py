"""What a folder's own files say that its manifest should be."""

from __future__ import annotations

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from batchopf.store.folder import Folder
from batchopf.store.manifest import FORMAT_VERSION, Manifest
from batchopf.store.parts import read_footer
from batchopf.store.schemas import SCHEMAS, SUMMARY_TABLES, is_in_format, stored_schema
from batchopf.store.store import INPUTS, part_name, part_starts

_STUDY = f"{INPUTS}/scenarios.json"


class _Part(NamedTuple):
    start: int
    n_scenarios: int
    format_version: int


def stored_identity(folder: Folder) -> dict[str, str] | None:
    """The identity of the study that was run here, from the folder's copy of its inputs."""
    try:
        identity = json.loads(folder.read(_STUDY) or b"")["identity"]
        return {key: str(value) for key, value in identity.items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


class StoredChunks:
    """The `scenarios` parts that say in their footer which chunk they are, whatever the manifest says."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        with ThreadPoolExecutor(8) as threads:
            parts = threads.map(partial(_identify, folder), part_starts(folder, "scenarios"))
            self._parts = [part for part in parts if part is not None]

    def fit(self, manifest: Manifest, *likely_sizes: int) -> Manifest:
        """With the format and the chunk size that keep the most of what is solved."""
        formats = Counter(part.format_version for part in self._parts)
        version = max([manifest.format_version, *formats], key=formats.__getitem__)
        tables = tuple(table for table in manifest.tables if is_in_format(table, version))
        # The last chunk may be short, but it fits behind a single chunk of all the rest.
        sizes = [*likely_sizes, *{part.n_scenarios for part in self._parts}]
        sizes += [part.start for part in self._parts[-1:] if part.start]
        candidates = (
            manifest.model_copy(update={"format_version": version, "tables": tables, "chunk_size": size})
            for size in dict.fromkeys(sizes)
        )
        return max(candidates, key=lambda m: sum(part.n_scenarios for part in self._parts if _fits(part, m)))

    def remove_misfits(self, manifest: Manifest, *, between_chunks: bool) -> None:
        """Parts at a chunk's place are solved again. Those between chunks came of a wrong manifest."""
        for part in self._parts:
            if _fits(part, manifest):
                continue
            if part.start not in manifest.chunk_starts:
                if not between_chunks:
                    continue
                for table in SCHEMAS.keys() - {"scenarios", *SUMMARY_TABLES}:
                    self._folder.remove(part_name(table, part.start))
            self._folder.remove(part_name("scenarios", part.start))


def _fits(part: _Part, manifest: Manifest) -> bool:
    return (
        part.format_version == manifest.format_version
        and part.start in manifest.chunk_starts
        and part.n_scenarios == len(manifest.chunk(part.start))
    )


def _identify(folder: Folder, start: int) -> _Part | None:
    if (found := read_footer(folder, start)) is None:
        return None
    footer, receipt = found
    for version in range(1, FORMAT_VERSION + 1):
        if (
            receipt.start == start
            and footer.num_rows > 0
            and footer.schema.names == stored_schema("scenarios", version).names
        ):
            return _Part(start, footer.num_rows, version)
    return None
