"""A report or an export may replace an earlier one, and nothing else."""

from __future__ import annotations

from batchopf.errors import InputError
from batchopf.store.folder import Folder

_SIGNED_WITHIN = 1024  # bytes from the start


def check_target(folder: Folder, name: str, signature: str) -> None:
    path = folder.path(name)
    if folder.fs.isdir(path):
        raise InputError(f"{folder.location}/{name} is a folder; give a file name")
    if folder.fs.exists(path):
        start = folder.fs.cat_file(path, 0, _SIGNED_WITHIN)
        if start and signature.encode() not in start:
            raise InputError(
                f"{folder.location}/{name} exists and was not written by this command, so it was left alone; "
                "give another name"
            )
