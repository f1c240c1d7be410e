"""A results folder. The parts that it holds are the only record of what has been solved."""

from __future__ import annotations

import hashlib
import os
import re
from functools import cached_property
from typing import TYPE_CHECKING

from batchopf.errors import BatchOpfError, InputError
from batchopf.store.folder import UNFINISHED, Folder
from batchopf.store.manifest import MANIFEST, REPAIR_HINT, Manifest, read_manifest
from batchopf.store.schemas import SCHEMAS, SUMMARY_TABLES, is_in_format

if TYPE_CHECKING:
    from batchopf.study.space import ScenarioSpace

INPUTS = "inputs"
JOBS = "jobs"
RUN_LOG = "run.log"
_PART = re.compile(r"part-([0-9]{12})\.parquet")


def part_name(table: str, start: int = 0) -> str:
    """A part is named by its first scenario, so that names sort in id order."""
    return f"{table}/part-{start:012d}.parquet"


def part_starts(folder: Folder, table: str) -> list[int]:
    """Of every file that is named as a part, in order."""
    return [int(match[1]) for match in map(_PART.fullmatch, folder.names(table)) if match]


class Store:
    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self.fs = folder.fs
        self.root = folder.root
        self.total = manifest.total
        self._space: ScenarioSpace | None = None

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> Store:
        folder = Folder(location)
        manifest = read_manifest(folder)
        if manifest is None and part_starts(folder, "scenarios"):
            raise InputError(f"{folder.location}: {MANIFEST} is missing; {REPAIR_HINT}")
        if manifest is None:
            raise InputError(f"{os.fspath(location)}: not a results folder (it has no {MANIFEST})")
        return cls(folder, manifest)

    def space(self) -> ScenarioSpace:
        """The study's scenarios, from the folder's own copy of the inputs."""
        from batchopf.study.space import ScenarioSpace

        if self._space is None:
            space = ScenarioSpace.from_files(self.input_files())
            if len(space) != self.total:
                raise self._broken(
                    f"{MANIFEST} counts {self.total:,} scenarios, but its study has {len(space):,}"
                )
            self._space = space
        return self._space

    def input_files(self) -> dict[str, bytes]:
        files = {}
        for name, digest in self.manifest.inputs.items():
            data = self.folder.read(f"{INPUTS}/{name}")
            if data is None or hashlib.sha256(data).hexdigest() != digest:
                raise self._broken(f"{INPUTS}/{name} is missing or damaged")
            files[name] = data
        return files

    @cached_property
    def committed(self) -> list[int]:
        """The first id of each chunk that has its `scenarios` part, which is written last.

        Listed once, so that the tables agree while a run adds to them. Open again to see more.
        """
        return self._starts("scenarios")

    def done(self) -> int:
        return sum(len(self.manifest.chunk(start)) for start in self.committed)

    @property
    def complete(self) -> bool:
        return self.done() == self.total

    def parts(self, table: str) -> list[int]:
        """The first id of each, in order. A summary table has one part, and none until the run ends."""
        if table in SUMMARY_TABLES:
            starts = self._starts(table)
        elif table in self.manifest.tables:
            starts = self.committed
            if missing := set(starts).difference(self._starts(table)):
                raise self._broken(f"{part_name(table, min(missing))} is missing")
        elif not is_in_format(table, self.manifest.format_version):
            starts = []
        elif table in SCHEMAS:
            raise InputError(f"{self.folder.location}: the study's [output] tables leaves out {table}")
        else:
            raise InputError(f"there is no table {table!r}; the tables are {', '.join(SCHEMAS)}")
        return starts

    def remove_unfinished(self) -> None:
        """Remove what writers left behind when they were killed. Only the folder's driver may."""
        for subfolder in (INPUTS, *SCHEMAS):
            for name in filter(UNFINISHED.fullmatch, self.folder.names(subfolder)):
                self.folder.remove(f"{subfolder}/{name}")

    def _starts(self, table: str) -> list[int]:
        return [start for start in part_starts(self.folder, table) if start in self.manifest.chunk_starts]

    def _broken(self, what: str) -> BatchOpfError:
        return BatchOpfError(f"{self.folder.location}: {what}; {REPAIR_HINT}")
