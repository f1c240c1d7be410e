"""MATPOWER case files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from batchopf.cases.formats.matlab import read_mat_variables, read_script
from batchopf.cases.formats.matlab.constants import BRANCH_COLUMNS, GEN_COLUMNS
from batchopf.cases.formats.matpower.matrices import MODELLED, case_from_matrices
from batchopf.cases.model import Case
from batchopf.errors import InputError
from batchopf.wording import plain, some_of


def read_m_file(path: Path) -> Case:
    return _case_from_variables(read_script(path), path)


def read_mat_file(path: Path) -> Case:
    return _case_from_variables(read_mat_variables(path), path)


def _case_from_variables(variables: dict[str, Any], path: Path) -> Case:
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" in structs or len(structs) == 1:
        matrices = structs.get("mpc") or next(iter(structs.values()))
    elif structs:
        raise InputError(
            f"{path}: holds several cases ({plain(some_of(list(structs)))}); name the one to use mpc"
        )
    elif "chgtab" in variables:
        raise InputError(f"{path}: this is a change table, not a case; give it as [contingencies] file")
    elif "mpc" in variables and isinstance(variables["mpc"], dict):
        matrices = variables["mpc"]
    else:
        matrices = {name: variables[name] for name in MODELLED if name in variables}
        if np.shape(matrices.get("gen", []))[1:] < (len(GEN_COLUMNS),):
            matrices["version"] = "1"
    version = np.ravel(matrices.get("version", "2"))
    if version.size == 1 and version.dtype != object and str(version[0]) in ("1", "1.0"):
        matrices = _without_version_1_results(matrices)
    return case_from_matrices(matrices, str(path), path.stem)


def _without_version_1_results(matrices: dict[str, Any]) -> dict[str, Any]:
    """Version 1 keeps flows and multipliers where version 2 has angle limits and capability curves."""
    inputs = {"gen": GEN_COLUMNS["PMIN"], "branch": BRANCH_COLUMNS["BR_STATUS"]}
    return matrices | {
        key: matrices[key][:, :width] for key, width in inputs.items() if np.ndim(matrices.get(key, [])) == 2
    }
