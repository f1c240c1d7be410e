"""Each unit's share of an imbalance, from a table or a PSS/E `.inl` file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from batchopf.cases.model import Floats
from batchopf.errors import InputError, warn
from batchopf.inputs.tables import TableSource, read_table
from batchopf.inputs.tables.meanings import cell_id, known_columns, meanings_of
from batchopf.study.edits.elements import Elements, in_service, numbers_of
from batchopf.study.psse.inl_file import holds_droops, read_inl_file
from batchopf.wording import some_of

_SPELLINGS = {
    "generator": ("gen", "row"),
    "name": (),
    "bus": (),
    "unit": ("id",),
    "participation": ("factor", "share", "participation_factor", "alpha", "weight"),
}
_LARGEST = 1e12

Entries = list[tuple[int, float, str]]  # a unit's row, its value, and where that stands


def read_participation(path: TableSource, elements: Elements) -> list[Floats]:
    """For each variant. A unit that is not listed does not respond."""
    are_droops = False
    if isinstance(path, Path) and path.suffix.lower() == ".inl":
        governors = read_inl_file(path, elements)
        entries, are_droops = [(each.row, each.r, each.where) for each in governors], holds_droops(governors)
    else:
        entries = _from_table(path, elements)
    values = np.full(max(len(case.generators.bus) for case in elements.cases), np.nan)
    for row, value, where in entries:
        if not 0 <= value <= _LARGEST:
            raise InputError(f"{where}: {value:g} is {'negative' if value < 0 else 'too large'}")
        if not np.isnan(values[row - 1]):
            raise InputError(f"{where}: generator {row} is listed twice")
        values[row - 1] = value
    if not any(values[row - 1] > 0 for row in elements.live["generators"]):
        raise InputError(f"{path}: gives no generator that is in service a share")
    shares = [np.nan_to_num(values[: len(case.generators.bus)]) for case in elements.cases]
    if path.suffix.lower() == ".inl":
        _warn_of_unlisted(values, elements, path)
    if are_droops:
        warn(f"{path}: R is read as a droop, since PMAX is per unit; each unit's share is its Pmax / R")
        for case, droops in zip(elements.cases, shares, strict=True):
            sizes = np.clip(case.generators.p_max, 0.0, _LARGEST)
            np.divide(sizes, droops.clip(1 / _LARGEST), out=droops, where=droops > 0)
    return shares


def _warn_of_unlisted(values: Floats, elements: Elements, path: TableSource) -> None:
    rows: set[int] = set()
    for case in elements.cases:
        can_move = in_service(case, "generators") & (case.generators.p_max > case.generators.p_min)
        rows.update(numbers_of(case, "generators", can_move & np.isnan(values[: len(can_move)])))
    if rows:
        warn(f"{path}: these generators are not listed, and so do not respond: {some_of(sorted(rows))}")


def _from_table(path: TableSource, elements: Elements) -> Entries:
    meaning, expected = meanings_of(_SPELLINGS), "generator, or bus and unit; and participation"
    table = read_table(path, lambda column: meaning(column) is not None, expected=expected)
    columns = known_columns(table, _SPELLINGS, expected)
    if "participation" not in columns or len(columns) < 2:
        raise InputError(f"{table.header_place}: expected the columns {expected}")
    values = table.numbers(columns.pop("participation")).tolist()
    cells = {name: table.texts(column) for name, column in columns.items()}
    return [
        (_unit({name: cell_id(texts[row]) for name, texts in cells.items()}, elements, where), value, where)
        for row, value in enumerate(values)
        for where in [table.place(row)]
    ]


def _unit(record: dict[str, str | None], elements: Elements, where: str) -> int:
    if generator := record.get("generator"):
        return elements.generator(generator, where)
    if bus := record.get("bus"):
        return elements.unit(elements.bus(bus, where), record.get("unit") or None, where)
    if name := record.get("name") or record.get("unit"):
        return elements.generator(name, where)
    raise InputError(f"{where}: the row names no generator")
