"""`batchopf init`: a study to start from."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from batchopf.errors import InputError

_STARTERS = {"study.toml": "cli/solving/starter_study.toml", "five_bus.m": "cases/five_bus.m"}


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")] = Path(),
) -> None:
    """Write a commented study and a small case that run as they are."""
    for path in (directory / name for name in _STARTERS):
        if path.is_symlink() or path.exists():
            raise InputError(f"{path} exists already, so nothing was written; name another folder")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot make this folder: {error.strerror}") from error
    for name, source in _STARTERS.items():
        with (directory / name).open("xb") as file:
            file.write(files("batchopf").joinpath(source).read_bytes())
        print(f"Wrote {directory / name}")
    print(f"Next: batchopf run {shlex.quote(str(directory / 'study.toml'))}")
