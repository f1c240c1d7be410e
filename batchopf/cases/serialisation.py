"""A case as bytes, for a results folder: compressed JSON, exact, and the same for the same case."""

from __future__ import annotations

import gzip
import json
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from batchopf.cases.model import OPTIONAL_BUS_COLUMNS, Branches, Buses, Case, CostCurve, DcLines, Generators
from batchopf.errors import InputError

FORMAT_VERSION = 1

_TABLES = {"buses": Buses, "generators": Generators, "branches": Branches, "dc_lines": DcLines}
_TYPE_NAMES = {"f": "float64", "i": "int64", "b": "bool", "U": "str"}


def case_to_bytes(case: Case) -> bytes:
    document: dict[str, Any] = {"format": FORMAT_VERSION, "name": case.name, "base_mva": float(case.base_mva)}
    for name in _TABLES:
        table = getattr(case, name)
        document[name] = {field.name: _encode(getattr(table, field.name)) for field in fields(table)}
    for name in OPTIONAL_BUS_COLUMNS:
        # The bytes identify a stored study, so a column that holds nothing must not change them.
        if np.isnan(getattr(case.buses, name)).all():
            del document["buses"][name]
    if case.flow_limit != "mva":
        document["flow_limit"] = case.flow_limit
    packed = gzip.compress(json.dumps(document, separators=(",", ":")).encode(), compresslevel=1, mtime=0)
    return packed[:9] + b"\xff" + packed[10:]  # gzip's tenth byte names the system that wrote it


def case_from_bytes(data: bytes) -> Case:
    try:
        document = json.loads(gzip.decompress(data))
        version = document["format"]
        if version == FORMAT_VERSION:
            tables = {
                name: table(**{key: _decode(column) for key, column in document[name].items()})
                for name, table in _TABLES.items()
            }
            flow_limit = document.get("flow_limit", "mva")
            return Case(name=document["name"], base_mva=document["base_mva"], flow_limit=flow_limit, **tables)
    except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"the stored network is damaged: {error}") from None
    raise InputError(f"the stored network has format {version}; upgrade batchopf to read it")


def _encode(column: Any) -> dict[str, Any] | None:
    if column is None:
        return None
    if isinstance(column, tuple):
        return {"type": "cost", "values": [[curve.coefficients, curve.points] for curve in column]}
    return {"type": _TYPE_NAMES[column.dtype.kind], "values": column.tolist()}


def _decode(column: dict[str, Any] | None) -> Any:
    if column is None:
        return None
    if column["type"] == "cost":
        return tuple(
            CostCurve(tuple(coefficients), tuple(map(tuple, points)))
            for coefficients, points in column["values"]
        )
    return np.array(column["values"], dtype=column["type"])
