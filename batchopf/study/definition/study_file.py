"""A study file into a Study."""

from __future__ import annotations

import os
import re
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from batchopf.cases.formats.pglib import SCHEME
from batchopf.errors import InputError
from batchopf.inputs.text import read_text
from batchopf.inputs.validation import KeyPath, describe_place, explain_validation_error
from batchopf.study.definition.sections import Study, line_of
from batchopf.study.definition.toml_lines import check_toml_size, key_lines

MOST_STUDY_BYTES = 20_000_000
FILE_KEYS = (
    *(("case",), ("costs",), ("load", "profile"), ("generation", "profile"), ("generation", "participation")),
    *(("contingencies", "file"), ("contingencies", "subsystems"), ("monitor", "file")),
)

_SYNTAX_HINTS = (
    ("[“”‘’]", 'use straight quotes: "like this"'),
    (r'"[^"]*\\', "write a path with forward slashes, or in 'single quotes'"),
    (r"=\s*(True|TRUE|False|FALSE)", "write true and false in lower case"),
    (r"=[\s\[]*-?\d+,\d", "write decimals with a point, and separate list items with commas"),
    (r"=\s*[^\W\d]", 'put text in quotes: "like this"'),
)
# TOML would read [0,9, 1,1] as four whole numbers.
_DECIMAL_COMMAS = re.compile(r"\[\s*(\d+,\d+\s*,\s+)+\d+(,\d+)?\s*\]|\[\s*0,\d+\s*\]")


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file. The paths in it become absolute; the files they name are not opened yet."""
    file = Path(path)
    text = read_text(file, MOST_STUDY_BYTES)
    data = _parse(text, file)
    lines = key_lines(text)
    _refuse_decimal_commas(text, lines, file)
    data = {"name": file.stem, **_fold_keys(data, (), file)}
    _make_paths_absolute(data, file)
    try:
        study = Study.model_validate(data)
    except ValidationError as error:
        raise explain_validation_error(error, Study, str(file), partial(line_of, lines)) from None
    study._file, study._lines = str(file), lines
    return study


def _parse(text: str, file: Path) -> dict[str, Any]:
    try:
        check_toml_size(text, str(file))
        return tomllib.loads(text)
    except ValueError as error:
        if file.suffix.lower() in (".m", ".mat", ".raw"):
            raise InputError(
                f'{file} is a case, not a study. A study file has a line such as case = "{file.name}"'
            ) from None
        if isinstance(error, InputError):
            raise
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"{file}: not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1].strip()[:200]
        hint = next((f"; {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
        raise InputError(f"{file}, line {found[2]}: not valid TOML ({found[1]}) in `{line}`{hint}") from None


def _refuse_decimal_commas(text: str, lines: dict[KeyPath, int], file: Path) -> None:
    line = lines.get(("load", "scale"))
    found = _DECIMAL_COMMAS.search(text.split("\n")[line - 1].partition("#")[0]) if line else None
    if found:
        where = describe_place(str(file), ("load", "scale"), line)
        raise InputError(f"{where}: {found[0]} seems to have decimal commas; write decimals with a point")


def _fold_keys(value: Any, path: tuple[str, ...], file: Path) -> Any:
    """Keys mean the same in any letter case."""
    if isinstance(value, list):
        return [_fold_keys(item, path, file) for item in value]
    if isinstance(value, dict) and not (len(path) > 1 and path[0] == "cluster"):
        folded = {}
        for key, item in value.items():
            if key.lower() in folded:
                raise InputError(f"{file}: {'.'.join((*path, key))} is given twice, in different letter case")
            folded[key.lower()] = _fold_keys(item, (*path, key.lower()), file)
        return folded
    return value


def _make_paths_absolute(data: dict[str, Any], file: Path) -> None:
    places = [(data.get(sections[0]) if sections else data, key) for *sections, key in FILE_KEYS]
    variants = data.get("variant")
    for variant in variants if isinstance(variants, list) else [variants]:
        places += [(variant, "case"), (variant, "costs")]
    for table, key in places:
        if isinstance(table, dict) and key in table:
            names = table[key]
            if key == "participation" and str(names).lower() == "pmax":
                continue
            table[key] = (
                [_beside(file, name) for name in names] if isinstance(names, list) else _beside(file, names)
            )


def _beside(study_file: Path, name: Any) -> Any:
    if not isinstance(name, str) or not name.strip() or name.lower().startswith(SCHEME):
        return name
    # Backslashes come from a study written on Windows.
    return str(study_file.absolute().parent / os.path.expanduser(name.replace("\\", "/")))  # noqa: PTH111
