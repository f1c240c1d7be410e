"""The parts of an expanded study as files: JSON, NumPy arrays and cases, and never a pickle."""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from batchopf.cases.model import Case
from batchopf.cases.serialisation import case_from_bytes, case_to_bytes
from batchopf.errors import BatchOpfError, InputError
from batchopf.inputs.json_text import parse_json
from batchopf.study.contingencies.contingency_list import Contingency, ContingencyList
from batchopf.study.edits.edit import Edit
from batchopf.study.points.operating_points import LoadColumn, Points, Profile
from batchopf.study.rules.resolved import Rules

FORMAT = 1
_INDEX = "scenarios.json"
_ARRAYS = ("weights", "times", "load_values", "availability")


@dataclass(frozen=True, eq=False)
class Expansion:
    """All that is needed to compute any scenario of a study."""

    resolved: dict[str, Any]
    identity: dict[str, str]
    variants: dict[str, Case]
    points: Points
    contingencies: ContingencyList
    rules: Rules


def write_expansion(expansion: Expansion) -> dict[str, bytes]:
    profile = expansion.points.profile
    index = {
        "format": FORMAT,
        "resolved": expansion.resolved,
        "identity": expansion.identity,
        "variants": list(expansion.variants),
        "points": _values(expansion.points, "profile"),
        "profile": _values(profile, *_ARRAYS),
        "contingencies": _values(expansion.contingencies),
        "rules": list(expansion.rules),
    }
    files = {_INDEX: json.dumps(index, separators=(",", ":")).encode()}
    for position, case in enumerate(expansion.variants.values()):
        files[f"variant-{position}.case"] = case_to_bytes(case)
    arrays = {f"profile-{name}": getattr(profile, name) for name in _ARRAYS} | expansion.rules
    for name, values in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, values, allow_pickle=False)
        files[f"{name}.npy"] = buffer.getvalue()
    return files


def read_expansion(files: dict[str, bytes]) -> Expansion:
    try:
        index = parse_json(files[_INDEX].decode(), _INDEX)
        if index["format"] != FORMAT:
            raise BatchOpfError(
                f"the stored study has format {index['format']}, and this release reads format {FORMAT}; "
                "upgrade batchopf"
            )
        return _expansion(index, files)
    except (KeyError, TypeError, ValueError, EOFError) as error:
        raise InputError(f"the stored study is damaged or incomplete: {error}") from None


def _values(record: Any, *apart_from: str) -> dict[str, Any]:
    return {
        field.name: getattr(record, field.name) for field in fields(record) if field.name not in apart_from
    }


def _array(files: dict[str, bytes], name: str) -> np.ndarray:
    return np.load(io.BytesIO(files[f"{name}.npy"]), allow_pickle=False)


def _edits(rows: list[list[Any]]) -> tuple[Edit, ...]:
    return tuple(Edit(*row) for row in rows)


def _expansion(index: dict[str, Any], files: dict[str, bytes]) -> Expansion:
    profile = Profile(
        load_columns=tuple(LoadColumn(*column) for column in index["profile"]["load_columns"]),
        units=tuple(index["profile"]["units"]),
        edits=tuple(map(_edits, index["profile"]["edits"])),
        names=tuple(index["profile"].get("names", ())),
        file_rows=tuple(index["profile"].get("file_rows", ())),
        **{name: _array(files, f"profile-{name}") for name in _ARRAYS},
    )
    outages = index["contingencies"]
    listed = tuple(Contingency(name, _edits(edits), chance) for name, edits, chance in outages["listed"])
    return Expansion(
        resolved=index["resolved"],
        identity=index["identity"],
        variants={
            name: case_from_bytes(files[f"variant-{position}.case"])
            for position, name in enumerate(index["variants"])
        },
        points=Points(**index["points"] | {"scales": tuple(index["points"]["scales"]), "profile": profile}),
        contingencies=ContingencyList(**outages | {"singles": _edits(outages["singles"]), "listed": listed}),
        rules={name: _array(files, name) for name in index.get("rules", ())},
    )
