"""What a study was, and what decides its results, as plain values."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from batchopf.cases.case_file import load_case, resolve_case_path
from batchopf.cases.model import Case
from batchopf.cases.serialisation import case_to_bytes
from batchopf.inputs.tables import GivenTable, TableSource
from batchopf.study.definition.later_keys import drop_unused_later_keys
from batchopf.study.definition.sections import Study
from batchopf.study.definition.study_file import FILE_KEYS

_LONGEST_VALUE = 200


def resolve(study: Study, base: Case) -> dict[str, Any]:
    """The study with its defaults filled in."""
    values = study.model_dump(mode="json", by_alias=True, exclude={"case"}, exclude_none=True)
    case = study.case if isinstance(study.case, str) else f"{base.name} (given in Python)"
    return {"name": study.name, "case": case, **values}


def identify(study: Study, base: Case) -> dict[str, str]:
    """Two studies with the same identity have the same scenarios and results, wherever their files are."""
    values = study.model_dump(mode="json", by_alias=True, exclude={"name", "case", "cluster", "variant"})
    values["variant"] = [variant.model_dump(mode="json", exclude_none=True) for variant in study.variant]
    drop_unused_later_keys(study, values)
    values["output"]["tables"] = sorted(set(values["output"]["tables"]))
    values["opf"]["controls"] = sorted(set(values["opf"]["controls"]))
    for variant, dumped in zip(study.variant, values["variant"], strict=True):
        if variant.case is not None:
            dumped["case"] = _case_hash(variant.case)
        if variant.costs:
            dumped["costs"] = _file_hash(variant.costs)
    identity = {"case": _case_hash(study.case if isinstance(study.case, str) else base)}
    for path, value in _flatten(values, ()):
        text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
        if path in FILE_KEYS and value is not None:
            given: Any = reduce(getattr, path, study)
            text = " ".join(map(_file_hash, given if isinstance(given, tuple) else [given]))
        identity[".".join(path)] = text if len(text) <= _LONGEST_VALUE else _hash(text.encode())
    return identity


def _flatten(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Down to the keys of each section, so that a difference can be named."""
    if isinstance(value, dict) and len(path) < 2:
        for key, item in value.items():
            yield from _flatten(item, (*path, key))
    else:
        yield path, value


def _case_hash(source: Any) -> str:
    if isinstance(source, str):
        return _file_hash(resolve_case_path(source, Path.cwd()))
    return _hash(case_to_bytes(load_case(source)))


def _hash(data: bytes) -> str:
    return f"sha256:{hashlib.sha256(data).hexdigest()}"


def _file_hash(source: TableSource) -> str:
    if isinstance(source, GivenTable):
        return f"sha256:{source.digest}"
    with source.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
