"""The one way in for networks."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from batchopf.cases.formats.cost_table import with_costs
from batchopf.cases.formats.exchange.network import case_from_network
from batchopf.cases.formats.exchange.powerio_bridge import parse_text
from batchopf.cases.formats.ieee_cdf import read_cdf
from batchopf.cases.formats.matpower.case_files import read_m_file, read_mat_file
from batchopf.cases.formats.matpower.matrices import case_from_matrices
from batchopf.cases.formats.pglib import SCHEME, pglib_path
from batchopf.cases.formats.powerworld import read_aux, read_pwb
from batchopf.cases.formats.pslf import read_epc
from batchopf.cases.formats.psse import read_raw, read_rawx
from batchopf.cases.formats.psse.rop_file import with_rop_costs
from batchopf.cases.huge_limits import without_huge_limits
from batchopf.cases.model import Case
from batchopf.cases.solved_state import check_solved_state
from batchopf.errors import InputError
from batchopf.inputs.json_text import parse_json
from batchopf.inputs.tables import table_source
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
_POWSYBL = (".xiidm", ".iidm", ".jiidm", ".uct", ".ucte", ".xml", ".zip")
_NETWORK_CLASSES = {("pandapower", "pandapowerNet"), ("pypowsybl", "Network")}


class _Reading(NamedTuple):
    case: Case
    holds_dispatch: bool = True  # False where the units' MW are a schedule, apart from any results


def load_case(source: CaseSource | Any, costs: Any = None) -> Case:
    """Read and check a network: a file, `pglib:NAME`, a PYPOWER dict, or a pandapower or pypowsybl network.

    It also takes back what `case.to_frames()` gave.
    `costs` is a table, a DataFrame or a PSS/E .rop file, for a case with none or in place of its own.
    """
    if isinstance(source, Case):
        case = source
    elif library := _library_of(source):
        where = f"the {library} network"
        case = _read_network(source, library, where)
        check_solved_state(case, where, holds_dispatch=False)
    elif isinstance(source, Mapping) and "buses" in source:
        from batchopf.cases.formats.case_frames import from_frames

        case = from_frames(source)
    elif isinstance(source, Mapping):
        case = case_from_matrices(source, "the case dict")
    elif isinstance(source, str | PathLike):
        path = resolve_case_path(source)
        case, holds_dispatch = _read(path)
        check_solved_state(case, str(path), holds_dispatch)
    else:
        raise InputError(
            f"a case is a path, {SCHEME}NAME, a PYPOWER dict or a pandapower or pypowsybl network, "
            f"not a {type(source).__name__}"
        )
    case = without_huge_limits(case)
    if costs is None:
        return case
    table = table_source(costs)
    if isinstance(table, Path) and table.suffix.lower() == ".rop":
        return with_rop_costs(case, table)
    return with_costs(case, table)


def is_network_object(source: object) -> bool:
    """Whether this is a network of pandapower or pypowsybl. Neither is imported to tell."""
    return _library_of(source) is not None


def resolve_case_path(spec: str | PathLike[str], relative_to: str | PathLike[str] = ".") -> Path:
    """The file that `spec` means. A relative path starts from the folder `relative_to`."""
    if str(spec).lower().startswith(SCHEME):
        return pglib_path(str(spec))
    return Path(relative_to) / Path(spec).expanduser()


def _library_of(source: object) -> str | None:
    classes = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__)
    return next((library for library, name in classes if (library, name) in _NETWORK_CLASSES), None)


# The readers below are imported when they are needed, since they load pandas.
def _read_network(network: Any, library: str, where: str) -> Case:
    from batchopf.cases.formats.pandapower.reader import read_net
    from batchopf.cases.formats.powsybl.reader import read_network

    return (read_net if library == "pandapower" else read_network)(network, where)


def _read_powsybl(path: Path) -> _Reading:
    from batchopf.cases.formats.powsybl.reader import read_file

    return _Reading(read_file(path), holds_dispatch=False)


def _read_json(path: Path) -> _Reading:
    from batchopf.cases.formats.pandapower.reader import read_saved
    from batchopf.cases.formats.pandapower.saved_file import saved_entries

    text, where = read_text(path), str(path)
    document = parse_json(text, where)
    if (entries := saved_entries(document, where)) is not None:
        return _Reading(read_saved(entries, where, path.stem), holds_dispatch=False)
    if isinstance(document, dict) and {"caseDate", "sourceFormat"} <= document.keys():
        return _read_powsybl(path)
    return _Reading(case_from_network(parse_text(text, None, where), where, path.stem))


def _read(path: Path) -> _Reading:
    check_file(path)
    suffix = path.suffix.lower()
    if suffix in _OWN_READERS:
        return _Reading(_OWN_READERS[suffix](path))
    if suffix == ".json":
        return _read_json(path)
    if suffix in _POWSYBL:
        return _read_powsybl(path)
    advice = "export it from PSS/E as RAW" if suffix == ".sav" else "the format goes by the name's ending"
    known = ", ".join((*_OWN_READERS, ".json", *_POWSYBL))
    raise InputError(f"{path}: not a known kind of case; {advice}. Known: {known}")
