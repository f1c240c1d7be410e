"""A study's `[load]` and `[generation]` into operating points."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from batchopf.errors import InputError, warn
from batchopf.study.definition.sections import ScaleRange, Study, place
from batchopf.study.edits.edit import Scope
from batchopf.study.edits.elements import Elements
from batchopf.study.edits.matpower_table import read_change_table
from batchopf.study.points.availability import unit_shares
from batchopf.study.points.load_shapes import HIGHEST_LIKELY_FACTOR, load_shapes
from batchopf.study.points.operating_points import LoadColumn, Points, Profile
from batchopf.study.points.profile_file import LOAD_COLUMNS, ProfileFile, read_profile_file
from batchopf.study.points.profile_rows import match_rows

_SCOPES: dict[str, Scope] = {"system": "all", "area": "area", "zone": "zone", "bus": "one"}
_NEEDS = {
    "load": {
        "sigma": "samples",
        "correlation": "samples",
        "profile_unit": "profile",
        "profile_columns": "profile",
    },
    "generation": {"profile_unit": "profile", "switch_on": "profile"},
}


def build_points(study: Study, elements: Elements) -> Points:
    load = study.load
    for name, needs in _NEEDS.items():
        section = getattr(study, name)
        for key, needed in needs.items():
            is_set = getattr(section, key) != type(section).model_fields[key].default
            if is_set and not getattr(section, needed):
                warn(f"{place(study, name, key)}: has no effect without {needed}")
    scales = _scales(load.scale)
    if max(scales) > HIGHEST_LIKELY_FACTOR:
        warn(f"{place(study, 'load', 'scale')}: {max(scales):g} is taken as a factor, not as percent or MW")
    return Points(scales, _profile(study, elements), load.samples, load.sigma, load.correlation, study.seed)


def _scales(scale: tuple[float, ...] | ScaleRange) -> tuple[float, ...]:
    if isinstance(scale, tuple):
        return tuple(map(float, scale))
    # Rounded, so that a level is the number that a user would type to look for it.
    return tuple(round(level, 12) for level in np.linspace(scale.start, scale.to, scale.steps).tolist())


def _profile(study: Study, elements: Elements) -> Profile:
    load_file, unit_files = study.load.profile, study.generation.files
    if any(path.suffix.lower() == ".m" for path in unit_files):
        raise InputError(f"{place(study, 'generation', 'profile')}: should be a CSV, xlsx or Parquet table")
    files = {
        path: read_profile_file(path, elements, study.load.profile_columns if path == load_file else None)
        for path in dict.fromkeys((load_file, *unit_files))
        if path and path.suffix.lower() != ".m"
    }
    sets = (
        read_change_table(load_file, elements)
        if isinstance(load_file, Path) and load_file not in files
        else []
    )
    profile, tables = match_rows(
        study, {path: file.table for path, file in files.items()}, [c for c, _ in sets]
    )
    files = {path: file._replace(table=tables[path]) for path, file in files.items()}
    if load_file in files:
        columns = _load_columns(files[load_file], elements, units_too=load_file in unit_files)
        shapes, values = load_shapes(
            tables[load_file], columns, study.load.profile_unit, elements.base, load_file
        )
        profile = replace(profile, load_columns=shapes, load_values=values)
    if unit_files:
        units, shares = unit_shares([files[path] for path in unit_files], study, elements)
        profile = replace(profile, units=units, availability=shares)
    return profile


def _load_columns(file: ProfileFile, elements: Elements, units_too: bool) -> dict[LoadColumn, str]:
    columns: dict[LoadColumn, str] = {}
    for name, kind, key in file.values:
        where = f"{file.table.header_place}, column {name}"
        if kind == "gen":
            if not units_too:
                raise InputError(f"{where}: to use it, name this file as the [generation] profile as well")
            continue
        column = LoadColumn(_SCOPES[kind], elements.bus(key, where) if kind == "bus" else int(key), False)
        elements.check("buses", column.scope, column.number, where)
        if column in columns:
            raise InputError(f"{where}: means the same as column {columns[column]}")
        columns[column] = name
    if not columns:
        raise InputError(f"{file.path}: a load profile needs a column named {LOAD_COLUMNS}")
    order = list(_SCOPES.values())
    return {
        column: columns[column] for column in sorted(columns, key=lambda c: (order.index(c.scope), c.number))
    }
