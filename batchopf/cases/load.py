"""The one way in for networks."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from batchopf.cases.build import case_from_matrices
from batchopf.cases.matpower import read_m_file
from batchopf.cases.model import Case
from batchopf.cases.pglib import SCHEME, pglib_path

CaseSource = str | PathLike[str] | Mapping[str, Any] | Case


def load_case(source: CaseSource, costs: str | PathLike[str] | None = None) -> Case:
    """Read and check a network: a file, `pglib:NAME`, or a PYPOWER dict."""
    if isinstance(source, Case):
        return source
    if isinstance(source, Mapping):
        return case_from_matrices(source, "the case dict")
    return read_m_file(resolve_case_path(source))


def resolve_case_path(spec: str | PathLike[str], relative_to: str | PathLike[str] = ".") -> Path:
    """The file that `spec` means. A relative path starts from the folder `relative_to`."""
    if str(spec).lower().startswith(SCHEME):
        return pglib_path(str(spec))
    return Path(relative_to) / Path(spec).expanduser()
