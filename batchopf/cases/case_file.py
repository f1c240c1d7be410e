"""The one way in for networks."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from batchopf.cases.formats.cost_table import with_costs
from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_path, parse_text
from batchopf.cases.formats.ieee_cdf import read_cdf
from batchopf.cases.formats.matpower.case_files import read_m_file, read_mat_file
from batchopf.cases.formats.matpower.matrices import case_from_matrices
from batchopf.cases.formats.pglib import SCHEME, pglib_path
from batchopf.cases.formats.powerworld import read_aux, read_pwb
from batchopf.cases.formats.pslf import read_epc
from batchopf.cases.formats.psse import read_raw, read_rawx
from batchopf.cases.model import Case
from batchopf.errors import InputError, InputWarning
from batchopf.inputs.text import check_file, read_text

CaseSource = str | PathLike[str] | Mapping[str, Any] | Case

_OWN_READERS = {
    ".m": read_m_file,
    ".mat": read_mat_file,
    ".raw": read_raw,
    ".rawx": read_rawx,
    ".epc": read_epc,
    ".aux": read_aux,
    ".pwb": read_pwb,
    ".cdf": read_cdf,
    ".txt": read_cdf,
}
_POWERIO_TEXT = (".json", ".xiidm", ".jiidm")
_POWERIO_UNTESTED = (".uct", ".xml", ".zip")


def load_case(source: CaseSource, costs: str | PathLike[str] | None = None) -> Case:
    """Read and check a network: a file, `pglib:NAME`, or a PYPOWER dict.

    `costs` is a table of generator costs, for formats that carry none or to override a case's own.
    """
    if isinstance(source, Case):
        case = source
    elif isinstance(source, Mapping):
        case = case_from_matrices(source, "the case dict")
    elif isinstance(source, str | PathLike):
        case = _read(resolve_case_path(source))
    else:
        raise InputError(f"a case is a path, {SCHEME}NAME or a PYPOWER dict, not a {type(source).__name__}")
    return case if costs is None else with_costs(case, Path(costs).expanduser())


def resolve_case_path(spec: str | PathLike[str], relative_to: str | PathLike[str] = ".") -> Path:
    """The file that `spec` means. A relative path starts from the folder `relative_to`."""
    if str(spec).lower().startswith(SCHEME):
        return pglib_path(str(spec))
    return Path(relative_to) / Path(spec).expanduser()


def _read(path: Path) -> Case:
    check_file(path)
    suffix = path.suffix.lower()
    if suffix in _OWN_READERS:
        return _OWN_READERS[suffix](path)
    if suffix in _POWERIO_TEXT:
        network = parse_text(read_text(path), None, str(path))
    elif suffix in _POWERIO_UNTESTED:
        network = parse_path(path)
        warnings.warn(
            f"{path}: batchopf is not tested on this format; check the result", InputWarning, stacklevel=3
        )
    else:
        advice = "export it from PSS/E as RAW" if suffix == ".sav" else "the format goes by the name's ending"
        raise InputError(
            f"{path}: not a known kind of case; {advice}. Known: {', '.join((*_OWN_READERS, *_POWERIO_TEXT))}"
        )
    return case_from_network(network, str(path), path.stem)
