"""The tables and numbers of a file that pandapower saved.

pandapower's own `from_json` imports the modules and opens the files that a saved network names, so it is
never called. Controllers and other objects are not rebuilt.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from batchopf.errors import InputError
from batchopf.inputs.json_text import parse_json

_PLAIN = (str, int, float, bool)
_NO_BEARING = ("geo", "coords")


def saved_entries(document: Any, where: str) -> dict[str, Any] | None:
    """The network's entries, still encoded; None if the JSON is of another format."""
    if not isinstance(document, dict):
        return None
    if "_object" not in document:
        return document if is_table(document.get("bus")) else None  # as versions before 2.0 saved it
    entries = document.get("_object")
    if isinstance(entries, str):
        entries = parse_json(entries, f"{where}, the text under _object")
    if not isinstance(entries, dict) or not is_table(entries.get("bus")):
        raise InputError(f"{where}: this pandapower network has no bus table")
    return entries


def is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def decoded(entries: dict[str, Any], where: str) -> dict[str, Any]:
    network: dict[str, Any] = {}
    for key, entry in entries.items():
        if key.startswith("_") or key.endswith("geodata"):
            continue
        if is_table(entry):
            network[key] = _table(entry, f"{where}, table {key}")
        elif key == "user_pf_options" and isinstance(entry, dict):
            network[key] = {option: _plain(value) for option, value in entry.items()}
        elif key in ("version", "format_version", "f_hz", "sn_mva", "sn_kva", "converged", "OPF_converged"):
            network[key] = _plain(entry)
        elif isinstance(entry, dict) and "orient" in entry:
            raise InputError(f"{where}, table {key}: its _class is not DataFrame")
    if "std_types" not in entries:  # pandapower always saves them; other programs mean max_i_ka as the limit
        for name in network.keys() & {"line", "trafo", "trafo3w"}:
            network[name]["max_loading_percent"] = network[name].get("max_loading_percent", 100.0)
    return network


def _plain(value: Any) -> Any:
    """NumPy's numbers are saved wrapped."""
    value = value.get("_object") if isinstance(value, dict) else value
    return value if isinstance(value, _PLAIN) else None


def _table(entry: dict[str, Any], where: str) -> pd.DataFrame:
    content: Any = entry.get("_object")
    content = parse_json(content, where) if isinstance(content, str) else content
    try:
        if entry.get("orient") == "columns":
            table = pd.DataFrame({**content}, dtype=object)
            table = table.set_axis(pd.to_numeric(table.index, errors="coerce")).sort_index()
        else:
            index, columns = (list(map(_label, content[key])) for key in ("index", "columns"))
            if any(len(row) != len(columns) for row in content["data"]):
                raise ValueError("its rows and its header differ in length")
            table = pd.DataFrame(list(content["data"]), index or pd.Index([], "int64"), columns, dtype=object)
        types = {**(entry.get("dtype") or {})}
        table = table.drop(columns=list(_NO_BEARING), errors="ignore")
        typed = {name: _column(cells, str(types.get(name, "")), where) for name, cells in table.items()}
        return pd.DataFrame(typed, table.index)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{where}: damaged: {cause}") from None


def _label(label: Any) -> Any:
    return label if isinstance(label, _PLAIN) else str(label)


def _column(cells: pd.Series, declared: str, where: str) -> pd.Series:
    kind = declared.lower().lstrip("u").rstrip("0123456789").removesuffix("ean")
    if kind not in ("float", "int", "bool"):
        cells = cells.map(lambda cell: None if isinstance(cell, dict) else cell, na_action="ignore")
        return cells.astype(object) if kind else cells.infer_objects()
    numbers = pd.to_numeric(cells, errors="coerce")
    if (wrong := numbers.isna() & cells.notna()).any():
        expected = "true or false" if kind == "bool" else "a number"
        raise InputError(f"{where}, index {wrong.idxmax()}: {cells.name} is not {expected}")
    if kind == "bool":
        return cells if numbers.isna().any() else numbers.astype(bool)
    return numbers.astype("int64" if kind == "int" and (numbers % 1 == 0).all() else "float64")
