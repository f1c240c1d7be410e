"""A folder on a disk or at an fsspec URL, whose files appear whole or not at all."""

from __future__ import annotations

import os
import re
import uuid
from contextlib import suppress
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem

from batchopf.errors import InputError

# Readers of Parquet folders skip names that start with a dot.
UNFINISHED = re.compile(r"\.batchopf-[0-9a-f]{32}\.tmp")


class Folder:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        text = os.fspath(location)
        if "://" in text:
            try:
                self.fs, self.root = fsspec.url_to_fs(text, use_listings_cache=False)
            except (ImportError, ValueError) as error:
                raise InputError(f"{text}: cannot use this URL: {error}") from error
        else:
            self.fs, self.root = LocalFileSystem(), Path(text).expanduser().resolve().as_posix()
        self.root = self.root.rstrip("/")
        self.is_local = isinstance(self.fs, LocalFileSystem)
        self.location: str = self.root if self.is_local else text.rstrip("/")

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def names(self, subfolder: str = "") -> list[str]:
        try:
            paths = self.fs.ls(self.path(subfolder), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)

    def read(self, name: str) -> bytes | None:
        try:
            return self.fs.cat_file(self.path(name))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, name: str, data: bytes | memoryview) -> None:
        if not self.is_local:
            self.fs.pipe_file(self.path(name), bytes(data))  # an object is only visible once complete
            return
        target = Path(self.path(name))
        target.parent.mkdir(parents=True, exist_ok=True)
        unfinished = target.with_name(f".batchopf-{uuid.uuid4().hex}.tmp")
        try:
            with unfinished.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(target)
        except BaseException:
            unfinished.unlink(missing_ok=True)
            raise
        _sync_folder(target.parent)

    def overwrite(self, name: str, data: bytes) -> bool:
        """Write over a file of the same length, which even a full disk allows. False if there is none."""
        target = Path(self.path(name))
        if not (self.is_local and target.is_file() and target.stat().st_size == len(data)):
            return False
        with target.open("r+b") as file:
            file.write(data)
        return True

    def append(self, name: str, data: bytes) -> None:
        if self.is_local:
            with Path(self.path(name)).open("ab") as file:
                file.write(data)
        else:
            self.write(name, (self.read(name) or b"") + data)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self.fs.rm_file(self.path(name))


def _sync_folder(path: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
